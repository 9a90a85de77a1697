//! Cuts a batch of outcomes at points in time.

use simtail_parsers::Time;

use super::hop::{Hop, LinkStep};
use super::outcome::{Delivery, Outcomes, Reading, Reception};
use super::sent::SentPacket;

/// What is left of a batch. Losses have no time of their own, and so are not among it.
pub(crate) struct InOrder<'a> {
    sends: &'a [SentPacket],
    deliveries: &'a [Delivery],
    early_arrivals: &'a [Delivery],
    receptions: &'a [Reception],
    duplicates: &'a [SentPacket],
    readings: &'a [Reading],
    hops: &'a [Hop],
    link_steps: &'a [LinkStep],
}

impl Outcomes {
    pub(crate) fn in_order(&self) -> InOrder<'_> {
        let Self { sends, deliveries, early_arrivals, receptions, duplicates, hops, .. } = self;
        let (readings, link_steps) = (&self.readings, &self.link_steps);
        InOrder {
            sends,
            deliveries,
            early_arrivals,
            receptions,
            duplicates,
            readings,
            hops,
            link_steps,
        }
    }
}

impl InOrder<'_> {
    /// The time of the next outcome, if any is left.
    pub(crate) fn next_time(&self) -> Option<Time> {
        let firsts = [
            self.sends.first().map(|packet| packet.sent),
            self.deliveries.first().map(|delivery| delivery.at),
            self.early_arrivals.first().map(|arrival| arrival.at),
            self.receptions.first().map(|reception| reception.at),
            self.duplicates.first().map(|packet| packet.sent),
            self.readings.first().map(|reading| reading.at),
            self.hops.first().map(|hop| hop.time),
            self.link_steps.first().map(|step| step.time),
        ];
        firsts.into_iter().flatten().min()
    }

    /// Moves the outcomes before `end` to `part`.
    pub(crate) fn move_before(&mut self, end: Time, part: &mut Outcomes) {
        fn shift<T: Copy>(rest: &mut &[T], part: &mut Vec<T>, is_before: impl Fn(&T) -> bool) {
            let count = rest.iter().take_while(|item| is_before(item)).count();
            part.extend_from_slice(&rest[..count]);
            *rest = &rest[count..];
        }
        shift(&mut self.sends, &mut part.sends, |packet| packet.sent < end);
        shift(&mut self.deliveries, &mut part.deliveries, |delivery| delivery.at < end);
        shift(&mut self.early_arrivals, &mut part.early_arrivals, |arrival| arrival.at < end);
        shift(&mut self.receptions, &mut part.receptions, |reception| reception.at < end);
        shift(&mut self.duplicates, &mut part.duplicates, |packet| packet.sent < end);
        shift(&mut self.readings, &mut part.readings, |reading| reading.at < end);
        shift(&mut self.hops, &mut part.hops, |hop| hop.time < end);
        shift(&mut self.link_steps, &mut part.link_steps, |step| step.time < end);
    }
}
