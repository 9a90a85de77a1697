//! The steady-state figures of a total, each with its interval or the reason that it has none.

use super::series::{interval_cell, interval_heading, warmup};
use crate::render::number::{ABSENT, Scale};
use crate::render::page::{Page, Table};
use crate::stats::{Share, Stat, Status, Steady};
use crate::units::Unit;

pub(super) struct LongRun {
    table: Table,
    /// Each piece of advice, with the figures that it is about.
    advice: Vec<(String, Vec<String>)>,
}

impl LongRun {
    pub(super) fn new(title: &str, level: f64) -> Self {
        Self {
            table: Table::new([title, "estimate", &interval_heading(level), "warm-up left out"]),
            advice: Vec::new(),
        }
    }

    /// The mean of `metric`, and with `quantiles` those too.
    pub(super) fn stat(&mut self, metric: &str, stat: &Stat, scale: &Scale, quantiles: bool) {
        let steady = &stat.steady;
        let warmup = warmup(stat).map(|warmup| warmup.0).unwrap_or_default();
        self.row(
            &format!("{metric} mean"),
            [steady.mean, steady.low, steady.high],
            Some(steady),
            scale,
            warmup,
        );
        self.advise(metric, steady.advice.as_ref().filter(|_| steady.status != Status::Constant));
        for (p, quantile) in
            steady.quantiles.iter().filter(|_| quantiles && steady.status == Status::Ok)
        {
            let name = format!("{metric} {p}");
            self.row(
                &name,
                [quantile.value, quantile.low, quantile.high],
                None,
                scale,
                String::new(),
            );
            self.advise(&name, quantile.advice.as_ref());
        }
    }

    pub(super) fn share(&mut self, name: &str, share: &Share) {
        self.row(
            name,
            [share.ratio, share.low, share.high],
            None,
            &Scale::fitting(Unit::Share, None),
            "the first 1/16".into(),
        );
        self.advise(name, share.advice.as_ref());
    }

    fn row(
        &mut self,
        name: &str,
        [value, low, high]: [Option<f64>; 3],
        steady: Option<&Steady>,
        scale: &Scale,
        warmup: String,
    ) {
        let estimate = match (value, low.zip(high)) {
            (Some(value), Some((low, high))) => scale.with_interval(value, low, high)[0].clone(),
            (None, _) => ABSENT.into(),
            _ => scale.bare(value),
        };
        self.table.row([
            scale.label(name),
            estimate,
            interval_cell(low, high, steady, scale),
            warmup,
        ]);
    }

    fn advise(&mut self, name: &str, advice: Option<&String>) {
        let Some(advice) = advice else { return };
        match self.advice.iter_mut().find(|known| known.0 == *advice) {
            Some((_, names)) => names.push(name.into()),
            None => self.advice.push((advice.clone(), vec![name.into()])),
        }
    }

    pub(super) fn add_to(self, page: &mut Page) {
        page.table(self.table);
        for (advice, names) in self.advice {
            page.note(&format!("{}: {advice}.", names.join(", ")));
        }
    }
}
