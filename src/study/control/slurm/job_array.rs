//! The file that tells a job array's tasks what to do.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::input::Trace;
use crate::options::Options;
use crate::own_files::Destination;
use crate::study::Study;
use crate::study::control::command::{Simulator, Trial};
use crate::study::control::folder::Folder;

/// In version 1, tasks were given a command line in place of `instructions`.
pub(super) const VERSION: u32 = 2;

/// A job array, as its tasks and a later simtail read it.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct JobArray {
    pub(super) version: u32,
    /// The job's name, and that of its files.
    pub(super) name: String,
    /// As `--clusters` takes it.
    pub(super) cluster: Option<String>,
    pub(super) directory: PathBuf,
    pub(super) instructions: Option<Instructions>,
    /// By index in the array: the name of the result, and how to get it.
    pub(super) tasks: Vec<(String, Work)>,
}

/// What all tasks of an array share.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::study::control) struct Instructions {
    pub(super) options: Options,
    /// The figures that are asked for.
    pub(super) figures: Vec<String>,
    pub(super) simulator: Option<Simulator>,
}

impl Instructions {
    pub(in crate::study::control) fn new(
        study: &Study,
        options: &Options,
        simulator: Option<&Simulator>,
    ) -> Self {
        let figures = study.figures.iter().map(ToString::to_string).collect();
        Self { options: options.clone(), figures, simulator: simulator.cloned() }
    }
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Work {
    Simulate(Trial),
    Summarise(PathBuf),
    SummariseParts(Trace),
}

impl JobArray {
    pub(super) fn file(&self, folder: &Folder, ending: &str) -> Destination {
        folder.slurm().file(format!("{}{ending}", self.name))
    }

    pub(super) fn log(&self, folder: &Folder, task: usize) -> Destination {
        self.file(folder, &format!("-{task}.log"))
    }

    pub(super) fn failure(&self, folder: &Folder, task: usize) -> Destination {
        self.file(folder, &format!("-{task}.failure"))
    }
}
