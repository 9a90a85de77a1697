//! Deadline misses with lost packets counted in: a packet misses until it arrives in time.

use simtail_parsers::Time;

use super::FlowReport;
use crate::metrics::Stage;
use crate::options::Options;
use crate::packets::{Outcomes, SentPacket};
use crate::stats::Proportion;

#[derive(Clone)]
pub(super) struct Deadlines {
    deadlines: Vec<Time>,
    /// By row, then by deadline.
    rows: Vec<Vec<Proportion>>,
}

impl Deadlines {
    pub(super) fn new(options: &Options) -> Self {
        Self { deadlines: options.deadlines.clone(), rows: Vec::new() }
    }

    /// Clears the packet of each deadline that has not passed by `now`.
    fn mark_on_time(&mut self, packet: &SentPacket, now: Time) {
        packet.each_row(|row, rank| {
            for (misses, &deadline) in self.rows[row].iter_mut().zip(&self.deadlines) {
                if now - packet.sent <= deadline {
                    misses.unmark(rank);
                }
            }
        });
    }
}

impl Stage<Outcomes> for Deadlines {
    fn consume(&mut self, batch: &Outcomes) {
        self.rows.resize_with(batch.rows, || vec![Proportion::default(); self.deadlines.len()]);
        for (part, _) in batch.by_row() {
            for misses in &mut self.rows[part.row] {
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
        for (row, misses) in report.rows.iter_mut().zip(self.rows.drain(..)) {
            row.missed_or_lost = misses;
        }
    }
}
