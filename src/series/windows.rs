//! Figures per window of `--every`, whatever the file holds.

use std::num::NonZero;
use std::ops::ControlFlow;
use std::sync::Arc;

use simtail_parsers::Time;

use super::packet_windows::PacketWindows;
use super::vector_windows::VectorWindows;
use super::{Cell, Keys, Output, Sink};
use crate::error::{Error, Result};
use crate::metrics::meter::RateSummary;
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::{Samples, VectorSpec};
use crate::model::Figure;
use crate::options::Options;
use crate::packets::{Flows, Outcomes};
use crate::pipeline::{Observer, View};
use crate::selection::Grouping;
use crate::stats::Series;
use crate::warning::Warning;

/// A longer silence is a damaged time or a mistaken unit, and its rows would fill a disk.
const LONGEST_GAP: i128 = 10_000_000;

/// What is asked of each window.
pub(super) struct Plan {
    pub(super) figures: Vec<Figure>,
    /// A row for each of these, and not one for all together.
    pub(super) by: Option<Grouping>,
    pub(super) options: Options,
}

impl Plan {
    /// Windows are counted from `--warmup`, or else from 0.
    #[inline]
    pub(super) fn window_of(&self, time: Time) -> i128 {
        (time - self.start(0)).picos().div_euclid(self.options.every.picos())
    }

    #[inline]
    pub(super) fn start(&self, window: i128) -> Time {
        let origin = self.options.warmup.unwrap_or(Time::ZERO);
        origin + Time::from_picos(window * self.options.every.picos())
    }

    /// The last window that starts before `--until`.
    pub(super) fn last_window(&self) -> i128 {
        self.options.until.map_or(i128::MAX, |until| self.window_of(until - Time::from_picos(1)))
    }

    pub(super) fn allow_gap(&self, from: i128, to: i128) -> Result<()> {
        if to - from <= LONGEST_GAP {
            return Ok(());
        }
        Err(Error::invalid(format!(
            "nothing happens from {} s to {} s, which is {} windows; raise --every, or select with --warmup and --until",
            self.start(from),
            self.start(to),
            to - from
        )))
    }

    /// Every statistic of the throughput in one window is that window's rate.
    pub(super) fn rate(&self, bits: f64) -> RateSummary {
        let overall = Some(bits / self.options.every.seconds()).filter(|rate| rate.is_finite());
        let mut windows = Series::new(&Arc::default());
        windows.extend(overall.as_slice());
        RateSummary { windows, overall, bits }
    }

    pub(super) fn write(
        &self,
        out: &mut Output<'_>,
        window: i128,
        values: &[Option<f64>],
        keys: &Keys,
    ) -> Result<()> {
        let names = ["time".into()].into_iter().chain(self.figures.iter().map(ToString::to_string));
        let numbers = values.iter().copied().map(Cell::Number);
        out.row(names, [Cell::Time(self.start(window))].into_iter().chain(numbers), keys)
    }
}

/// The time of a run's last line.
pub(super) fn end_of(summary: &RunSummary) -> Option<Time> {
    Time::from_seconds(summary.span?[1])
}

pub(crate) struct WindowRows<'a> {
    out: Output<'a>,
    plan: Plan,
    has_own_figures: bool,
    packets: Option<PacketWindows>,
    vectors: Option<VectorWindows>,
    pub(crate) warnings: Vec<Warning>,
}

impl<'a> WindowRows<'a> {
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
        sink: &'a mut dyn Sink,
    ) -> Result<Self> {
        if let Some(figure) = figures.iter().find(|figure| figure.is_end_of_share()) {
            return Err(Error::invalid(format!(
                "{figure} is for a whole run; in `series`, leave off .low and .high"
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
        let (out, plan) = (Output::new(sink), Plan { figures, by, options });
        Ok(Self { out, plan, has_own_figures, packets: None, vectors: None, warnings: Vec::new() })
    }
}

impl Observer for WindowRows<'_> {
    fn outcomes(&mut self, flows: &Flows, batch: &Outcomes) -> Result<()> {
        let packets = self.packets.get_or_insert_with(|| PacketWindows::new(&self.plan));
        packets.add(flows, batch, &self.plan, &mut self.out)
    }

    fn samples(&mut self, _: &[Arc<VectorSpec>], batch: &Samples) -> Result<()> {
        if !self.has_own_figures && self.vectors.is_none() {
            // What the vectors hold is not known before the last of them has come.
            self.plan.figures =
                Figure::several("value.mean value.min value.max value.count level.mean");
            self.plan.by.get_or_insert(Grouping::Flow);
        }
        self.vectors.get_or_insert_default().add(batch, &self.plan, &mut self.out)
    }

    fn run_ended(&mut self, summary: &RunSummary) -> Result<()> {
        if let Some(packets) = self.packets.take() {
            self.warnings.extend(packets.finish(summary, &self.plan, &mut self.out)?);
        }
        if let Some(vectors) = self.vectors.take() {
            vectors.finish(summary, &self.plan, &mut self.out)?;
        }
        self.out.run += 1;
        Ok(())
    }

    fn tick(&mut self, _: &mut dyn View) -> Result<ControlFlow<()>> {
        self.out.sink.flush().map(ControlFlow::Continue)
    }
}
