//! What became of the packets that were sent in a window, which is known only later.

use simtail_parsers::Time;

use crate::model::Figure;

#[derive(Clone, Default)]
pub(super) struct SendWindowCounts {
    pub(super) sent: u64,
    pub(super) dropped: u64,
    pub(super) vanished: u64,
    delivered: u64,
    /// For each deadline, the packets that met it.
    in_time: Vec<u64>,
}

/// The figures that go by the window of the send, each with how it follows from the counts.
const FIGURES: [(&str, Rule); 9] = [
    ("sent", Rule::Count(|counts| counts.sent)),
    ("dropped", Rule::Count(|counts| counts.dropped)),
    ("unresolved", Rule::Count(SendWindowCounts::unresolved)),
    ("vanished", Rule::Count(|counts| counts.vanished)),
    ("lost", Rule::Count(|counts| counts.dropped + counts.vanished)),
    ("loss.ratio", Rule::Share(|counts| counts.dropped + counts.vanished)),
    ("drop.ratio", Rule::Share(|counts| counts.dropped)),
    ("delivery.ratio", Rule::Share(|counts| counts.delivered)),
    ("delay.miss_or_lost", Rule::MissedOrLost),
];

#[derive(Clone, Copy)]
enum Rule {
    Count(fn(&SendWindowCounts) -> u64),
    /// Of the packets sent.
    Share(fn(&SendWindowCounts) -> u64),
    MissedOrLost,
}

fn rule_of(figure: &Figure) -> Option<Rule> {
    FIGURES.iter().find(|known| known.0 == figure.metric().name).map(|known| known.1)
}

impl SendWindowCounts {
    pub(super) fn give(figure: &Figure) -> bool {
        rule_of(figure).is_some()
    }

    /// `is_open` tells the deadlines that the unresolved packets could still meet at the end.
    pub(super) fn value(
        &self,
        figure: &Figure,
        deadlines: &[Time],
        is_open: impl Fn(Time) -> bool,
    ) -> Option<f64> {
        let share = |count: u64| (self.sent > 0).then(|| count as f64 / self.sent as f64);
        match rule_of(figure)? {
            Rule::Count(count) => Some(count(self) as f64),
            Rule::Share(count) => share(count(self)),
            Rule::MissedOrLost => {
                let place =
                    figure.limit_place("s", deadlines.iter().map(|time| time.seconds())).ok()?;
                let is_decided = self.unresolved() == self.vanished || !is_open(deadlines[place]);
                let in_time = self.in_time.get(place).copied().unwrap_or(0);
                share(self.sent.saturating_sub(in_time)).filter(|_| is_decided)
            }
        }
    }

    pub(super) fn deliver(&mut self, delay: Time, deadlines: &[Time]) {
        self.delivered += 1;
        self.in_time.resize(deadlines.len(), 0);
        for (count, &deadline) in self.in_time.iter_mut().zip(deadlines) {
            *count += u64::from(delay <= deadline);
        }
    }

    pub(super) fn unresolved(&self) -> u64 {
        self.sent.saturating_sub(self.delivered + self.dropped)
    }
}
