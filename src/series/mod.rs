//! Figures per window, single samples and distributions, as the rows that [`series`](crate::series())
//! gives.

mod distribution;
mod packet_windows;
mod plan;
mod pool_sums;
mod recorded;
mod request;
mod samples;
mod spooled_vector;
mod vector_windows;
mod windows;

use std::io;
use std::ops::ControlFlow;

use simtail_parsers::Time;

pub(crate) use recorded::{RunWindows, WindowRecorder};
pub use request::Kind;
pub(crate) use request::{NO_SAMPLES, Outcome, check, write};
pub(crate) use windows::WindowRows;

use crate::error::{Error, Result};
use crate::metrics::vectors::VectorSpec;
use crate::model::Figure;
use crate::options::Options;
use crate::packets::RowName;
use crate::selection::Grouping;

/// One value of a [`Row`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cell<'a> {
    /// A simulated time, or an exact delay.
    Time(Time),
    /// In seconds, bit/s, bytes or shares of one; `None` if there is no value.
    Number(Option<f64>),
    /// A name, such as a flow's source.
    Text(&'a str),
}

impl Cell<'_> {
    /// Its value if it has one and is no name. A time is in seconds.
    pub fn number(self) -> Option<f64> {
        match self {
            Self::Time(time) => Some(time.seconds()),
            Self::Number(number) => number,
            Self::Text(_) => None,
        }
    }
}

/// One row, with the columns that `simtail series` prints: the time or value, the figures, the
/// names that say whose row it is, and the number of the run in its file.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Row<'a> {
    /// The same in every row.
    pub columns: &'a [String],
    /// One for each column.
    pub cells: &'a [Cell<'a>],
}

impl<'a> Row<'a> {
    /// A row of your own, with one of the `cells` for each of the `columns`.
    pub fn new(columns: &'a [String], cells: &'a [Cell<'a>]) -> Self {
        Self { columns, cells }
    }

    /// The cell in the column of this name.
    pub fn get(&self, column: &str) -> Option<Cell<'a>> {
        self.cells.get(self.columns.iter().position(|name| name == column)?).copied()
    }
}

/// Where the rows go.
pub(crate) trait Sink {
    /// Names the columns. Only the first call counts, and only once there is a row.
    fn columns(&mut self, names: &mut dyn Iterator<Item = String>);

    fn row(&mut self, cells: &mut dyn Iterator<Item = Cell<'_>>) -> Result<()>;

    /// Lets the reader have the rows so far.
    fn flush(&mut self) -> Result<()>;

    /// How many rows it has been given.
    fn rows(&self) -> u64;
}

/// Hands each row to a function, which may end the pass.
pub(crate) struct RowFunction<F> {
    function: F,
    columns: Vec<String>,
    rows: u64,
}

impl<F> RowFunction<F> {
    pub(crate) fn new(function: F) -> Self {
        Self { function, columns: Vec::new(), rows: 0 }
    }
}

impl<F: FnMut(Row<'_>) -> ControlFlow<()>> Sink for RowFunction<F> {
    fn columns(&mut self, names: &mut dyn Iterator<Item = String>) {
        self.columns = names.collect();
    }

    fn row(&mut self, cells: &mut dyn Iterator<Item = Cell<'_>>) -> Result<()> {
        self.rows += 1;
        match (self.function)(Row { columns: &self.columns, cells: &Vec::from_iter(cells) }) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Error::of_output(io::ErrorKind::BrokenPipe)),
        }
    }

    fn flush(&mut self) -> Result<()> {
        Ok(())
    }

    fn rows(&self) -> u64 {
        self.rows
    }
}

/// The names and values of the columns that say which row it is.
type Keys = Vec<(&'static str, String)>;

/// Gives every row the same order: the numbers, the keys, and the run's number in the file.
struct Output<'a> {
    sink: &'a mut dyn Sink,
    run: u32,
    rows: u64,
}

impl<'a> Output<'a> {
    fn new(sink: &'a mut dyn Sink) -> Self {
        Self { sink, run: 1, rows: 0 }
    }

    fn row<'c>(
        &mut self,
        names: impl IntoIterator<Item = impl ToString>,
        cells: impl IntoIterator<Item = Cell<'c>>,
        keys: &'c [(&'static str, String)],
    ) -> Result<()> {
        if self.rows == 0 {
            let last = keys.iter().map(|key| key.0).chain(["run"]).map(String::from);
            self.sink.columns(&mut names.into_iter().map(|name| name.to_string()).chain(last));
        }
        self.rows += 1;
        let keys = keys.iter().map(|(name, key)| match (*name, key.as_str()) {
            ("fid", "*") => Cell::Number(None),
            (_, key) => Cell::Text(key),
        });
        let run = Cell::Number(Some(self.run.into()));
        self.sink.row(&mut cells.into_iter().chain(keys).chain([run]))
    }
}

/// Whether `figure` is about a vector like this.
fn concerns(figure: &Figure, spec: &VectorSpec, options: &Options) -> bool {
    figure.metric().vectors.is_some_and(|kind| spec.is_of(kind, options.selection.chooses_names()))
}

/// Those parts of a row's name that tell rows apart under `by`.
fn keys_of(name: &RowName, by: Grouping) -> Keys {
    let RowName { src, dst, kind, fid } = name.clone();
    match by {
        Grouping::Src => vec![("src", src)],
        Grouping::Dst => vec![("dst", dst)],
        Grouping::Type => vec![("type", kind)],
        Grouping::Fid => vec![("fid", fid.map_or("*".into(), |fid| fid.to_string()))],
        Grouping::All => Vec::new(),
        _ => vec![("src", src), ("dst", dst), ("type", kind)],
    }
}

fn keys_of_vector(spec: &VectorSpec) -> Keys {
    vec![("module", spec.module.clone()), ("name", spec.name.clone())]
}
