//! Packets that arrive after one of their flow that was sent later (RFC 4737, section 3).

use super::FlowReport;
use crate::metrics::Stage;
use crate::packets::Outcomes;

#[derive(Clone, Default)]
pub(super) struct Reordering {
    /// For each flow, the highest rank delivered.
    furthest: Vec<u64>,
    reordered: Vec<u64>,
}

impl Stage<Outcomes> for Reordering {
    fn consume(&mut self, batch: &Outcomes) {
        self.furthest.resize(batch.flows, 0);
        self.reordered.resize(batch.rows, 0);
        for packet in batch.deliveries.iter().map(|delivery| &delivery.packet) {
            let furthest = &mut self.furthest[packet.flow as usize];
            if packet.rank < *furthest {
                packet.each_row(|row, _| self.reordered[row] += 1);
            } else {
                *furthest = packet.rank;
            }
        }
    }

    fn report(&mut self, report: &mut FlowReport) {
        for (row, reordered) in report.rows.iter_mut().zip(self.reordered.drain(..)) {
            row.reordered = Some(reordered);
        }
    }
}
