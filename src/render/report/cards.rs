//! The headline figures of one row.

use super::Subject;
use crate::model::{Metric, Row};
use crate::render::curves;
use crate::render::number::{Scale, confidence};
use crate::render::page::Advice;
use crate::render::stats::warmup;
use crate::stats::{Estimate, Share, Stat, Status};
use crate::units::Unit;

pub(super) struct Card {
    pub(super) name: String,
    /// Of all the data.
    pub(super) value: String,
    /// The long-run estimate and its interval, or in a few words why there is none.
    pub(super) lines: Vec<String>,
}

#[derive(Default)]
pub(super) struct Cards {
    pub(super) cards: Vec<Card>,
    pub(super) advice: Advice,
    level: String,
}

impl Cards {
    pub(super) fn of(subject: &Subject<'_>) -> Self {
        let Subject { track, scale, options, .. } = subject;
        let mut cards = Self { level: confidence(options.inference.confidence), ..Self::default() };
        let (quantity, share) = (curves::quantity(track), Scale::fitting(Unit::Share, None));
        if let Some(stat) = track.stat() {
            cards.mean(&format!("mean {quantity}"), stat.mean, stat, scale);
            for (p, &value) in &stat.quantiles {
                let steady = stat.steady.quantiles.get(p).cloned().unwrap_or_default();
                cards.long_run(&format!("{quantity} {p}"), value, &steady, stat, scale);
            }
            let count = vec![format!("of {}", stat.count)];
            cards.plain(&format!("max {quantity}"), stat.max, scale, count);
            for miss in &stat.deadlines {
                let name = format!("above {}", scale.append(&scale.bare(Some(miss.deadline))));
                cards.long_run(&name, miss.probability, &miss.steady, stat, &share);
            }
        }
        if let Some(stat) = Metric::JITTER.stat(track.row) {
            cards.mean("mean jitter", stat.mean, stat, &Scale::fitting(Unit::Seconds, stat.mean));
        }
        if let Some(stat) = Metric::THROUGHPUT.stat(track.row) {
            let scale = Scale::fitting(Unit::BitsPerSecond, track.throughput());
            cards.mean("throughput", track.throughput(), stat, &scale);
        }
        match track.row {
            Row::Flow(flow) => {
                cards.share("loss", &flow.loss, &share);
                let mut counts = vec![format!("{} of {} packets", flow.delivered, flow.sent)];
                counts.extend(flow.has_groups.then(|| "to at least one node".into()));
                cards.plain("delivered", flow.delivery_ratio, &share, counts);
            }
            _ => cards.plain("loss", track.loss(), &share, Vec::new()),
        }
        cards
    }

    fn plain(&mut self, name: &str, value: Option<f64>, scale: &Scale, lines: Vec<String>) {
        let shown = |_| Card { name: name.into(), value: scale.append(&scale.bare(value)), lines };
        self.cards.extend(value.map(shown));
    }

    fn mean(&mut self, name: &str, value: Option<f64>, stat: &Stat, scale: &Scale) {
        let mut steady = stat.steady.estimate();
        steady.advice.take_if(|_| stat.steady.status == Status::Constant);
        self.long_run(name, value, &steady, stat, scale);
    }

    fn long_run(
        &mut self,
        name: &str,
        value: Option<f64>,
        steady: &Estimate,
        stat: &Stat,
        scale: &Scale,
    ) {
        let mut lines = match (steady.value, steady.low.zip(steady.high), stat.steady.status) {
            (Some(estimate), Some((low, high)), Status::Ok) => {
                let [estimate, interval] = scale.with_interval(estimate, low, high);
                vec![
                    format!("steady state {estimate}"),
                    format!("{} interval {interval}", self.level),
                ]
            }
            (value @ Some(_), _, Status::Constant) => {
                vec![format!("steady state {}, constant", scale.bare(value))]
            }
            (.., Status::Constant) => vec!["no interval".into()],
            (.., Status::NotStationary) => vec!["no interval: not stationary".into()],
            _ => vec!["no interval: too few data".into()],
        };
        let cut = warmup(stat).filter(|warmup| warmup.1 && steady.value.is_some());
        lines.extend(cut.map(|(length, _)| format!("warm-up cut: {length}")));
        self.plain(name, value, scale, lines);
        self.advice.add(name, steady.advice.as_ref().filter(|_| value.is_some()));
    }

    fn share(&mut self, name: &str, share: &Share, scale: &Scale) {
        let line = match share.low.zip(share.high) {
            Some((low, high)) => format!("{} interval {}", self.level, scale.interval(low, high)),
            None => "no interval: too few data".into(),
        };
        self.plain(name, share.ratio, scale, vec![line]);
        self.advice.add(name, share.advice.as_ref());
    }
}
