//! The options for a trace that is still being written.

use std::time::Duration;

use crate::cli::args::duration;
use crate::input::live::Process;
use crate::model::Figure;

#[derive(Clone, clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Watching a run")]
pub(in crate::cli) struct FollowArgs {
    /// Keep reading as the file grows, until Ctrl-C; on a terminal, show a dashboard
    #[arg(short, long)]
    follow: bool,
    /// Follow, with this time between updates [default: 1s; 0.5s on the dashboard]
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub(super) refresh: Option<Duration>,
    /// Follow until this process exits
    #[arg(long, value_name = "PID", value_parser = Process::parse)]
    pub(super) pid: Option<Process>,
    /// Follow until nothing has been written for this long
    #[arg(long, value_name = "TIME", value_parser = duration)]
    pub(super) idle: Option<Duration>,
    /// End when these figures have reached --precision; exit with 1 if the data end first
    #[arg(long, value_name = "FIGURE", value_delimiter = ',')]
    pub(in crate::cli) stop_when: Vec<Figure>,
    /// Follow while this process runs, and send it SIGTERM when --stop-when is met
    #[arg(long, value_name = "PID", value_parser = Process::parse, requires = "stop_when")]
    pub(super) stop_pid: Option<Process>,
}

impl FollowArgs {
    pub(in crate::cli) fn is_used(&self) -> bool {
        self.waits() || !self.stop_when.is_empty()
    }

    /// Whether the end of a file is not the end of the command.
    pub(super) fn waits(&self) -> bool {
        let has_process = self.pid.is_some() || self.stop_pid.is_some();
        self.follow || has_process || self.refresh.is_some() || self.idle.is_some()
    }
}
