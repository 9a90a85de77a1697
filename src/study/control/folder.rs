//! A study's folder: what was run, and the summary of each finished run.

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::Plan;
use super::process::PAUSE;
use crate::error::{Error, Result};
use crate::own_files::{Destination, OwnFolder};
use crate::saved::{EXTENSION, SavedOptions};

/// Of the manifest and the folder's layout.
const VERSION: u32 = 1;
const MANIFEST: &str = "study.json";
const LOCK: &str = ".lock";
const LOCK_WAIT: Duration = Duration::from_secs(2);
const SUMMARIES: &str = "summaries";
const SLURM: &str = "slurm";
/// A larger file in the command is not watched for changes.
const LARGEST_INPUT: u64 = 64 << 20;

/// All that must stay the same for runs to belong to one study.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Manifest {
    version: u32,
    /// Empty if the folder holds the summaries of existing traces.
    command: Vec<String>,
    trace: Option<String>,
    steady: bool,
    #[serde(default)]
    omnetpp: bool,
    /// Only if the command has `{index}`; a seed alone means the same run wherever they start.
    first_seed: Option<u64>,
    options: SavedOptions,
    /// False if `options` leave out how the text was read, as release af36957 did.
    #[serde(default)]
    has_decoding: bool,
    /// A digest of each file that the command names.
    inputs: BTreeMap<String, String>,
}

impl Manifest {
    pub(super) fn of(plan: &Plan) -> Self {
        let simulator = &plan.simulator;
        let names = simulator.command.iter().filter_map(|word| word.rsplit('=').next());
        let input = |name: &str| {
            let metadata = fs::metadata(name).ok().filter(fs::Metadata::is_file)?;
            let bytes =
                (1..=LARGEST_INPUT).contains(&metadata.len()).then(|| fs::read(name).ok())??;
            Some((name.to_string(), digest(&bytes)))
        };
        Self {
            version: VERSION,
            command: simulator.command.clone(),
            trace: simulator.trace.clone(),
            steady: plan.study.steady,
            omnetpp: simulator.omnetpp,
            has_decoding: true,
            first_seed: simulator.uses("index").then_some(simulator.first_seed),
            options: SavedOptions::of(&plan.options),
            inputs: names.filter_map(input).collect(),
        }
    }

    pub(super) fn of_traces() -> Self {
        Self { version: VERSION, ..Self::default() }
    }

    /// What this one, which is stored, has and `asked` has not.
    fn difference(&self, asked: &Self) -> Option<String> {
        if self.command != asked.command {
            let words = self.command.iter().map(String::as_str);
            return Some(match shlex::try_join(words).unwrap_or_default() {
                command if command.is_empty() => "summaries of existing traces".into(),
                command => format!("another command: {command}"),
            });
        }
        let others = [
            (self.steady != asked.steady, if self.steady { "--steady" } else { "no --steady" }),
            (
                self.omnetpp != asked.omnetpp,
                if self.omnetpp { "--omnetpp" } else { "no --omnetpp" },
            ),
            (self.trace != asked.trace, "another --trace"),
            (self.first_seed != asked.first_seed, "another --first-seed"),
        ];
        let other = others.iter().find(|other| other.0).map(|other| other.1.into());
        other.or_else(|| self.options.difference(&asked.options, self.has_decoding))
    }
}

/// FNV-1a, which stays the same from release to release.
pub(super) fn digest(bytes: &[u8]) -> String {
    let step = |hash: u64, &byte: &u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    format!("{:016x}", bytes.iter().fold(0xcbf2_9ce4_8422_2325, step))
}

/// Takes the lock on `file` if it can. What a killed simtail had started holds on for a moment.
pub(super) fn stays_locked(file: &File) -> bool {
    let started = Instant::now();
    while matches!(file.try_lock(), Err(TryLockError::WouldBlock)) {
        if started.elapsed() > LOCK_WAIT {
            return true;
        }
        std::thread::sleep(PAUSE);
    }
    false
}

pub(super) fn cannot_use(path: &Path) -> impl Fn(io::Error) -> Error {
    move |error| Error::of_io("cannot use it", error).in_file(path)
}

pub(super) struct Folder {
    /// Absolute.
    root: PathBuf,
    /// Whether it is known with which `--decimal` and the like its runs were read.
    pub(super) has_decoding: bool,
    /// Held by the one controller.
    _lock: Option<File>,
}

impl Folder {
    /// Takes `path` for a new study or to resume one, and names the inputs that have changed.
    pub(super) fn open(path: &Path, asked: Manifest) -> Result<(Self, Vec<String>)> {
        let refuse = |reason: String| Err(Error::invalid(reason).in_file(path));
        let root = fs::create_dir_all(path)
            .and_then(|()| path.canonicalize())
            .map_err(cannot_use(path))?;
        let manifest = OwnFolder::at(root.clone()).file(MANIFEST);
        if !manifest.exists() && !visible_files(&root).is_empty() {
            return refuse(
                "this folder holds other files and no study; give --out a new one".into(),
            );
        }
        let lock = File::create(root.join(LOCK)).map_err(cannot_use(path))?;
        // Some cluster file systems have no locks, which must not stop a study.
        if stays_locked(&lock) {
            return refuse(
                "another simtail is at work on this study; wait for it, or give another --out"
                    .into(),
            );
        }
        let mut folder = Self { root, has_decoding: true, _lock: Some(lock) };
        let stored =
            manifest.exists().then(|| read_json::<Manifest>(&manifest, VERSION)).transpose()?;
        let has_runs = !folder.saved_runs().is_empty() || !folder.job_arrays().is_empty();
        let mut changed = Vec::new();
        match stored.filter(|_| has_runs) {
            Some(stored) => {
                if let Some(difference) = stored.difference(&asked) {
                    return refuse(format!(
                        "this folder holds a study with {difference}; repeat that to resume it, or give another --out"
                    ));
                }
                folder.has_decoding = stored.has_decoding;
                let inputs = stored.inputs.into_iter();
                changed.extend(
                    inputs
                        .filter(|(name, was)| asked.inputs.get(name) != Some(was))
                        .map(|input| input.0),
                );
            }
            None => write_json(&manifest, &asked)?,
        }
        fs::create_dir_all(folder.root.join(SUMMARIES)).map_err(cannot_use(path))?;
        Ok((folder, changed))
    }

    /// The folder that a job array's file lies in, for a task that adds its one result.
    pub(super) fn around(array: &Path) -> Self {
        Self {
            root: array.ancestors().nth(2).unwrap_or(array).into(),
            has_decoding: true,
            _lock: None,
        }
    }

    pub(super) fn summary(&self, run: &str) -> Destination {
        OwnFolder::at(self.root.join(SUMMARIES)).file(format!("{run}.{EXTENSION}"))
    }

    /// The names of the runs that have a summary.
    pub(super) fn saved_runs(&self) -> Vec<String> {
        let name = |file: &PathBuf| {
            Some(file.file_name()?.to_str()?.strip_suffix(EXTENSION)?.strip_suffix('.')?.into())
        };
        visible_files(&self.root.join(SUMMARIES)).iter().filter_map(name).collect()
    }

    /// For the run's log and output.
    pub(super) fn of_run(&self, run: &str) -> OwnFolder {
        OwnFolder::at(self.root.join("runs").join(run))
    }

    pub(super) fn slurm(&self) -> OwnFolder {
        OwnFolder::at(self.root.join(SLURM))
    }

    /// The files of the job arrays that may still be in the queue.
    pub(super) fn job_arrays(&self) -> Vec<PathBuf> {
        let mut files = visible_files(&self.slurm());
        files.retain(|file| file.extension().is_some_and(|extension| extension == "json"));
        files
    }
}

/// Whether `folder` holds a study.
pub(super) fn is_study(folder: &Path) -> bool {
    folder.join(LOCK).is_file() && folder.join(MANIFEST).is_file()
}

fn visible_files(folder: &Path) -> Vec<PathBuf> {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let visible = entries.filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."));
    visible.map(|entry| entry.path()).collect()
}

/// Reads a document whose field `version` is at most `newest`.
pub(super) fn read_json<T: serde::de::DeserializeOwned>(path: &Path, newest: u32) -> Result<T> {
    let damaged = |error| {
        Error::invalid(format!("it is damaged ({error}); restore it, or give another --out"))
            .in_file(path)
    };
    let bytes = fs::read(path).map_err(cannot_use(path))?;
    let document: serde_json::Value = serde_json::from_slice(&bytes).map_err(damaged)?;
    if document["version"].as_u64().is_some_and(|version| version > newest.into()) {
        return Err(Error::invalid("a newer simtail wrote it; use that one").in_file(path));
    }
    serde_json::from_value(document).map_err(damaged)
}

pub(super) fn write_json(path: &Destination, document: &impl Serialize) -> Result<()> {
    let mut text =
        serde_json::to_vec_pretty(document).map_err(|error| cannot_use(path)(error.into()))?;
    text.push(b'\n');
    path.write(&text)
}
