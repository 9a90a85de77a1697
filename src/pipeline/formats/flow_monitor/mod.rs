//! ns-3's FlowMonitor: sums and histograms for each flow, and no packets.

mod xml;

use std::net::IpAddr;

use memchr::memmem;
use simtail_parsers::Time;

use super::Runs;
use crate::error::Error;
use crate::input::Input;
use crate::metrics::flows::{FlowSummary, RecordedFlow};
use crate::metrics::meter::rate;
use crate::metrics::scalars::RecordedStatistic;
use crate::packets::ip::flow;
use crate::packets::{Evidence, Flow, Flows, OTHER_TOTAL, RowName, Traffic, Withheld};
use crate::pipeline::Observer;
use crate::pipeline::flow_run::FlowRun;
use crate::pipeline::session::Session;
use crate::stats::Proportion;
use crate::warning::WarningCode;
use xml::Record;

pub(super) const NAME: &str = "flowmon";
/// A direction of TCP whose packets are no larger than this on average carries only ACKs.
const LARGEST_ACK: [u64; 2] = [80, 100];
/// By code. Releases before 3.26 have no queue disc, and IPv6 has others from 7 on.
const REASONS: [&str; 8] = [
    "no route",
    "TTL",
    "checksum",
    "queue",
    "queue disc",
    "interface down",
    "route error",
    "fragment timeout",
];

/// Whether `head` is the start of such a report.
pub(crate) fn starts_flow_monitor(head: &[u8]) -> bool {
    head.trim_ascii_start().starts_with(b"<")
        && memmem::find(&head[..head.len().min(4 << 10)], b"<FlowMonitor").is_some()
}

pub(super) fn read(input: Input, mut session: Session<'_>, observer: &mut dyn Observer) -> Runs {
    let options = session.options;
    FlowRun::check(options)?;
    if options.warmup.is_some() || options.until.is_some() {
        return Err(Error::invalid(
            "FlowMonitor's sums cover all that it monitored, so --warmup and --until cannot apply; set its StartTime, or write a trace",
        ));
    }
    let records = xml::read(input.without_zeros()?.into_reader(), options.input.limits)?;
    let (mut flows, mut selected) = (Flows::new(options), Vec::new());
    for (id, record) in records.iter().filter(|(_, record)| record.sent > 0) {
        let (ends, protocol, ports) = record.tuple.ok_or_else(|| Error::invalid(format!("no classifier gives the addresses of flow {id}; have FlowMonitor write the file again")))?;
        let mut own = flow(ends, protocol, Some(ports), false);
        if own.traffic == Traffic::Acknowledgements
            && record.sent_bytes / record.sent > LARGEST_ACK[usize::from(ends[0].is_ipv6())]
        {
            own.traffic = Traffic::Data;
        }
        selected.extend(own.is_in(&options.selection).then_some(record));
        flows.add(own)?;
    }
    let is_counted =
        |flow: &Flow| options.selection.totals(flow.traffic == Traffic::Data, &flow.kind);
    let has_data = flows.selected().any(|(flow, _)| is_counted(flow));
    let (mut rows, mut total) = (vec![(None, Vec::new()); flows.rows()], Vec::new());
    for ((flow, row), record) in flows.selected().zip(selected) {
        let (traffic, members) = &mut rows[row];
        *traffic = Some(flow.traffic).filter(|&own| members.is_empty() || *traffic == Some(own));
        members.push(record);
        total.extend((is_counted(flow) || !has_data).then_some(record));
    }
    let row = |(row, (traffic, members)): (usize, &(_, Vec<_>))| FlowSummary {
        traffic: *traffic,
        ..summary_of(flows.row_name(row), members)
    };
    let named = rows.iter().enumerate().skip(OTHER_TOTAL + 1).map(row).collect();
    let mut summary = FlowRun::summary(&flows, named, summary_of(RowName::any(), &total), options);
    let times = || {
        records
            .values()
            .filter(|record| record.sent > 0)
            .flat_map(|own| [own.first_send, own.last_send, own.last_arrival.max(own.first_send)])
    };
    summary.span =
        times().min().zip(times().max()).map(|span| <[_; 2]>::from(span).map(Time::seconds));
    summary.deadlines = Vec::new();
    summary.format = NAME.into();
    if flows.count() == 0 {
        summary.empty_reason = Some(
            "it has no flow; FlowMonitor sees only unicast UDP and TCP, and nothing under DSR"
                .into(),
        );
    } else if options.extras().links || options.extras().nodes {
        summary.empty_reason =
            Some("FlowMonitor names no links or nodes; write a trace for those".into());
    }
    if total.iter().any(|record| record.received < record.sent) {
        session.warn(WarningCode::CountedPackets, "loss is sent less received, so packets still in flight at the end count as lost; stop the traffic before the run ends");
    }
    Ok(vec![session.end_run(summary, observer)?])
}

fn summary_of(name: RowName, members: &[&Record]) -> FlowSummary {
    let sum = |of: &dyn Fn(&Record) -> u64| {
        members.iter().fold(0, |sum: u64, record| sum.saturating_add(of(record)))
    };
    let (sent, delivered) = (sum(&|own| own.sent), sum(&|own| own.received.min(own.sent)));
    let mut row = FlowSummary {
        delivered,
        delivered_bytes: sum(&|own| own.received_bytes),
        receptions: Some(delivered),
        ..FlowSummary::named(name)
    };
    let drops = |own: &Record| own.drops.values().sum::<u64>();
    let lost = |own: &Record| own.sent.saturating_sub(own.received);
    row.dropped = Proportion::of_counts(sent, sum(&|own| drops(own).min(lost(own))));
    row.lost = Some(Proportion::of_counts(sent, sent - delivered));
    if members.iter().any(|own| drops(own) > lost(own)) {
        let reason = "FlowMonitor counts more drops than packets were lost, as it does for fragments; loss.ratio holds";
        row.withheld.push(Withheld::new(&[Evidence::Drops, Evidence::Silence], reason));
    }
    for record in members {
        for (&code, &count) in record.drops.iter().filter(|drop| *drop.1 > 0) {
            let known = match record.tuple {
                _ if !record.is_recent => 4,
                Some(([IpAddr::V6(_), _], ..)) => 7,
                _ => REASONS.len(),
            };
            let reason = REASONS[..known]
                .get(code as usize)
                .map_or_else(|| format!("reason {code}"), ToString::to_string);
            *row.dropped_by_reason.entry(reason).or_default() += count;
        }
    }
    let receiving = || members.iter().filter(|own| own.received > 0);
    let first = members.iter().map(|own| own.first_send).min();
    // A packet that was sent after the last arrival is lost.
    let last = members.iter().map(|own| own.last_arrival.max(own.last_send)).max();
    row.throughput.overall = rate(8.0 * row.delivered_bytes as f64, first, last);
    let statistics = |kind: usize| {
        // The first packet has no jitter.
        let each = receiving()
            .map(|own| (own, own.received - kind as u64))
            .filter(|(_, count)| *count > 0);
        each.map(|(own, count)| {
            let range = own.delay_range.filter(|_| kind == 0).map(|range| range.map(Time::seconds));
            RecordedStatistic::of_histogram(
                count,
                own.sums[kind].seconds() / count as f64,
                range,
                &own.bins[kind],
            )
        })
        .collect()
    };
    let has_range = receiving().all(|own| own.delay_range.is_some());
    row.recorded =
        Some(Box::new(RecordedFlow { delay: statistics(0), jitter: statistics(1), has_range }));
    row
}
