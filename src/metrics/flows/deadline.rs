//! Deadline misses with lost packets counted in: a packet misses until it arrives in time.

use simtail_parsers::Time;

use super::FlowReport;
use crate::metrics::Stage;
use crate::options::Options;
use crate::packets::{Outcomes, PerRow, SentPacket};
use crate::stats::Proportion;

#[derive(Clone)]
pub(super) struct Deadlines {
    deadlines: Vec<Time>,
    /// For each deadline.
    rows: PerRow<Vec<Proportion>>,
}

impl Deadlines {
    pub(super) fn new(options: &Options) -> Self {
        Self { deadlines: options.deadlines.clone(), rows: PerRow::default() }
    }

    /// Clears the packet of each deadline that has not passed by `now`.
    fn mark_on_time(&mut self, packet: &SentPacket, now: Time) {
        packet.each_row(|row, rank| {
            for (misses, &deadline) in self.rows.at(row, Vec::new).iter_mut().zip(&self.deadlines) {
                if now - packet.sent <= deadline {
                    misses.unmark(rank);
                }
            }
        });
    }
}

impl Stage<Outcomes> for Deadlines {
    fn consume(&mut self, batch: &Outcomes) {
        let blank = || vec![Proportion::default(); self.deadlines.len()];
        for (part, _) in batch.by_row() {
            for misses in self.rows.at(part.row, blank) {
                for _ in 0..part.sends {
                    let trial = misses.trial();
                    misses.mark(trial);
                }
            }
        }
        for delivery in &batch.deliveries {
            self.mark_on_time(&delivery.packet, delivery.at);
        }
    }

    fn report(&mut self, report: &mut FlowReport) {
        for packet in &report.in_flight {
            self.mark_on_time(packet, report.end);
        }
        self.rows.drain().for_each(|(row, misses)| report.row(row).missed_or_lost = misses);
    }
}
