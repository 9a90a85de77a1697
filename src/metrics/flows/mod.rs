//! The metrics of packets from source to sink.

mod deadline;
mod delay;
mod jitter;
mod loss;
mod reordering;
mod throughput;

use simtail_parsers::Time;

use super::summary::{FlowSummary, NetworkSummary};
use super::{Batch, Stage, network};
use crate::options::Options;
use crate::packets::{Outcomes, SentPacket};

/// What the stages fill in, and what they need to know for it.
pub(crate) struct FlowReport {
    /// By row.
    pub(crate) rows: Vec<FlowSummary>,
    pub(crate) network: NetworkSummary,
    /// The names of the causes of loss.
    pub(crate) causes: Vec<String>,
    /// The packets whose fate is open.
    pub(crate) in_flight: Vec<SentPacket>,
    /// The time of the last line.
    pub(crate) end: Time,
}

impl Batch for Outcomes {
    type Report = FlowReport;

    fn clear(&mut self) {
        Outcomes::clear(self);
    }
}

/// The stages that `options` ask for, the costliest first.
pub(crate) fn stages(options: &Options) -> Vec<Box<dyn Stage<Outcomes>>> {
    let mut stages: Vec<Box<dyn Stage<Outcomes>>> = vec![
        Box::new(delay::Delay::new(options)),
        Box::new(jitter::Jitter::new(options)),
        Box::new(throughput::Throughput::new(options)),
        Box::new(loss::Loss::default()),
    ];
    if !options.deadlines.is_empty() {
        stages.push(Box::new(deadline::Deadlines::new(options)));
    }
    stages.extend(extra_stages(options));
    stages
}

/// Stages that can report again and again. Throughput follows from the bytes that they count.
pub(crate) fn window_stages(
    options: &Options,
    delay: bool,
    jitter: bool,
) -> Vec<Box<dyn Stage<Outcomes>>> {
    let mut stages = extra_stages(options);
    stages.push(Box::new(loss::Loss::default()));
    if delay {
        stages.push(Box::new(delay::Delay::new(options)));
    }
    if jitter {
        stages.push(Box::new(jitter::Jitter::new(options)));
    }
    stages
}

fn extra_stages(options: &Options) -> Vec<Box<dyn Stage<Outcomes>>> {
    let mut stages = network::stages(options);
    if options.extras.reordering {
        stages.push(Box::new(reordering::Reordering::default()));
    }
    stages
}
