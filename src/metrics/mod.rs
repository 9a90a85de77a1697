//! A stage per metric. Stages consume batches and leave their state in a summary.

pub(crate) mod flows;
pub(crate) mod jitter;
pub(crate) mod meter;
pub(crate) mod scalars;
pub(crate) mod sum;
pub(crate) mod summary;

pub(crate) mod vectors;

use std::sync::Arc;

use crate::stats::{Series, Tracking};

/// What stages consume.
pub(crate) trait Batch: Default + Send + Sync + 'static {
    /// What the stages fill in at the end.
    type Report;

    /// Empties it for reuse.
    fn clear(&mut self);
}

/// One metric. A stage knows nothing of the others, so each can have a thread.
pub(crate) trait Stage<B: Batch>: Send + CloneStage<B> {
    fn consume(&mut self, batch: &B);

    /// Moves the results into `report`. A stage of flows can go on, and then reports what came since.
    fn report(&mut self, report: &mut B::Report);

    #[cfg(feature = "internals")]
    fn name(&self) -> &'static str {
        std::any::type_name::<Self>()
    }
}

/// A snapshot reports from copies, so that it cannot change later results.
pub(crate) trait CloneStage<B> {
    fn clone_stage(&self) -> Box<dyn Stage<B>>;
}

impl<B: Batch, S: Stage<B> + Clone + 'static> CloneStage<B> for S {
    fn clone_stage(&self) -> Box<dyn Stage<B>> {
        Box::new(self.clone())
    }
}

/// Rows beyond this many get coarser quantiles, in a fraction of the memory.
const PRECISE_ROWS: usize = 2_000;

/// Makes the series of each row.
#[derive(Clone)]
struct SeriesFactory {
    precise: Arc<Tracking>,
    compact: Arc<Tracking>,
}

impl SeriesFactory {
    fn new(precise: Arc<Tracking>) -> Self {
        Self { compact: Arc::new(Tracking { compact: true, ..(*precise).clone() }), precise }
    }

    fn tracking(&self, row: usize) -> &Arc<Tracking> {
        if row < PRECISE_ROWS { &self.precise } else { &self.compact }
    }

    fn series(&self, row: usize) -> Series {
        Series::new(self.tracking(row))
    }

    fn several<const N: usize>(&self, row: usize) -> [Series; N] {
        [(); N].map(|()| self.series(row))
    }
}
