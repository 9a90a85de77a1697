//! Packets that arrive after one of their flow that was sent later (RFC 4737, section 3).

use super::FlowReport;
use crate::metrics::Stage;
use crate::packets::{Outcomes, PerRow};

#[derive(Clone, Default)]
pub(super) struct Reordering {
    /// For each flow, the highest rank delivered.
    furthest: Vec<u64>,
    reordered: PerRow<u64>,
}

impl Stage<Outcomes> for Reordering {
    fn consume(&mut self, batch: &Outcomes) {
        self.furthest.resize(batch.flows, 0);

        for packet in batch.deliveries.iter().map(|delivery| &delivery.packet) {
            let furthest = &mut self.furthest[packet.flow as usize];
            if packet.rank < *furthest {
                packet.each_row(|row, _| *self.reordered.at(row, || 0) += 1);
            } else {
                *furthest = packet.rank;
            }
        }
    }

    fn report(&mut self, report: &mut FlowReport) {
        report.rows.iter_mut().for_each(|(_, row)| row.reordered = Some(0));
        self.reordered.drain().for_each(|(row, count)| report.row(row).reordered = Some(count));
    }
}
