//! Slurm's commands. A job array is known by its name, which no other job has.

use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

use super::reasons::Trouble;
use crate::error::{Error, Result};

/// Slurm's default `MaxArraySize`.
const USUAL_ARRAY_SIZE: usize = 1001;
/// The variables of `squeue` and `scancel` would hide jobs, and the others change the submission.
const UNWANTED_VARIABLES: [&str; 4] = ["SQUEUE_", "SCANCEL_", "SBATCH_WAIT", "SBATCH_ARRAY_INX"];

/// A line of `squeue`.
#[derive(Debug, PartialEq)]
pub(super) struct Entry {
    /// `None` for a job that is no array, or for a line that stands for several tasks.
    pub(super) task: Option<usize>,
    pub(super) state: String,
    pub(super) reason: String,
}

fn call(program: &str, arguments: &[String]) -> Result<String> {
    let mut command = Command::new(program);
    for (name, _) in std::env::vars_os() {
        if UNWANTED_VARIABLES.iter().any(|start| name.to_string_lossy().starts_with(start)) {
            command.env_remove(name);
        }
    }
    // In a group of its own, so that Ctrl-C cannot cut off a submission that is then unknown.
    let output = command.args(arguments).stdin(Stdio::null()).process_group(0).output().map_err(
        |error| {
            Error::invalid(format!(
                "cannot start {program} ({error}); use --slurm on a node that can submit jobs"
            ))
        },
    )?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into());
    }
    let complaint = String::from_utf8_lossy(&output.stderr);
    Err(Error::invalid(format!("{program} failed: {}", complaint.trim().replace('\n', "; "))))
}

/// The most tasks in one array on any of the `clusters`; 0 if one has no arrays.
pub(super) fn array_limit(clusters: Option<&str>) -> Result<usize> {
    // scontrol takes one cluster at a time.
    let each = clusters.map_or(vec![None], |names| names.split(',').map(Some).collect());
    each.into_iter().try_fold(usize::MAX, |least, cluster| {
        let arguments: Vec<_> =
            on(cluster).into_iter().chain(["show".into(), "config".into()]).collect();
        match call("scontrol", &arguments) {
            Err(error) if Trouble::of(&error) == Trouble::NoAnswer => Err(error),
            answer => Ok(least.min(limit_in(&answer.unwrap_or_default()))),
        }
    })
}

fn on(clusters: Option<&str>) -> Option<String> {
    clusters.map(|names| format!("--clusters={names}"))
}

fn limit_in(configuration: &str) -> usize {
    let number = |key: &str| {
        let after = configuration.split_once(key)?.1.trim_start_matches([' ', '=']);
        after.split(|c: char| !c.is_ascii_digit()).next()?.parse::<usize>().ok()
    };
    number("MaxArraySize")
        .unwrap_or(USUAL_ARRAY_SIZE)
        .min(number("max_array_tasks").unwrap_or(usize::MAX))
}

/// Submits `script`, and returns the cluster's name if Slurm gives one. Of options given twice
/// the later holds, so `own` go last.
pub(super) fn submit(passed: &[String], own: &[String], script: &Path) -> Result<Option<String>> {
    let arguments = [passed, own, &["--parsable".into(), script.display().to_string()]].concat();
    let answer = call("sbatch", &arguments)?;
    let last = answer.lines().last().unwrap_or_default();
    Ok(last.split_once(';').map(|(_, cluster)| cluster.trim().into()))
}

fn selecting(name: &str, cluster: Option<&str>) -> Vec<String> {
    let user = rustix::process::getuid().as_raw();

    [format!("--name={name}"), format!("--user={user}")].into_iter().chain(on(cluster)).collect()
}

/// The tasks of the array with this name. Those that ended some minutes ago are gone.
pub(super) fn queue(name: &str, cluster: Option<&str>) -> Result<Vec<Entry>> {
    let layout =
        ["--noheader", "--all", "--array", "--states=all", "--format=%K|%T|%r"].map(String::from);
    let lines = call("squeue", &[&selecting(name, cluster)[..], &layout].concat())?;
    Ok(lines.lines().filter_map(entry).collect())
}

fn entry(line: &str) -> Option<Entry> {
    let mut fields = line.splitn(3, '|').map(str::trim);
    let task = fields.next()?.parse().ok();
    Some(Entry { task, state: fields.next()?.into(), reason: fields.next()?.into() })
}

pub(super) fn cancel(name: &str, cluster: Option<&str>) -> Result<()> {
    call("scancel", &selecting(name, cluster)).map(drop)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lower_of_the_sites_two_limits_holds() {
        let both = "MaxArraySize            = 100001\nSchedulerParameters     = defer,max_array_tasks=50,x=1\n";
        assert_eq!([both, "MaxArraySize = 0\n", ""].map(limit_in), [50, 0, 1001]);
    }
}
