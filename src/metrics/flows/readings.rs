//! What payloads show at one point: round trips, unanswered requests, and RTP's loss and jitter.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::FlowReport;
use crate::metrics::jitter::weighted_mean;
use crate::metrics::{SeriesFactory, Stage};
use crate::options::Options;
use crate::packets::{DATA_TOTAL, OTHER_TOTAL, Outcomes, PerRow, Reading, ReadingKind};
use crate::stats::Series;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct ExchangeSummary {
    pub(crate) requests: u64,
    pub(crate) unanswered: u64,
    pub(crate) round_trips: Series,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct RtpSummary {
    pub(crate) expected: u64,
    pub(crate) received: u64,
    /// The last estimates of its sources, weighted by their packets.
    pub(crate) jitter: Option<f64>,
}

#[derive(Clone, Default)]
struct RtpRow {
    expected: u64,
    /// By source: its latest jitter, and its packets.
    sources: BTreeMap<u32, (Option<f64>, u64)>,
}

#[derive(Clone)]
pub(super) struct Readings {
    factory: SeriesFactory,
    exchanges: PerRow<ExchangeSummary>,
    rtp: PerRow<RtpRow>,
}

impl Readings {
    pub(super) fn new(options: &Options) -> Self {
        let factory = SeriesFactory::new(options.tracking(Vec::new()));
        Self { factory, exchanges: PerRow::default(), rtp: PerRow::default() }
    }
}

impl Stage<Outcomes> for Readings {
    fn consume(&mut self, batch: &Outcomes) {
        for &Reading { packet, kind, .. } in &batch.readings {
            if let ReadingKind::Rtp { source, expected, jitter } = kind {
                packet.each_row(|row, _| {
                    let row = self.rtp.at(row, RtpRow::default);
                    let source = row.sources.entry(source).or_default();
                    (row.expected, *source) =
                        (row.expected + u64::from(expected), (jitter, source.1 + 1));
                });
                continue;
            }
            // A SYN is no data, but its round trip counts in whichever total there will be.
            let totals = packet.total().into_iter().flat_map(|_| [DATA_TOTAL, OTHER_TOTAL]);
            for row in totals.chain([packet.row as usize]) {
                let blank = || ExchangeSummary {
                    round_trips: self.factory.series(row),
                    ..Default::default()
                };
                let row = self.exchanges.at(row, blank);
                row.requests += 1;
                match kind {
                    ReadingKind::Answer(Some(time)) => {
                        row.round_trips.push_at(packet.sent, time.seconds())
                    }
                    ReadingKind::NoAnswer => row.unanswered += 1,
                    _ => {}
                }
            }
        }
    }

    fn report(&mut self, report: &mut FlowReport) {
        self.exchanges
            .drain()
            .for_each(|(row, own)| report.row(row).exchanges = Some(Box::new(own)));
        for (row, RtpRow { expected, sources }) in self.rtp.drain() {
            let jitters = sources.values().map(|&(jitter, count)| Some((jitter?, count)));
            let jitter = jitters.collect::<Option<Vec<_>>>().and_then(weighted_mean);
            let received = sources.values().map(|source| source.1).sum();
            report.row(row).rtp = Some(RtpSummary { expected, received, jitter });
        }
    }
}
