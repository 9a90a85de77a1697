//! What a followed run was like before now, for plots.

use foldhash::HashMap;

use crate::model::Track;
use crate::model::timeline::{RowKey, Timelines};
use crate::options::Options;
use crate::stats::Stat;

/// The mean after so many samples, with its interval if it had one.
#[derive(Clone, Copy)]
pub(crate) struct Checkpoint {
    pub(crate) samples: u64,
    pub(crate) mean: f64,
    pub(crate) interval: Option<(f64, f64)>,
}

impl Checkpoint {
    pub(crate) fn of(stat: &Stat) -> Option<Self> {
        let interval = stat.steady.low.zip(stat.steady.high);
        let mean = stat.steady.mean.filter(|_| interval.is_some()).or(stat.mean)?;
        Some(Self { samples: stat.count, mean, interval })
    }
}

/// The current run over time.
pub(crate) struct History {
    pub(crate) timelines: Timelines,
    /// Sample counts grow geometrically from one to the next, so there are few.
    pub(crate) checkpoints: HashMap<RowKey, Vec<Checkpoint>>,
    blank: Timelines,
}

impl History {
    pub(crate) fn new(options: &Options) -> Self {
        let blank = Timelines::new(options);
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
