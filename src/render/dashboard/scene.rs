//! What the dashboard shows of a run at one moment, and what it remembers of earlier ones.

use std::sync::Arc;

use foldhash::HashMap;

use crate::metrics::summary::RunSummary;
use crate::metrics::timeline::{RowKey, Stretch, Timelines};
use crate::model::{Run, Track};
use crate::options::Options;
use crate::render::number::Scale;
use crate::render::row_label;
use crate::stats::{Percentile, Stat};

/// "Recent" is this share of the simulated time so far.
const RECENT: f64 = 0.05;
const SHOWN_PERCENTILES: usize = 3;

/// The mean after so many samples, with its interval if it had one.
#[derive(Clone, Copy)]
pub(super) struct Checkpoint {
    pub(super) samples: u64,
    pub(super) mean: f64,
    pub(super) interval: Option<(f64, f64)>,
}

impl Checkpoint {
    pub(super) fn of(stat: &Stat) -> Option<Self> {
        let interval = stat.steady.low.zip(stat.steady.high);
        let mean = stat.steady.mean.filter(|_| interval.is_some()).or(stat.mean)?;
        Some(Self { samples: stat.count, mean, interval })
    }
}

/// The course of the current run.
pub(crate) struct History {
    pub(crate) timelines: Timelines,
    /// Sample counts grow geometrically from one to the next, so there are few.
    pub(super) checkpoints: HashMap<RowKey, Vec<Checkpoint>>,
    blank: Timelines,
}

impl History {
    pub(crate) fn new(options: &Options, whole_windows: bool) -> Self {
        let blank = Timelines::new(options, whole_windows);
        Self { timelines: blank.clone(), checkpoints: HashMap::default(), blank }
    }

    pub(crate) fn clear(&mut self) {
        self.timelines = self.blank.clone();
        self.checkpoints.clear();
    }

    pub(crate) fn note_intervals(&mut self, tracks: &[Track<'_>]) {
        for track in tracks {
            let checkpoints = self.checkpoints.entry(track.key.clone()).or_default();
            checkpoints.extend(track.stat().and_then(Checkpoint::of));
        }
    }
}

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
    pub(super) summary: Arc<RunSummary>,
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
        summary: Arc<RunSummary>,
        samples: u64,
        goal: Option<String>,
        history: &History,
    ) -> Self {
        let tracks = Track::all(&run, &summary);
        let headline = tracks.first().and_then(Track::stat);
        let percentiles = headline.iter().flat_map(|stat| stat.quantiles.keys().copied());
        let percentiles: Vec<_> = percentiles.take(SHOWN_PERCENTILES).collect();
        let recent = run.start.zip(run.end).map_or(0.0, |(start, end)| RECENT * (end - start));
        let row = |track: &Track<'_>| {
            let stat = track.stat();
            // Vectors reach the file one after another, so each has a present of its own.
            let (typical, until) =
                if run.vectors.is_empty() { (headline, run.end) } else { (stat, None) };
            let stretch = history
                .timelines
                .get(&track.key)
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
        Self { run, summary, samples, goal, percentiles, rows, recent }
    }
}

fn recent_figures(stretch: &Stretch, track: &Track<'_>, percentiles: &[Percentile]) -> Figures {
    let bucket = &stretch.bucket;
    Figures {
        quantiles: percentiles.iter().map(|p| bucket.quantile(p.fraction())).collect(),
        jitter: bucket.jitter.mean(),
        throughput: stretch.rate.filter(|_| track.has_throughput()),
        loss: bucket.loss(),
    }
}
