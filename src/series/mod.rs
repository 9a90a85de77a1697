//! Figures per window, single samples and distributions, as the rows that [`series`](crate::series())
//! gives.

mod distribution;
mod output;
mod packet_windows;
mod plan;
mod pool_sums;
mod recorded;
mod request;
mod samples;
mod spooled_vector;
mod vector_windows;
mod window_stages;
mod windows;

use std::io;
use std::ops::ControlFlow;

use simtail_parsers::Time;

pub(crate) use output::Output;
pub(crate) use recorded::{RunWindows, WindowRecorder};
pub use request::Kind;
pub(crate) use request::{NO_SAMPLES, check, write};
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
    fn row(&mut self, row: Row<'_>) -> Result<()>;

    /// Lets the reader have the rows so far.
    fn flush(&mut self) -> Result<()> {
        Ok(())
    }
}

/// A function may end the pass.
impl<F: FnMut(Row<'_>) -> ControlFlow<()>> Sink for F {
    fn row(&mut self, row: Row<'_>) -> Result<()> {
        self(row).continue_value().ok_or_else(|| Error::of_output(io::ErrorKind::BrokenPipe))
    }
}

/// The names and values of the columns that say which row it is.
type Keys = Vec<(&'static str, String)>;

/// Whether `figure` is about a vector like this.
fn concerns(figure: &Figure, spec: &VectorSpec, options: &Options) -> bool {
    figure.metric().vectors.is_some_and(|kind| spec.is_of(kind, options.selection.chooses_names()))
}

/// Those parts of a row's name that tell rows apart under `by`.
fn keys_of(name: &RowName, by: Grouping) -> Keys {
    let RowName { src, dst, kind, fid } = name.clone();
    let fid = fid.map_or("*".into(), |fid| fid.to_string());
    by.telling(vec![("src", src), ("dst", dst), ("type", kind), ("fid", fid)])
}

fn keys_of_vector(spec: &VectorSpec) -> Keys {
    vec![("module", spec.module.clone()), ("name", spec.name.clone())]
}
