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
use crate::packets::ip::{FlowWeight, diluted_total, flow};
use crate::packets::{Address, Evidence, Flow, Flows, OTHER_TOTAL, RowName, Traffic, Withheld};
use crate::pipeline::Observer;
use crate::pipeline::flow_run::FlowRun;
use crate::pipeline::session::Session;
use crate::selection::Selection;
use crate::stats::Proportion;
use crate::warning::WarningCode;
use xml::{FiveTuple, Record};

pub(super) const NAME: &str = "flowmon";
/// A direction of TCP whose packets are no larger than this on average carries only ACKs.
const LARGEST_ACK: [u64; 2] = [80, 100];
/// The share of a flow's time that the rounding of its ends may be.
const MOST_ROUNDING: f64 = 0.02;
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
            "FlowMonitor's sums cover all that it monitored, so --warmup and --until cannot \
             apply; set its StartTime, or write a trace",
        ));
    }
    let records = xml::read(input.without_zeros()?.into_reader(), options.input.limits)?;
    let (mut flows, mut selected) = (Flows::new(options), Vec::new());
    for (id, record) in records.iter().filter(|(_, record)| record.sent > 0) {
        let mut members = record.tuples.iter().map(|tuple| flow_of(tuple, record));
        let mut own = members.next().ok_or_else(|| {
            Error::invalid(format!(
                "no classifier gives the addresses of flow {id}; have \
                FlowMonitor write the file again"
            ))
        })?;
        let mut is_inseparable = false;
        if let Some(other) = members.next() {
            is_inseparable = own.is_in(&options.selection) != other.is_in(&options.selection)
                || own.traffic != other.traffic;
            own = both(own, other, &options.selection);
        }
        if own.is_in(&options.selection) {
            selected.push(Member { record, is_inseparable });
        }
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
    if rows.iter().flat_map(|row| &row.1).any(|own| own.record.tuples.len() > 1) {
        session.warn(
            WarningCode::SharedFlowId,
            format!(
                "{SHARED_ID}, so a row named with `and` is the sum of both; {SHARED_ID_REMEDY}"
            ),
        );
    }
    if total.iter().any(|own| own.record.lacks_least() && own.record.delay_range().is_some()) {
        let message = "this release of ns-3 writes minDelay as 0, so the least delay is read off \
            the histogram, and is approximate";
        session.warn(WarningCode::Approximate, message);
    }
    let weight = |Member { record, .. }: &Member<'_>| FlowWeight {
        bytes: record.sent_bytes,
        packets: record.sent,
        span: [record.first_send, record.last_send],
    };
    summary.warnings.extend(diluted_total(total.iter().map(weight).collect()));
    if total.iter().any(|own| own.record.received < own.record.sent) {
        session.warn(
            WarningCode::CountedPackets,
            "loss is sent less received, so packets still in flight at the end count as lost; \
            stop the traffic before the run ends",
        );
    }
    Ok(vec![session.end_run(summary, observer)?])
}

const SHARED_ID: &str = "FlowMonitor has added up an IPv4 and an IPv6 flow that have the same id";
const SHARED_ID_REMEDY: &str = "monitor one version of IP at a time, or write a trace";

/// A selected flow.
#[derive(Clone, Copy)]
struct Member<'a> {
    record: &'a Record,
    /// It is the sum of two, of which only one is meant.
    is_inseparable: bool,
}

fn flow_of(&(ends, protocol, ports): &FiveTuple, record: &Record) -> Flow {
    let mut own = flow(ends, protocol, Some(ports), false);
    if own.traffic == Traffic::Acknowledgements
        && record.sent_bytes / record.sent > LARGEST_ACK[usize::from(ends[0].is_ipv6())]
    {
        own.traffic = Traffic::Data;
    }
    own
}

/// Two flows as one, which is selected and is data if either is.
fn both(one: Flow, other: Flow, selection: &Selection) -> Flow {
    let mut two = [one, other];
    two.sort_by_key(|own| (!own.is_in(selection), own.traffic != Traffic::Data));
    let [one, other] = two;
    let joined = |one: Address, other: Address| Address {
        host: format!("{} and {}", one.host, other.host),
        with_port: format!("{} and {}", one.with_port, other.with_port),
        aliases: vec![one.host, one.with_port],
    };
    Flow { src: joined(one.src, other.src), dst: joined(one.dst, other.dst), ..one }
}

impl Record {
    /// Some releases leave `minDelay` at 0.
    fn lacks_least(&self) -> bool {
        self.received > 0
            && self.range.is_some_and(|[least, most]| least == Time::ZERO && most > least)
    }

    /// In seconds. A least delay that is lacking is the middle of the first bin, if that is narrow.
    fn delay_range(&self) -> Option<[f64; 2]> {
        let [least, most] = self.range?.map(Time::seconds);
        if !self.lacks_least() {
            return Some([least, most]);
        }
        let &(start, width, _) = self.bins[0].first()?;
        (width <= 0.1 * start).then_some([most.min(start + width / 2.0), most])
    }
}

fn summary_of(name: RowName, selected: &[Member<'_>]) -> FlowSummary {
    let members = Vec::from_iter(selected.iter().map(|own| own.record));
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
        let reason = "FlowMonitor counts more drops than packets were lost, as it does for \
            fragments; loss.ratio holds";
        row.withheld.push(Withheld::new(&[Evidence::Drops, Evidence::Silence], reason));
    }
    if selected.iter().any(|own| own.is_inseparable) {
        let reason = format!("{SHARED_ID}, and only one of them belongs here; {SHARED_ID_REMEDY}");
        let lacks = [Evidence::Sends, Evidence::Arrivals, Evidence::Fates, Evidence::Drops];
        row.withheld.push(Withheld::new(&lacks, reason));
    }
    for record in &members {
        for (&code, &count) in record.drops.iter().filter(|drop| *drop.1 > 0) {
            let known = match record.tuples[..] {
                _ if !record.is_recent => 4,
                [.., ([IpAddr::V6(_), _], ..)] => 7,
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
    if let Some((first, last)) = first.zip(last).filter(|_| members.iter().any(|own| own.is_recent))
    {
        let step = 10_f64.powf(last.seconds().log10().floor() - 5.0);
        if sent > 1 && step > MOST_ROUNDING * (last - first).seconds() {
            let reason = format!(
                "FlowMonitor's times have six digits and move in steps of {step:e} s here, which \
                 is too coarse for the throughput of so short a flow; let it last longer, or \
                 write a trace"
            );
            row.withheld.push(Withheld::new(&[Evidence::Duration], reason));
        }
    }
    let statistics = |kind: usize| {
        // The first packet has no jitter.
        let each = receiving()
            .map(|own| (own, own.received - kind as u64))
            .filter(|(_, count)| *count > 0);
        each.map(|(own, count)| {
            let range = own
                .delay_range()
                .or(own.range.map(|range| range.map(Time::seconds)))
                .filter(|_| kind == 0);
            RecordedStatistic::of_histogram(
                count,
                own.sums[kind].seconds() / count as f64,
                range,
                &own.bins[kind],
            )
        })
        .collect()
    };
    let has_range = receiving().all(|own| own.range.is_some());
    let lacks_least = has_range && receiving().any(|own| own.delay_range().is_none());
    row.recorded = Some(Box::new(RecordedFlow {
        delay: statistics(0),
        jitter: statistics(1),
        has_range,
        lacks_least,
    }));
    row
}
