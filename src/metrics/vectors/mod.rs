//! The metrics of recorded samples: OMNeT++ vectors and plain columns.

mod hold;
mod jitter;
pub(crate) mod known;
mod level;
mod spec;
mod sums;
mod throughput;
mod values;
mod windowed;

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use simtail_parsers::Time;

pub(crate) use hold::{HeldLevel, HeldRate};
pub(crate) use spec::{Declaration, Hold, Role, VectorKind, VectorSpec};
pub(crate) use sums::Sums;
pub(crate) use windowed::Windowed;

use super::jitter::JitterSummary;
use super::meter::RateSummary;
use super::{Batch, Stage};
use crate::options::Options;
use crate::selection::Needs;
use crate::stats::{Level, SampleTimes, Series, Spans};

/// Samples of any vectors, in file order. Vectors are numbered by their first sample.
#[derive(Clone, Default)]
pub(crate) struct Samples {
    /// The vectors whose first sample is here.
    pub(crate) started: Vec<Arc<VectorSpec>>,
    blocks: Vec<BlockRange>,
    times: Vec<Time>,
    values: Vec<f64>,
}

#[derive(Clone)]
struct BlockRange {
    vector: usize,
    range: Range<usize>,
    finite: bool,
}

/// Successive samples of one vector; never empty.
pub(crate) struct Block<'a> {
    pub(crate) vector: usize,
    pub(crate) times: &'a [Time],
    pub(crate) values: &'a [f64],
    /// Either all values are finite, or none is.
    pub(crate) finite: bool,
}

impl Samples {
    pub(crate) fn push(&mut self, vector: usize, times: &[Time], values: &[f64]) {
        let mut start = self.values.len();
        self.times.extend_from_slice(times);
        self.values.extend_from_slice(values);
        let mut add = |values: &[f64]| {
            let (range, finite) = (start..start + values.len(), values[0].is_finite());
            start = range.end;
            self.blocks.push(BlockRange { vector, range, finite });
        };
        // Without an early exit, this loop runs on vector instructions.
        if !values.is_empty() && values.iter().fold(true, |all, value| all & value.is_finite()) {
            add(values);
        } else {
            values.chunk_by(|a, b| a.is_finite() == b.is_finite()).for_each(add);
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.values.is_empty() && self.started.is_empty()
    }

    pub(crate) fn len(&self) -> usize {
        self.values.len()
    }

    pub(crate) fn blocks(&self) -> impl Iterator<Item = Block<'_>> {
        self.blocks.iter().map(|BlockRange { vector, range, finite }| Block {
            vector: *vector,
            times: &self.times[range.clone()],
            values: &self.values[range.clone()],
            finite: *finite,
        })
    }

    pub(crate) fn finite_blocks(&self) -> impl Iterator<Item = Block<'_>> {
        self.blocks().filter(|block| block.finite)
    }
}

/// A vector, with all series in its recorded unit except `throughput`.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct VectorSummary {
    pub(crate) spec: Arc<VectorSpec>,
    /// NaN and infinite values, which are left out.
    pub(crate) non_finite: u64,
    pub(crate) value: Series,
    /// The first and the last of them.
    pub(crate) ends: Option<[f64; 2]>,
    /// Version 1 has none.
    #[serde(default)]
    pub(crate) times: SampleTimes,
    pub(crate) level: Option<Level>,
    pub(crate) jitter: Option<JitterSummary>,
    pub(crate) throughput: Option<RateSummary>,
}

impl VectorSummary {
    pub(crate) fn of(spec: Arc<VectorSpec>) -> Self {
        Self {
            spec,
            non_finite: 0,
            value: Series::default(),
            ends: None,
            times: SampleTimes::default(),
            level: None,
            jitter: None,
            throughput: None,
        }
    }

    /// The values of a pool of `members`, over common spans of time.
    pub(crate) fn value_spans(members: &[&Self]) -> Option<Spans> {
        Spans::of_series(&Vec::from_iter(members.iter().map(|own| (&own.value, &own.times))))
    }

    pub(crate) fn jitter_spans(members: &[&Self]) -> Option<Spans> {
        let each = members.iter().map(|own| Some((&own.jitter.as_ref()?.differences, &own.times)));
        Spans::of_series(&each.collect::<Option<Vec<_>>>()?)
    }

    pub(crate) fn level_spans(members: &[&Self]) -> Option<Spans> {
        let each = members.iter().map(|own| Some((own.level.as_ref()?, &own.times)));
        Spans::of_levels(&each.collect::<Option<Vec<_>>>()?)
    }

    /// A level that was set before the warm-up has data but no sample.
    pub(crate) fn has_data(&self) -> bool {
        self.value.count() + self.non_finite + self.level.as_ref().map_or(0, Level::holds) > 0
    }
}

/// What the stages fill in.
pub(crate) struct VectorReport {
    /// By vector number.
    pub(crate) vectors: Vec<VectorSummary>,
    pub(crate) size_pools: BTreeMap<String, RateSummary>,
    /// Up to when the last value of a level holds.
    pub(crate) levels_until: Option<Time>,
}

impl Batch for Samples {
    type Report = VectorReport;

    fn clear(&mut self) {
        self.started.clear();
        self.blocks.clear();
        self.times.clear();
        self.values.clear();
    }
}

/// The stages that `options` ask for, the costliest first.
pub(crate) fn stages(options: &Options) -> Vec<Box<dyn Stage<Samples>>> {
    let Needs { jitter, level, throughput, counted_bytes, .. } = options.needs;
    let throughput = throughput || counted_bytes;
    let mut stages: Vec<Box<dyn Stage<Samples>>> = vec![Box::new(values::Values::new(options))];
    stages.extend(jitter.then(|| Box::new(jitter::Jitter::new(options)) as _));
    stages.extend(level.then(|| Box::new(level::Levels::new(options)) as _));
    stages.extend(throughput.then(|| Box::new(throughput::Throughput::new(options)) as _));
    stages
}
