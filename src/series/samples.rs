//! A row for each delivered packet, or for each recorded sample.

use std::ops::ControlFlow;
use std::sync::Arc;

use simtail_parsers::Time;

use super::output::{Output, Subject, Whose};
use super::{Cell, concerns, keys_of, keys_of_vector};
use crate::error::{Error, Result};
use crate::metrics::jitter::Differences;
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::{Samples, VectorSpec};
use crate::model::{Figure, Metric};
use crate::options::Options;
use crate::packets::{Flows, Outcomes};
use crate::pipeline::{Observer, View};

/// The columns of a delivery, and what each rests on. Throughput needs only the arrival itself.
const OF_DELIVERY: [(&str, &Metric); 5] = [
    ("time", Metric::THROUGHPUT),
    ("delay", Metric::DELAY),
    ("jitter", Metric::JITTER),
    ("bytes", Metric::THROUGHPUT),
    ("sent", Metric::DELAY),
];

pub(crate) struct SampleRows<'a, 's> {
    out: &'a mut Output<'s>,
    /// Among vectors, they choose those that they are about.
    figures: &'a [Figure],
    options: &'a Options,
    /// By row or by vector number; `None` for a vector that is left out.
    subjects: Vec<Option<Subject>>,
    /// By flow.
    delays: Vec<Differences<Time>>,
}

impl<'a, 's> SampleRows<'a, 's> {
    pub(crate) fn new(
        figures: &'a [Figure],
        options: &'a Options,
        out: &'a mut Output<'s>,
    ) -> Result<Self> {
        // The series that vectors can give are those that have a sample for each packet.
        let has_samples =
            |figure: &Figure| figure.series().is_some_and(|series| series.vectors.is_some());
        if !options.grouping().shows_flows() || !figures.iter().all(has_samples) {
            return Err(Error::invalid(
                "--samples gives each packet's delay, jitter and size from end to end, or each value of a vector; for other figures use --every",
            ));
        }

        Ok(Self { out, figures, options, subjects: Vec::new(), delays: Vec::new() })
    }
}

impl Observer for SampleRows<'_, '_> {
    fn outcomes(&mut self, flows: &Flows, batch: &Outcomes) -> Result<()> {
        self.out.learn(flows);
        for row in self.subjects.len()..batch.rows {
            let keys = keys_of(&flows.row_name(row), self.options.grouping());
            self.subjects.push(Some(self.out.subject(Whose::Flows(row), keys)));
        }
        self.delays.resize(batch.flows, Differences::default());
        for delivery in &batch.deliveries {
            let (packet, delay) = (&delivery.packet, delivery.delay());
            let jitter = self.delays[packet.flow as usize].next(delay);
            let cells = [
                Cell::Time(delivery.at),
                Cell::Time(delay),
                jitter.map_or(Cell::Number(None), Cell::Time),
                Cell::Number(Some(packet.bytes.into())),
                Cell::Time(packet.sent),
            ];
            let Some(subject) = self.subjects[packet.row as usize] else { continue };
            let columns = OF_DELIVERY.iter().map(|&(name, metric)| (name.into(), Some(metric)));
            self.out.row(subject, columns, cells)?;
        }
        Ok(())
    }

    fn watches_gaps(&self) -> bool {
        true
    }

    fn samples(&mut self, _: &[Arc<VectorSpec>], batch: &Samples) -> Result<()> {
        for spec in &batch.started {
            let is_wanted = self.figures.is_empty()
                || self.figures.iter().any(|figure| concerns(figure, spec, self.options));
            let unit = ("unit", spec.unit.clone().unwrap_or_default());
            let keys = [vec![unit], keys_of_vector(spec)].concat();
            self.subjects.push(is_wanted.then(|| self.out.subject(Whose::Checked, keys)));
        }
        for block in batch.blocks() {
            let Some(subject) = self.subjects[block.vector] else { continue };
            for (&time, &value) in block.times.iter().zip(block.values) {
                let value = Cell::Number(Some(value).filter(|_| block.finite));
                let columns = ["time", "value"].into_iter().map(|name| (name.into(), None));
                self.out.row(subject, columns, [Cell::Time(time), value])?;
            }
        }
        Ok(())
    }

    fn run_ended(&mut self, summary: &RunSummary) -> Result<()> {
        (self.subjects, self.delays) = Default::default();
        self.out.end_run(summary)
    }

    fn tick(&mut self, _: &mut dyn View) -> Result<ControlFlow<()>> {
        self.out.tick().map(ControlFlow::Continue)
    }
}
