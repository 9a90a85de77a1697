//! A batch's sends and deliveries by row, so that a stage takes up each row's state only once.

use std::ops::Range;

use simtail_parsers::Time;

use super::per_row::PerRow;
use super::sent::SentPacket;

/// What a batch has of one row. A packet is in the part of its own row and in that of its total.
#[derive(Clone, Debug, Default)]
pub(crate) struct RowPart {
    pub(crate) row: usize,
    pub(crate) sends: u64,
    /// The time of the first send in file order, and the earliest of any.
    pub(crate) first_send: Time,
    pub(crate) earliest_send: Time,
    pub(crate) delivered_bytes: u64,
    deliveries: Range<u32>,
}

#[derive(Clone, Default)]
pub(super) struct ByRow {
    parts: PerRow<RowPart>,
    /// The indices of the deliveries, part after part, and in file order within each.
    deliveries: Vec<u32>,
}

impl ByRow {
    #[inline(always)]
    fn part(&mut self, row: usize) -> &mut RowPart {
        self.parts.at(row, || RowPart { row, ..RowPart::default() })
    }

    pub(super) fn clear(&mut self) {
        self.parts.drain().for_each(drop);
    }

    pub(super) fn count_sends(&mut self, sends: &[SentPacket]) {
        for packet in sends {
            packet.each_row(|row, _| {
                let part = self.part(row);
                if part.sends == 0 {
                    (part.first_send, part.earliest_send) = (packet.sent, packet.sent);
                } else if packet.sent < part.earliest_send {
                    part.earliest_send = packet.sent;
                }
                part.sends += 1;
            });
        }
    }

    /// A counting sort, once all sends are counted.
    pub(super) fn sort<'a>(&mut self, delivered: impl Iterator<Item = &'a SentPacket> + Clone) {
        delivered.clone().for_each(|packet| {
            packet.each_row(|row, _| {
                let part = self.part(row);
                part.deliveries.end += 1;
                part.delivered_bytes += u64::from(packet.bytes);
            })
        });
        let mut total = 0;
        for (_, part) in self.parts.iter_mut() {
            (part.deliveries, total) = (total..total, total + part.deliveries.end);
        }
        self.deliveries.resize(total as usize, 0);
        for (index, packet) in (0..).zip(delivered) {
            packet.each_row(|row, _| {
                let end = &mut self.parts.at(row, RowPart::default).deliveries.end;
                self.deliveries[*end as usize] = index;
                *end += 1;
            });
        }
    }

    pub(super) fn parts(&self) -> impl Iterator<Item = (&RowPart, &[u32])> {
        self.parts.values().map(|part| {
            (part, &self.deliveries[part.deliveries.start as usize..part.deliveries.end as usize])
        })
    }
}
