//! Counts of packets by their fate.

use std::collections::BTreeMap;

use super::FlowReport;
use crate::metrics::Stage;
use crate::packets::Outcomes;
use crate::stats::Proportion;

#[derive(Clone, Default)]
pub(super) struct Loss {
    rows: Vec<Counts>,
}

#[derive(Clone, Default)]
struct Counts {
    delivered: u64,
    delivered_bytes: u64,
    duplicates: u64,
    dropped: Proportion,
    by_cause: BTreeMap<u32, u64>,
}

impl Stage<Outcomes> for Loss {
    fn consume(&mut self, batch: &Outcomes) {
        let rows = &mut self.rows;
        rows.resize_with(batch.rows, Counts::default);
        for packet in &batch.sends {
            packet.each_row(|row, _| _ = rows[row].dropped.trial());
        }
        for delivery in &batch.deliveries {
            delivery.packet.each_row(|row, _| {
                rows[row].delivered += 1;
                rows[row].delivered_bytes += u64::from(delivery.packet.bytes);
            });
        }
        for packet in &batch.duplicates {
            packet.each_row(|row, _| rows[row].duplicates += 1);
        }
        for loss in &batch.losses {
            loss.packet.each_row(|row, rank| {
                let Counts { dropped, by_cause, .. } = &mut rows[row];
                let count = by_cause.entry(loss.cause).or_default();
                if loss.undone {
                    *count -= 1;
                    dropped.unmark(rank);
                } else {
                    *count += 1;
                    dropped.mark(rank);
                }
            });
        }
    }

    fn report(&mut self, report: &mut FlowReport) {
        for (row, counts) in report.rows.iter_mut().zip(self.rows.drain(..)) {
            row.delivered = counts.delivered;
            row.delivered_bytes = counts.delivered_bytes;
            row.duplicates = counts.duplicates;
            row.dropped = counts.dropped;
            row.dropped_by_reason = (counts.by_cause.into_iter())
                .filter(|&(_, count)| count > 0)
                .map(|(cause, count)| (report.causes[cause as usize].clone(), count))
                .collect();
        }
    }
}
