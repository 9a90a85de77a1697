//! The options that send work to a Slurm cluster.

use crate::error::{Error, Result};
use crate::study::control::slurm::Request;

/// simtail sets these itself, or could not follow its jobs with them.
const RESERVED: [&str; 8] =
    ["-a", "--array", "-J", "--job-name", "-W", "--wait", "--wrap", "--test-only"];

#[derive(Clone, clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Cluster")]
pub(in crate::cli) struct SlurmArgs {
    /// Do the work in Slurm job arrays; the nodes must share this folder and simtail
    #[arg(long)]
    slurm: bool,
    /// Options for sbatch, as in --sbatch '--partition=short --time=30'; may be repeated
    #[arg(long, value_name = "OPTIONS", requires = "slurm", allow_hyphen_values = true)]
    sbatch: Vec<String>,
}

impl SlurmArgs {
    /// `None` without `--slurm`.
    pub(in crate::cli) fn request(
        &self,
        jobs: Option<usize>,
        program: &[String],
    ) -> Result<Option<Request>> {
        if !self.slurm {
            return Ok(None);
        }
        let words: Option<Vec<_>> = self.sbatch.iter().map(|text| shlex::split(text)).collect();
        let options =
            words.ok_or_else(|| Error::invalid("--sbatch has an unclosed quote"))?.concat();
        let names = options.iter().filter_map(|word| word.split('=').next());
        if let Some(name) = names.into_iter().find(|name| RESERVED.contains(name)) {
            return Err(Error::invalid(format!(
                "--sbatch cannot pass {name}, since simtail names and sizes its job arrays itself; leave it out"
            )));
        }
        Ok(Some(Request { options, jobs, program: program.into() }))
    }
}
