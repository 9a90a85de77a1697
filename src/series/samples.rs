//! A row for each delivered packet, or for each recorded sample.

use std::ops::ControlFlow;
use std::sync::Arc;

use simtail_parsers::Time;

use super::{Cell, Keys, Output, concerns, keys_of, keys_of_vector};
use crate::error::{Error, Result};
use crate::metrics::jitter::Differences;
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::{Samples, VectorSpec};
use crate::model::Figure;
use crate::options::Options;
use crate::packets::{Flows, Outcomes};
use crate::pipeline::{Observer, View};
use crate::selection::Grouping;

pub(crate) struct SampleRows<'a, 's> {
    out: &'a mut Output<'s>,
    /// Among vectors, they choose those that they are about.
    figures: &'a [Figure],
    options: &'a Options,
    /// By row or by vector number; `None` for a vector that is left out.
    keys: Vec<Option<Keys>>,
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
        if matches!(options.grouping(), Grouping::Link | Grouping::Node)
            || !figures.iter().all(has_samples)
        {
            return Err(Error::invalid(
                "--samples gives each packet's delay, jitter and size from end to end, or each value of a vector; for other figures use --every",
            ));
        }
        let (keys, delays) = Default::default();
        Ok(Self { out, figures, options, keys, delays })
    }
}

impl Observer for SampleRows<'_, '_> {
    fn outcomes(&mut self, flows: &Flows, batch: &Outcomes) -> Result<()> {
        let keys = |row| Some(keys_of(&flows.row_name(row), self.options.grouping()));
        self.keys.extend((self.keys.len()..batch.rows).map(keys));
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
            let keys = self.keys[packet.row as usize].as_deref().unwrap_or_default();
            self.out.row(["time", "delay", "jitter", "bytes", "sent"], cells, keys)?;
        }
        Ok(())
    }

    fn samples(&mut self, _: &[Arc<VectorSpec>], batch: &Samples) -> Result<()> {
        for spec in &batch.started {
            let is_wanted = self.figures.is_empty()
                || self.figures.iter().any(|figure| concerns(figure, spec, self.options));
            let unit = ("unit", spec.unit.clone().unwrap_or_default());
            self.keys.push(is_wanted.then(|| [vec![unit], keys_of_vector(spec)].concat()));
        }
        for block in batch.blocks() {
            let Some(keys) = &self.keys[block.vector] else { continue };
            for (&time, &value) in block.times.iter().zip(block.values) {
                let value = Cell::Number(Some(value).filter(|_| block.finite));
                self.out.row(["time", "value"], [Cell::Time(time), value], keys)?;
            }
        }
        Ok(())
    }

    fn run_ended(&mut self, _: &RunSummary) -> Result<()> {
        (self.keys, self.delays) = Default::default();
        self.out.run += 1;
        Ok(())
    }

    fn tick(&mut self, _: &mut dyn View) -> Result<ControlFlow<()>> {
        self.out.sink.flush().map(ControlFlow::Continue)
    }
}
