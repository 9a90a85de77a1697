//! Figures per window of `--every`, whatever the file holds.

use std::num::NonZero;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::Output;
use super::packet_windows::PacketWindows;
use super::plan::Plan;
use super::vector_windows::VectorWindows;
use crate::error::{Error, Result};
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::{Samples, VectorSpec};
use crate::model::Figure;
use crate::options::Options;
use crate::packets::{Flows, Outcomes};
use crate::pipeline::{Observer, View};
use crate::selection::Grouping;

pub(crate) struct WindowRows<'a, 's> {
    out: &'a mut Output<'s>,
    plan: Plan,
    has_own_figures: bool,
    packets: Option<PacketWindows>,
    vectors: Option<VectorWindows>,
}

impl<'a, 's> WindowRows<'a, 's> {
    /// What packets get when no figure is named. None of these holds rows back.
    pub(crate) fn usual_figures(by: Grouping) -> Vec<Figure> {
        Figure::several(match by {
            Grouping::Link => {
                "link.throughput.overall queue.length.mean queue.delay.mean link.dropped"
            }
            Grouping::Node => "node.sent node.received node.forwarded node.dropped",
            _ => "throughput.overall delay.mean delay.p99 jitter.mean delivered",
        })
    }

    /// `options` must have what the figures need, the usual ones if there are none.
    pub(crate) fn new(
        figures: &[Figure],
        by: Option<Grouping>,
        options: &Options,
        out: &'a mut Output<'s>,
    ) -> Result<Self> {
        if let Some(figure) = figures.iter().find(|figure| figure.is_end_of_share()) {
            return Err(Error::invalid(format!(
                "{figure} is for a whole run; in `series`, leave off .low and .high"
            )));
        }
        if let Some(figure) = figures.iter().find(|figure| figure.metric().is_steady) {
            return Err(Error::invalid(format!(
                "{figure} is for a whole run, whose start it leaves out; in `series`, leave off \
                 .steady"
            )));
        }
        if let Some(figure) = figures.iter().find(|figure| figure.is_known_late()) {
            return Err(Error::invalid(format!(
                "{figure} is known only at the end of a run, so it has no windows; use `get`, \
                 with --warmup and --until"
            )));
        }
        let has_own_figures = !figures.is_empty();
        let figures = if has_own_figures {
            figures.to_vec()
        } else {
            Self::usual_figures(options.grouping())
        };
        // A window is too small a job to share out.
        let options = Options { threads: NonZero::<usize>::MIN, ..options.clone() };
        let plan = Plan { figures, by, options };
        Ok(Self { out, plan, has_own_figures, packets: None, vectors: None })
    }
}

impl Observer for WindowRows<'_, '_> {
    fn outcomes(&mut self, flows: &Flows, batch: &Outcomes) -> Result<()> {
        self.out.learn(flows);
        // On a real clock they may have been given in seconds since 1970.
        (self.plan.options.warmup, self.plan.options.until) = (flows.span.from, flows.span.until);
        let packets = self.packets.get_or_insert_with(|| PacketWindows::new(&self.plan));
        packets.add(flows, batch, &self.plan, self.out)
    }

    fn watches_gaps(&self) -> bool {
        true
    }

    fn samples(&mut self, _: &[Arc<VectorSpec>], batch: &Samples) -> Result<()> {
        if !self.has_own_figures && self.vectors.is_none() {
            // What the vectors hold is not known before the last of them has come.
            self.plan.figures =
                Figure::several("value.mean value.min value.max value.count level.mean");
            self.plan.by.get_or_insert(Grouping::Flow);
        }
        self.vectors
            .get_or_insert_with(|| VectorWindows::new(&self.plan))
            .add(batch, &self.plan, self.out)
    }

    fn run_ended(&mut self, summary: &RunSummary) -> Result<()> {
        if let Some(packets) = self.packets.take() {
            packets.finish(summary, &self.plan, self.out)?;
        }
        if let Some(vectors) = self.vectors.take() {
            vectors.finish(summary, &self.plan, self.out)?;
        }
        self.out.end_run(summary)
    }

    fn tick(&mut self, _: &mut dyn View) -> Result<ControlFlow<()>> {
        self.out.tick().map(ControlFlow::Continue)
    }
}
