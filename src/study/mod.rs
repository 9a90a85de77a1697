//! Many runs: intervals over replications, and differences between configurations.
//!
//! The results serialise to the JSON that `simtail replicate` and `simtail compare` print.

mod compare;
mod contrast;
#[cfg(all(unix, feature = "cli"))]
pub(crate) mod control;
mod curves;
mod edited_ini;
mod gather;
mod groups;
mod long_run;
mod naming;
mod question;
mod replica;
mod replicate;
mod series;
mod warmup;

pub(crate) use compare::compare;
pub use compare::{Compared, Comparison, Ranking, Verdict};
pub use contrast::{Basis, Pairing};
pub(crate) use curves::{Curves, Point};
pub(crate) use gather::{StudyRuns, gather};
pub use naming::NamePattern;
pub(crate) use question::Keep;
pub use question::Study;
pub(crate) use replicate::replicate;
pub use replicate::{FigureResult, GroupResult, Missing, Need, Replicated, RunName};
pub(crate) use series::write_series;
