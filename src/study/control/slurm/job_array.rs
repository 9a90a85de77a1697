//! The file that tells a job array's tasks what to do.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::study::control::command::Trial;
use crate::study::control::folder::Folder;

pub(super) const VERSION: u32 = 1;

/// A job array, as its tasks and a later session read it.
#[derive(Serialize, Deserialize)]
pub(super) struct JobArray {
    pub(super) version: u32,
    /// The job's name, and that of its files.
    pub(super) name: String,
    pub(super) cluster: Option<String>,
    pub(super) directory: PathBuf,
    pub(super) arguments: Vec<String>,
    /// By index in the array: the name of the result, and how to get it.
    pub(super) tasks: Vec<(String, Work)>,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Work {
    Simulate(Trial),
    Summarise(PathBuf),
}

impl JobArray {
    pub(super) fn file(&self, folder: &Folder, ending: &str) -> PathBuf {
        folder.slurm().join(format!("{}{ending}", self.name))
    }

    pub(super) fn log(&self, folder: &Folder, task: usize) -> PathBuf {
        self.file(folder, &format!("-{task}.log"))
    }

    pub(super) fn failure(&self, folder: &Folder, task: usize) -> PathBuf {
        self.file(folder, &format!("-{task}.failure"))
    }
}
