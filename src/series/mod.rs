//! Figures per window, single samples and distributions, as rows. Nothing here formats them.

mod by_send;
mod distribution;
mod packet_windows;
mod samples;
mod spool;
mod vector_windows;
mod windows;

use simtail_parsers::Time;

pub(crate) use distribution::distributions;
pub(crate) use samples::SampleRows;
pub(crate) use windows::WindowRows;

use crate::error::Result;
use crate::metrics::vectors::{Role, VectorSpec};
use crate::model::{Figure, Metric, Quantity, Single};
use crate::options::Options;
use crate::packets::RowName;
use crate::selection::Grouping;

#[derive(Clone, Copy)]
pub(crate) enum Cell<'a> {
    Time(Time),
    Number(Option<f64>),
    Text(&'a str),
}

/// Where the rows go.
pub(crate) trait Sink {
    /// Names the columns. Only the first call counts, and only once there is a row.
    fn columns(&mut self, names: &mut dyn Iterator<Item = String>);

    fn row(&mut self, cells: &mut dyn Iterator<Item = Cell<'_>>) -> Result<()>;

    /// Lets the reader have the rows so far.
    fn flush(&mut self) -> Result<()>;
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
    match (figure.quantity(), spec.role) {
        (Quantity::Of(Metric::Value, _) | Quantity::Single(Single::NonFinite), _) => true,
        (Quantity::Of(Metric::Level, _), _) => spec.hold.is_some(),
        (Quantity::Of(Metric::Delay | Metric::Jitter, _), Role::Delay { end_to_end, .. }) => {
            end_to_end || !options.selection.name.is_empty()
        }
        (Quantity::Of(Metric::Throughput, _), Role::Size { .. }) => true,
        _ => false,
    }
}

fn named(names: &str) -> Vec<Figure> {
    names.split(' ').filter_map(|name| name.parse().ok()).collect()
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
