//! Counts of packets by their fate.

use std::collections::BTreeMap;

use super::FlowReport;
use crate::metrics::Stage;
use crate::packets::{Cause, Outcomes, PerRow};
use crate::stats::Proportion;

#[derive(Clone, Default)]
pub(super) struct Loss {
    rows: PerRow<Counts>,
}

#[derive(Clone, Default)]
struct Counts {
    delivered: u64,
    delivered_bytes: u64,
    duplicates: u64,
    dropped: Proportion,
    by_cause: BTreeMap<u32, u64>,
    /// Equal to `dropped` until a packet vanishes, and only then kept apart.
    lost: Option<Box<Proportion>>,
    /// The receptions of a packet after its first.
    further_receptions: u64,
    receivers: BTreeMap<i32, u64>,
}

impl Stage<Outcomes> for Loss {
    fn consume(&mut self, batch: &Outcomes) {
        let rows = &mut self.rows;

        for (part, indices) in batch.by_row() {
            let counts = rows.at(part.row, Counts::default);
            counts.dropped.add_trials(part.sends);
            counts.lost.iter_mut().for_each(|lost| lost.add_trials(part.sends));
            counts.delivered += indices.len() as u64;
            counts.delivered_bytes += part.delivered_bytes;
        }
        for packet in &batch.duplicates {
            packet.each_row(|row, _| rows.at(row, Counts::default).duplicates += 1);
        }
        for reception in &batch.receptions {
            reception.packet.each_row(|row, _| {
                rows.at(row, Counts::default).further_receptions += u64::from(!reception.is_first);
                *rows.at(row, Counts::default).receivers.entry(reception.node).or_default() += 1;
            });
        }
        for loss in &batch.losses {
            let mark = if loss.undone { Proportion::unmark } else { Proportion::mark };
            loss.packet.each_row(|row, rank| {
                let Counts { dropped, by_cause, lost, .. } = rows.at(row, Counts::default);
                if let Cause::Dropped(cause) = loss.cause {
                    let count = by_cause.entry(cause).or_default();
                    *count = if loss.undone { *count - 1 } else { *count + 1 };
                    mark(dropped, rank);
                } else {
                    lost.get_or_insert_with(|| Box::new(dropped.clone()));
                }
                lost.iter_mut().for_each(|lost| mark(lost, rank));
            });
        }
    }

    fn report(&mut self, report: &mut FlowReport) {
        for (row, counts) in self.rows.drain() {
            let causes = counts.by_cause.into_iter().filter(|&(_, count)| count > 0);
            let named = causes.map(|(cause, count)| (report.causes[cause as usize].clone(), count));
            let (dropped_by_reason, row) = (named.collect(), report.row(row));
            row.delivered = counts.delivered;
            row.delivered_bytes = counts.delivered_bytes;
            row.duplicates = counts.duplicates;
            row.receptions = Some(counts.delivered + counts.further_receptions);
            row.receivers = counts.receivers;
            row.lost = Some(counts.lost.map_or_else(|| counts.dropped.clone(), |lost| *lost));
            row.dropped = counts.dropped;
            row.dropped_by_reason = dropped_by_reason;
        }
    }
}
