//! End-to-end tests of the `simtail` command. They are one program, which links once.

mod captures;
mod captures_one_point;
mod cases;
#[cfg(target_os = "linux")]
mod cost;
mod curves;
mod determinism;
#[cfg(unix)]
mod docs;
mod every_output;
#[cfg(unix)]
mod follow;
#[cfg(unix)]
mod follow_screen;
#[cfg(unix)]
mod follow_stop;
mod formats_columns;
mod formats_event_log;
mod formats_exports;
mod formats_limits;
mod formats_mixed;
mod formats_results;
mod formats_saved;
mod interface;
mod network;
mod ns2;
mod ns2_meaning;
mod ns3;
mod ns3_files;
#[cfg(unix)]
mod ns3_simulator;
mod omnetpp_meaning;
mod outputs;
#[cfg(unix)]
mod own_files;
mod packets;
mod report;
#[cfg(unix)]
mod run;
#[cfg(unix)]
mod run_files;
#[cfg(unix)]
mod run_omnetpp;
#[cfg(unix)]
mod run_simulators;
mod series;
mod short_runs;
mod shortcuts;
#[cfg(target_os = "linux")]
mod slurm;
#[cfg(target_os = "linux")]
mod slurm_outages;
mod study;
mod study_long_runs;
mod summary;
mod support;
#[cfg(target_os = "linux")]
mod testbed;
mod vectors;
