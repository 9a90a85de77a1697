//! The table that selects what is plotted, as data for the page's script.

use serde::Serialize;

use super::Subject;
use crate::model::Row;
use crate::render::number::Scale;
use crate::units::Unit;

#[derive(Serialize)]
pub(super) struct Rows {
    pub(super) columns: Vec<String>,
    /// So many columns hold text. After them and the count, so many are in their row's own unit.
    text: usize,
    scaled: usize,
    pub(super) rows: Vec<Listed>,
}

/// The cells, the size of the row's unit, and the packed view if there was room for it.
#[derive(Serialize)]
pub(super) struct Listed(pub(super) Vec<String>, pub(super) f64, pub(super) Option<String>);

/// The units and columns that all rows share.
pub(super) struct Layout {
    has_vectors: bool,
    values: Scale,
    rate: Scale,
    /// Whether any row has jitter, throughput and loss.
    has: [bool; 3],
}

impl Layout {
    pub(super) fn new(subjects: &[Subject<'_>]) -> Option<(Self, Rows)> {
        let first = subjects.first()?;
        let tracks = || subjects.iter().map(|subject| subject.track);
        let fastest = tracks().filter_map(|track| track.throughput()).reduce(f64::max);
        let layout = Self {
            has_vectors: matches!(first.track.row, Row::Vector(_)),
            values: first.scale.clone(),
            rate: Scale::fitting(Unit::BitsPerSecond, fastest),
            has: [
                tracks().any(|track| track.jitter().is_some()),
                fastest.is_some(),
                tracks().any(|track| track.loss().is_some()),
            ],
        };
        let lead: &[&str] = match first.track.row {
            Row::Vector(_) => &["vector", "unit", "samples"],
            Row::Link(_) => &["link", "received"],
            _ => &["flow", "delivered"],
        };
        let in_unit =
            |name: &str| if layout.has_vectors { name.into() } else { layout.values.label(name) };
        let percentiles = first.track.stat().into_iter().flat_map(|stat| stat.quantiles.keys());
        let mean = if layout.has_vectors { "mean" } else { "mean delay" };
        let values = [mean.into()]
            .into_iter()
            .chain(percentiles.map(ToString::to_string))
            .chain(["max".into()]);
        let values: Vec<_> = values.map(|name| in_unit(&name)).collect();
        let (text, scaled) = (lead.len() - 1, values.len() + usize::from(layout.has[0]));
        let others = [in_unit("jitter"), layout.rate.label("throughput"), "loss (%)".into()];
        let columns =
            lead.iter().map(ToString::to_string).chain(values).chain(layout.present(others));
        let rows = Rows { columns: columns.collect(), text, scaled, rows: Vec::new() };
        Some((layout, rows))
    }

    fn present(&self, cells: [String; 3]) -> impl Iterator<Item = String> + use<> {
        cells.into_iter().zip(self.has).filter_map(|(cell, is_present)| is_present.then_some(cell))
    }

    pub(super) fn row(&self, subject: &Subject<'_>) -> Listed {
        let (track, scale) =
            (subject.track, if self.has_vectors { &subject.scale } else { &self.values });
        let unit = self.has_vectors.then(|| crate::render::printable(&scale.name).into());
        let lead =
            [subject.label.clone()].into_iter().chain(unit).chain([subject.samples().to_string()]);
        let values = track.stat().into_iter().flat_map(|stat| {
            [stat.mean].into_iter().chain(stat.quantiles.values().copied()).chain([stat.max])
        });
        let others = [
            scale.bare(track.jitter()),
            self.rate.bare(track.throughput()),
            Scale::fitting(Unit::Share, None).bare(track.loss()),
        ];
        let cells = lead.chain(values.map(|value| scale.bare(value))).chain(self.present(others));
        Listed(cells.collect(), 1.0 / scale.convert(1.0), None)
    }
}
