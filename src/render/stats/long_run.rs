//! The steady-state figures of a total, each with its interval or the reason that it has none.

use super::series::{interval_cell, interval_heading, warmup};
use crate::render::number::Scale;
use crate::render::page::{Advice, Page, Table};
use crate::stats::{Estimate, Share, Stat, Status, Steady};
use crate::units::Unit;

pub(super) struct LongRun {
    table: Table,
    advice: Advice,
}

impl LongRun {
    pub(super) fn new(title: &str, level: f64) -> Self {
        Self {
            table: Table::new([title, "estimate", &interval_heading(level), "warm-up left out"]),
            advice: Advice::default(),
        }
    }

    /// The mean of `metric`, and with `quantiles` those too.
    pub(super) fn stat(&mut self, metric: &str, stat: &Stat, scale: &Scale, quantiles: bool) {
        let steady = &stat.steady;
        let warmup = warmup(stat).map(|warmup| warmup.0).unwrap_or_default();
        let mut mean = steady.estimate();
        mean.advice.take_if(|_| steady.status == Status::Constant);
        self.row(&format!("{metric} mean"), &mean, Some(steady), scale, &warmup);
        self.advice.add(metric, mean.advice.as_ref());
        if quantiles && steady.status == Status::Ok {
            for (p, quantile) in &steady.quantiles {
                let name = format!("{metric} {p}");
                self.row(&name, quantile, None, scale, "");
                self.advice.add(&name, quantile.advice.as_ref());
            }
        }
    }

    pub(super) fn share(&mut self, name: &str, share: &Share) {
        let scale = Scale::fitting(Unit::Share, None);
        self.row(name, &share.estimate(), None, &scale, "the first 1/16");
        self.advice.add(name, share.advice.as_ref());
    }

    fn row(
        &mut self,
        name: &str,
        of: &Estimate,
        steady: Option<&Steady>,
        scale: &Scale,
        cut: &str,
    ) {
        let [estimate, _] = scale.cells(of.value, of.low, of.high);
        let interval = interval_cell(of.low, of.high, steady, scale);
        self.table.row([scale.label(name), estimate, interval, cut.into()]);
    }

    pub(super) fn add_to(self, page: &mut Page) {
        page.table(self.table);
        self.advice.sentences().for_each(|sentence| page.note(&sentence));
    }
}
