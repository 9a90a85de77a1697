//! End-to-end tests of the `simtail` command. They are one program, which links once.

mod ns2;
mod support;
