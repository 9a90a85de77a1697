//! Gets a job array into the queue, through outages and full queues.
//!
//! sbatch may fail although the controller takes the array, even some time later. So after such a
//! failure the array is looked up by name, and is sent again only once it has been missed twice. It
//! keeps its name and tasks, so that a duplicate repeats no finished run and is cancelled with it.

use std::fs;
use std::path::Path;

use super::Request;
use super::client;
use super::job_array::JobArray;
use super::reasons::Trouble;

use crate::error::{Error, Result};
use crate::study::control::folder::{Folder, cannot_use, write_json};

const LOOKUPS: u32 = 2;

#[derive(Default)]
pub(super) struct Submission {
    pub(super) is_confirmed: bool,
    /// An sbatch that failed may have queued the array.
    pub(super) is_in_doubt: bool,
    lookups_left: u32,
}

impl Submission {
    /// Takes one step towards the queue. An error may be worth another.
    pub(super) fn advance(
        &mut self,
        array: &mut JobArray,
        request: &Request,
        folder: &Folder,
        limit: usize,
    ) -> Result<()> {
        if self.lookups_left > 0 {
            self.is_confirmed = !client::queue(&array.name, array.cluster.as_deref())?.is_empty();
            self.lookups_left -= 1;
            return Ok(());
        }
        // Each try starts at full size, since the queue may have emptied.
        let mut size = array.tasks.len().min(limit.max(1));
        loop {
            let mut part = JobArray { tasks: array.tasks[..size].into(), ..array.clone() };
            let result = send(&mut part, request, folder, limit > 0);
            match result.as_ref().err().map(Trouble::of) {
                Some(Trouble::Full | Trouble::Policy) if size > 1 => {
                    size /= 2;
                    continue;
                }
                Some(Trouble::NoAnswer) => {
                    (*array, self.is_in_doubt, self.lookups_left) = (part, true, LOOKUPS)
                }
                Some(_) => {}
                None => (*array, self.is_confirmed) = (part, true),
            }
            return result;
        }
    }
}

fn send(array: &mut JobArray, request: &Request, folder: &Folder, as_array: bool) -> Result<()> {
    let slurm = folder.slurm();
    let (file, script) = (array.file(folder, ".json"), array.file(folder, ".sh"));
    fs::create_dir_all(&*slurm).map_err(cannot_use(&slurm))?;
    write_json(&file, array)?;
    let mut words = request.program.clone();
    if words.is_empty() {
        let program = std::env::current_exe().map_err(cannot_use(Path::new("simtail")))?;
        words.push(program.to_string_lossy().into());
    }
    words.extend(["task".into(), file.to_string_lossy().into()]);
    let line = shlex::try_join(words.iter().map(String::as_str)).map_err(Error::invalid)?;
    script.write(format!("#!/bin/sh\nexec {line}\n").as_bytes())?;

    let log = array.file(folder, "").display().to_string().replace('%', "%%");
    let log = format!("{log}-{}.log", if as_array { "%a" } else { "0" });
    let mut own = vec![
        format!("--job-name={}", array.name),
        format!("--output={log}"),
        format!("--error={log}"),
    ];
    let throttle = request.jobs.map(|jobs| format!("%{jobs}")).unwrap_or_default();
    own.extend(as_array.then(|| format!("--array=0-{}{throttle}", array.tasks.len() - 1)));
    let cluster = client::submit(&request.options, &own, &script)?;
    match cluster.filter(|cluster| array.cluster.as_ref() != Some(cluster)) {
        Some(cluster) => {
            array.cluster = Some(cluster);
            write_json(&file, array)
        }
        None => Ok(()),
    }
}
