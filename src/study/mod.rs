//! Many runs: intervals over replications, and differences between configurations.
//!
//! The results serialise to the JSON that `simtail replicate` and `simtail compare` print.

mod compare;
mod contrast;
#[cfg(all(unix, feature = "cli"))]
pub(crate) mod control;
mod edited_ini;
mod gather;
mod groups;
mod long_run;
mod naming;
mod question;
mod replica;
mod replicate;
mod warmup;

pub(crate) use compare::compare;
pub use compare::{Compared, Comparison, Ranking, Verdict};
pub use contrast::{Basis, Pairing};
pub(crate) use gather::{StudyRuns, gather};
pub use naming::NamePattern;
pub use question::Study;
pub(crate) use replicate::replicate;
pub use replicate::{FigureResult, GroupResult, Missing, Need, Replicated, RunName};
