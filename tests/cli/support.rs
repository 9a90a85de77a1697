//! Runs the command and looks at what it did.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

pub(crate) const SIMTAIL: &str = env!("CARGO_BIN_EXE_simtail");

/// The path of a file in `fixtures/`.
pub(crate) fn fixture(name: &str) -> String {
    format!("{}/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// What a fixture holds, compressed or not.
pub(crate) fn fixture_bytes(name: &str) -> Vec<u8> {
    let file = std::fs::File::open(fixture(name)).unwrap();
    let mut reader: Box<dyn Read> = match name.rsplit('.').next() {
        Some("gz") => Box::new(flate2::read::GzDecoder::new(file)),
        Some("xz") => Box::new(liblzma::read::XzDecoder::new(file)),
        Some("zst") => Box::new(zstd::Decoder::new(file).unwrap()),
        _ => Box::new(file),
    };
    let mut bytes = Vec::new();
    reader.read_to_end(&mut bytes).unwrap();
    bytes
}

pub(crate) fn fixture_text(name: &str) -> String {
    String::from_utf8(fixture_bytes(name)).unwrap()
}

pub(crate) fn fixture_json(name: &str) -> Value {
    serde_json::from_str(&fixture_text(name)).unwrap()
}

/// An ns-2 trace of one link, on which node 0 sends 250 bytes to node `dst` every 20 ms from 1 s
/// on. `delay` gives each packet's delay, or none if it is dropped.
pub(crate) fn steady_flow(packets: u32, dst: u32, delay: impl Fn(u32) -> Option<f64>) -> String {
    let mut lines = Vec::new();
    for uid in 0..packets {
        let sent = 1.0 + f64::from(uid) / 50.0;
        let end = delay(uid).map_or(('d', sent), |delay| ('r', sent + delay));
        for (action, time) in [('+', sent), end] {
            let line =
                format!("{action} {time:.4} 0 1 cbr 250 ------- 0 0.0 {dst}.0 {uid} {uid}\n");
            lines.push((time, line));
        }
    }
    lines.sort_by(|one, other| one.0.total_cmp(&other.0));
    lines.into_iter().map(|(_, line)| line).collect()
}

/// What a finished command left.
#[derive(Debug)]
pub(crate) struct Outcome {
    pub(crate) status: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

pub(crate) fn simtail(args: &[&str]) -> Outcome {
    simtail_on("", args)
}

/// Runs the command with `input` as its standard input.
pub(crate) fn simtail_on(input: impl AsRef<[u8]>, args: &[&str]) -> Outcome {
    finish(Command::new(SIMTAIL).args(args), input.as_ref())
}

/// The numbers that `simtail` prints for `input`, given blank-separated arguments.
#[track_caller]
pub(crate) fn get(input: &str, args: &str) -> Vec<f64> {
    simtail_on(input, &args.split(' ').collect::<Vec<_>>()).numbers()
}

pub(crate) fn finish(command: &mut Command, input: &[u8]) -> Outcome {
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        // The command may rightly stop reading early.
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    });
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Outcome {
        status: output.status.code(),
        stdout: text(output.stdout),
        stderr: text(output.stderr),
    }
}

impl Outcome {
    /// The output of a command that succeeded.
    #[track_caller]
    pub(crate) fn text(self) -> String {
        assert_eq!(self.status, Some(0), "{self:#?}");
        self.stdout
    }

    #[track_caller]
    pub(crate) fn json(self) -> Value {
        serde_json::from_str(&self.text()).unwrap()
    }

    /// The only run of a JSON document.
    #[track_caller]
    pub(crate) fn run(self) -> Value {
        let mut document = self.json();
        assert_eq!(document["runs"].as_array().unwrap().len(), 1);
        document["runs"][0].take()
    }

    /// The numbers that `get` printed.
    #[track_caller]
    pub(crate) fn numbers(self) -> Vec<f64> {
        self.text().split_whitespace().map(|word| word.parse().unwrap()).collect()
    }

    /// Asserts the exit status, and that standard error has each of `phrases`.
    #[track_caller]
    pub(crate) fn says(self, status: i32, phrases: &[&str]) -> Self {
        assert_eq!(self.status, Some(status), "{self:#?}");
        for phrase in phrases {
            assert!(self.stderr.contains(phrase), "no '{phrase}' in: {}", self.stderr);
        }
        self
    }
}

/// Asserts that two numbers agree within a relative `tolerance`, or are both absent.
#[track_caller]
pub(crate) fn assert_close(got: impl Into<Value>, want: impl Into<Value>, tolerance: f64) {
    let (got, want) = (got.into(), want.into());
    let close = match (got.as_f64(), want.as_f64()) {
        (Some(a), Some(b)) => (a - b).abs() <= tolerance * b.abs(),
        _ => got.is_null() && want.is_null(),
    };
    assert!(close, "got {got}, want {want}");
}

/// A folder that vanishes with the test.
pub(crate) struct Scratch(tempfile::TempDir);

impl Scratch {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn folder(&self) -> &Path {
        self.0.path()
    }

    pub(crate) fn path(&self, name: &str) -> String {
        self.folder().join(name).to_str().unwrap().into()
    }

    /// Runs the command in this folder, with blank-separated arguments.
    pub(crate) fn simtail(&self, args: &str) -> Outcome {
        finish(Command::new(SIMTAIL).args(args.split(' ')).current_dir(self.folder()), b"")
    }

    /// Writes a file, and any folder on the way to it, and returns its path.
    pub(crate) fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        std::fs::create_dir_all(self.folder().join(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }
}

/// The path of `program`. If there is none, says past the test harness's capture that `test`
/// is skipped; with `SIMTAIL_REQUIRE_TOOLS` set, as in CI, that is a failure.
pub(crate) fn tool(program: &str, test: &str) -> Option<PathBuf> {
    let folders = std::env::var_os("PATH").unwrap_or_default();
    let found = std::env::split_paths(&folders)
        .map(|folder| folder.join(program))
        .find(|path| path.is_file());
    if found.is_none() {
        skip(test, &format!("{program} is not installed"));
    }
    found
}

pub(crate) fn skip(test: &str, reason: &str) {
    assert!(std::env::var_os("SIMTAIL_REQUIRE_TOOLS").is_none(), "{test}: {reason}");
    std::io::stderr().write_all(format!("skipped {test}: {reason}\n").as_bytes()).unwrap();
}
