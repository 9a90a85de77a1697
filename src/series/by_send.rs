//! What became of the packets that were sent in a window, which is known only later.

use simtail_parsers::Time;

use crate::model::{Figure, Quantity, Single, limit_place};

#[derive(Clone, Default)]
pub(super) struct SendWindowCounts {
    pub(super) sent: u64,
    pub(super) dropped: u64,
    delivered: u64,
    /// For each deadline, the packets that met it.
    in_time: Vec<u64>,
}

impl SendWindowCounts {
    pub(super) fn give(figure: &Figure) -> bool {
        use Single::*;
        matches!(
            figure.quantity(),
            Quantity::Single(
                Sent | Dropped | Unresolved | LossRatio | DeliveryRatio | MissedOrLost
            )
        )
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

    /// `is_open` tells the deadlines that the unresolved packets could still meet at the end.
    pub(super) fn value(
        &self,
        figure: &Figure,
        deadlines: &[Time],
        is_open: impl Fn(Time) -> bool,
    ) -> Option<f64> {
        let share = |count: u64| (self.sent > 0).then(|| count as f64 / self.sent as f64);
        let Quantity::Single(single) = figure.quantity() else { return None };
        match single {
            Single::Sent => Some(self.sent as f64),
            Single::Dropped => Some(self.dropped as f64),
            Single::Unresolved => Some(self.unresolved() as f64),
            Single::LossRatio => share(self.dropped),
            Single::DeliveryRatio => share(self.delivered),
            _ => {
                let place =
                    limit_place(figure, "s", deadlines.iter().map(|time| time.seconds())).ok()?;
                let is_decided = self.unresolved() == 0 || !is_open(deadlines[place]);
                let in_time = self.in_time.get(place).copied().unwrap_or(0);
                share(self.sent.saturating_sub(in_time)).filter(|_| is_decided)
            }
        }
    }
}
