//! What the dashboard shows of a run at one moment, and what it remembers of earlier ones.

use crate::follow::History;

use crate::model::timeline::{RowKey, Stretch};
use crate::model::{Basis, Run, Track};
use crate::render::number::Scale;
use crate::render::{curves, row_label};
use crate::stats::Percentile;

/// "Recent" is this share of the simulated time so far.
const RECENT: f64 = 0.05;
const SHOWN_PERCENTILES: usize = 3;

/// In the row's own unit, bit/s, and shares.
#[derive(Clone, Default)]
pub(super) struct Figures {
    pub(super) quantiles: Vec<Option<f64>>,
    pub(super) jitter: Option<f64>,
    pub(super) throughput: Option<f64>,
    pub(super) loss: Option<f64>,
}

pub(super) struct SceneRow {
    pub(super) key: RowKey,
    pub(super) label: String,
    pub(super) is_total: bool,
    pub(super) samples: u64,
    /// For its delays or values, and its jitter.
    pub(super) scale: Scale,
    pub(super) overall: Figures,
    pub(super) recent: Figures,
}

pub(crate) struct Scene {
    pub(super) run: Run,
    pub(super) basis: Basis,
    pub(super) samples: u64,
    /// How far the run is from `--stop-when`.
    pub(super) goal: Option<String>,
    pub(super) percentiles: Vec<Percentile>,
    pub(super) rows: Vec<SceneRow>,
    /// The simulated seconds that "recent" stands for, at least.
    pub(super) recent: f64,
}

impl Scene {
    pub(crate) fn new(
        run: Run,
        basis: Basis,
        samples: u64,
        goal: Option<String>,
        history: &History,
    ) -> Self {
        let tracks = Track::all(&run, &basis);
        let headline = tracks.first().and_then(Track::stat);
        let percentiles = headline.iter().flat_map(|stat| stat.quantiles.keys().copied());
        let percentiles: Vec<_> = percentiles.take(SHOWN_PERCENTILES).collect();
        let recent = run.span.map_or(0.0, |[start, end]| RECENT * (end - start));
        let row = |track: &Track<'_>| {
            let stat = track.stat();
            // Vectors reach the file one after another, so each has a present of its own.
            let (typical, until) =
                if run.vectors.is_empty() { (headline, run.last_second()) } else { (stat, None) };
            let stretch = track
                .timeline(&history.timelines)
                .and_then(|line| line.since(until.unwrap_or(line.observed()?.end) - recent, until));

            let quantile = |p| stat?.quantiles.get(p).copied().flatten();
            SceneRow {
                key: track.key.clone(),
                label: row_label(track.row, run.by),
                is_total: track.is_total(),
                samples: stat.map_or(0, |stat| stat.count),
                scale: Scale::of_recorded(track.unit(), typical.and_then(|stat| stat.mean)),
                overall: Figures {
                    quantiles: percentiles.iter().map(quantile).collect(),
                    jitter: track.jitter(),
                    throughput: track.throughput(),
                    loss: track.loss(),
                },
                recent: stretch
                    .map(|stretch| recent_figures(&stretch, track, &percentiles))
                    .unwrap_or_default(),
            }
        };
        let rows = tracks.iter().map(row).collect();
        Self { run, basis, samples, goal, percentiles, rows, recent }
    }
}

fn recent_figures(stretch: &Stretch, track: &Track<'_>, percentiles: &[Percentile]) -> Figures {
    let bucket = &stretch.bucket;
    Figures {
        quantiles: percentiles.iter().map(|p| bucket.quantile(p.fraction())).collect(),
        jitter: (curves::JITTER.read)(stretch),
        throughput: (curves::RATE.read)(stretch).filter(|_| track.has_throughput()),
        loss: (curves::LOSS.read)(stretch),
    }
}
