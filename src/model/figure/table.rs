//! The table of figures. A row says all about its figure: of a whole run, over time, and when
//! it is withheld. Lookups, series, plots, the help, CSV and rankings all read it.

use super::Best;
use super::by_send::SendCounts;
use super::metric::{Kind, Metric, SeriesMetric, Window};
use crate::metrics::sum::Sum;
use crate::metrics::vectors::{VectorKind, VectorSummary};
use crate::model::row::Row;
use crate::model::sources::Estimators;
use crate::model::timeline::Quantity;
use crate::packets::Evidence::{
    self, Arrivals, Drops, Fates, InitialEnergy, Messages, OneForOne, Routers, Sends, Visits,
};
use crate::packets::Evidence::{AckTimes, Answers, Clock, Delays, EveryFrame, Losses, ReplyTimes};
use crate::selection::{Extras, Needs};
use crate::stats::{Estimate, Share};
use crate::units::Unit;

const ANY: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
const SHARE: [f64; 2] = [0.0, 1.0];

const NO_TRANSFERS: &str = ", since none of them is TCP with data";
const NO_REQUESTS: &str = ", since they show no ping, DNS query, UDP echo or TCP handshake";
const NO_RTP: &str = ", since none is recognised as RTP; if one is RTP, name its port with --rtp";

/// What a row has unless it says otherwise.
const USUAL: Metric = Metric {
    name: "",
    help: "",
    if_absent: "",
    unit: Unit::Plain,
    bounds: [0.0, f64::INFINITY],
    better: None,
    needs: Extras::NONE,
    uses: Needs::NONE,
    evidence: &[Arrivals],
    clear: |_, _| {},
    counts_in_json: &[],
    counts_each_receiver: false,
    is_steady: false,
    window: Window::ByArrival,
    from_sums: None,
    plot: None,
    vectors: None,
    from_counts: false,
    in_csv: true,
    release: 1,
    kind: Kind::Count(|_| None),
};
const OF_VALUES: Metric =
    Metric { bounds: ANY, vectors: Some(VectorKind::Values), release: 2, ..USUAL };
/// The interval of a loss goes by how the delays cluster.
const SHARE_OF_SENT: Metric = Metric {
    unit: Unit::Share,
    bounds: SHARE,
    better: Some(Best::Lowest),
    uses: Needs::DELAY,
    ..USUAL
};
const OF_LINKS: Metric = Metric { needs: Extras::LINKS, in_csv: false, ..USUAL };
const OF_VISITS: Metric = Metric { evidence: &[Visits], better: Some(Best::Lowest), ..OF_LINKS };
const OF_NODES: Metric = Metric { needs: Extras::NODES, in_csv: false, ..USUAL };
const LOW_TIME: Metric = Metric { unit: Unit::Seconds, better: Some(Best::Lowest), ..USUAL };
const LOW_SHARE: Metric =
    Metric { unit: Unit::Share, bounds: SHARE, better: Some(Best::Lowest), release: 3, ..USUAL };
const HIGH_RATE: Metric =
    Metric { unit: Unit::BitsPerSecond, better: Some(Best::Highest), ..USUAL };
const ROUTING_MESSAGES: Metric = Metric {
    better: Some(Best::Lowest),
    needs: Extras::ROUTING,
    evidence: &[Routers, Messages],
    release: 2,
    ..USUAL
};
const ENERGY_SPLIT: Metric = Metric {
    unit: Unit::Joules,
    better: Some(Best::Lowest),
    needs: Extras::NODES,
    evidence: &[InitialEnergy, Evidence::EnergySplit],
    release: 2,
    ..USUAL
};
const PLAIN_SERIES: SeriesMetric = SeriesMetric {
    spans: |_| None,
    stat: |_| None,
    estimators: |_| None,
    has_deadlines: false,
    has_thresholds: false,
    has_extremes: false,
};

/// The series, and then the single numbers. CSV has its columns in this order.
pub(super) const METRICS: &[Metric] = &[
    DELAY,
    JITTER,
    THROUGHPUT,
    VALUE,
    LEVEL,
    Metric {
        name: "hops",
        help: "The links and radio hops of a delivered packet",
        better: Some(Best::Lowest),
        needs: Extras::ROUTING,
        clear: |flow, absent| flow.hops.iter_mut().for_each(|hops| hops.clone_from(&absent.stat)),
        kind: Kind::Series(SeriesMetric {
            stat: |row| row.flow()?.hops.as_ref(),
            estimators: |of| Estimators::samples(&of.flow?.hops),
            ..PLAIN_SERIES
        }),
        ..USUAL
    },
    Metric {
        name: "size",
        help: "The bytes of a delivered packet",
        needs: Extras::ARRIVALS,
        in_csv: false,
        clear: |flow, _| flow.size = None,
        kind: Kind::Series(SeriesMetric {
            stat: |row| row.flow()?.size.as_deref(),
            estimators: |of| Estimators::samples([&of.flow?.arrivals.as_ref()?[0]]),
            ..PLAIN_SERIES
        }),
        ..USUAL
    },
    Metric {
        name: "interarrival",
        help: "The time between two arrivals of one flow",
        unit: Unit::Seconds,
        needs: Extras::ARRIVALS,
        in_csv: false,
        clear: |flow, _| flow.interarrival = None,
        kind: Kind::Series(SeriesMetric {
            stat: |row| row.flow()?.interarrival.as_deref(),
            estimators: |of| Estimators::samples([&of.flow?.arrivals.as_ref()?[1]]),
            ..PLAIN_SERIES
        }),
        ..USUAL
    },
    Metric {
        name: "tcp.rtt",
        help: "From a segment's only send to the ACK that first covers it",
        needs: Extras::TCP,
        evidence: &[Arrivals, AckTimes],
        clear: |flow, absent| flow.tcp.iter_mut().for_each(|tcp| tcp.rtt.clone_from(&absent.stat)),
        kind: Kind::Series(SeriesMetric {
            stat: |row| Some(&row.flow()?.tcp.as_ref()?.rtt),
            estimators: |of| Estimators::samples([&of.flow?.tcp.as_ref()?.round_trips]),
            has_extremes: true,
            ..PLAIN_SERIES
        }),
        ..LOW_TIME
    },
    Metric {
        name: "fct",
        help: "From a finished TCP transfer's SYN, or first segment, to the arrival of its last \
            new byte",
        needs: Extras::FCT,
        if_absent: NO_TRANSFERS,
        evidence: &[Arrivals, Clock],
        window: Window::Never,
        release: 3,
        clear: |flow, absent| flow.fct.iter_mut().for_each(|fct| (**fct).clone_from(&absent.stat)),
        kind: Kind::Series(SeriesMetric {
            stat: |row| row.flow()?.fct.as_deref(),
            estimators: |of| Estimators::samples([&of.flow?.transfers.as_ref()?.completion_times]),
            has_extremes: true,
            ..PLAIN_SERIES
        }),
        ..LOW_TIME
    },
    Metric {
        name: "rtt",
        help: "From a request to its reply: of ping, DNS, UDP echo and TCP's handshake",
        needs: Extras::RTT,
        if_absent: NO_REQUESTS,
        evidence: &[ReplyTimes],
        release: 3,
        clear: |flow, absent| flow.rtt.iter_mut().for_each(|rtt| (**rtt).clone_from(&absent.stat)),
        kind: Kind::Series(SeriesMetric {
            stat: |row| row.flow()?.rtt.as_deref(),
            estimators: |of| Estimators::samples([&of.flow?.exchanges.as_ref()?.round_trips]),
            has_extremes: true,
            ..PLAIN_SERIES
        }),
        ..LOW_TIME
    },
    Metric {
        name: "link.delay",
        help: "From entering a link's queue to its far end",
        unit: Unit::Seconds,
        kind: Kind::Series(SeriesMetric {
            stat: |row| Some(&row.link()?.delay),
            estimators: |of| Estimators::samples(of.links.iter().map(|link| &link.hop_delay)),
            has_deadlines: true,
            has_extremes: true,
            ..PLAIN_SERIES
        }),
        ..OF_VISITS
    },
    LINK_THROUGHPUT,
    Metric {
        name: "queue.delay",
        help: "From entering a link's queue to leaving it",
        unit: Unit::Seconds,
        in_csv: true,
        kind: Kind::Series(SeriesMetric {
            stat: |row| Some(&row.link()?.queueing_delay),
            estimators: |of| Estimators::samples(of.links.iter().map(|link| &link.queueing_delay)),
            has_deadlines: true,
            has_extremes: true,
            ..PLAIN_SERIES
        }),
        ..OF_VISITS
    },
    Metric {
        name: "queue.length",
        help: "The packets waiting at a link, weighted by time",
        in_csv: true,
        kind: Kind::Series(SeriesMetric {
            stat: |row| Some(&row.link()?.queue_length),
            estimators: |of| Estimators::levels(of.links.iter().map(|link| &link.queue_length)),
            has_thresholds: true,
            ..PLAIN_SERIES
        }),
        ..OF_VISITS
    },
    SENT,
    Metric {
        name: "delivered",
        from_counts: true,
        help: "Packets that arrived at least once",
        better: Some(Best::Highest),
        counts_in_json: &["/delivered", "/received"],
        kind: Kind::Count(|row| match row {
            Row::Flow(flow) => Some(flow.delivered),
            Row::Link(link) => Some(link.received),
            Row::Node(node) => Some(node.received),
            Row::Counts(counts) => counts.delivered,
            Row::Vector(_) => None,
        }),
        ..USUAL
    },
    Metric {
        name: "dropped",
        help: "Packets that never arrived, and whose last line is a drop",
        evidence: &[Drops],
        better: Some(Best::Lowest),
        counts_in_json: &["/dropped", "/dropped_by_reason"],
        window: Window::BySend(|counts, _| Some(counts.dropped as f64)),
        kind: Kind::Count(|row| match row {
            Row::Flow(flow) => Some(flow.dropped),
            Row::Link(link) => Some(link.dropped),
            Row::Node(node) => Some(node.dropped),
            Row::Vector(_) | Row::Counts(_) => None,
        }),
        ..USUAL
    },
    Metric {
        name: "unresolved",
        help: "Packets in flight at the end, or lost without a line",
        better: Some(Best::Lowest),
        evidence: &[Arrivals, Evidence::Sent],
        counts_in_json: &["/unresolved"],
        window: Window::BySend(|counts, _| Some(counts.unresolved() as f64)),
        kind: Kind::Count(|row| Some(row.flow()?.unresolved)),
        ..USUAL
    },
    Metric {
        name: "vanished",
        help: "Of the unresolved: packets unseen too long to be in flight",
        better: Some(Best::Lowest),
        evidence: &[Fates, Evidence::Silence],
        release: 2,
        counts_in_json: &["/vanished"],
        window: Window::BySend(|counts, _| Some(counts.vanished as f64)),
        kind: Kind::Count(|row| row.flow()?.vanished),
        ..USUAL
    },
    Metric {
        name: "lost",
        help: "dropped + vanished",
        better: Some(Best::Lowest),
        evidence: &[Fates],
        release: 2,
        clear: |flow, _| (flow.lost, flow.vanished) = (None, None),
        window: Window::BySend(|counts, _| Some(counts.lost() as f64)),
        kind: Kind::Count(|row| row.flow()?.lost),
        ..USUAL
    },
    Metric {
        name: "receptions",
        help: "Arrivals, counted once for each packet and receiving node",
        better: Some(Best::Highest),
        release: 2,
        clear: |flow, _| (flow.receptions, flow.receivers, flow.has_groups) = Default::default(),
        counts_each_receiver: true,
        kind: Kind::Count(|row| row.flow()?.receptions),
        ..USUAL
    },
    Metric {
        name: "duplicates",
        help: "Further arrivals at a node that the packet had reached",
        better: Some(Best::Lowest),
        counts_in_json: &["/duplicates"],
        kind: Kind::Count(|row| Some(row.flow()?.duplicates)),
        ..USUAL
    },
    Metric {
        name: "delivered_bytes",
        help: "The size, when sent, of the delivered packets",
        unit: Unit::Bytes,
        better: Some(Best::Highest),
        counts_in_json: &["/delivered_bytes"],
        kind: Kind::Count(|row| Some(row.flow()?.delivered_bytes)),
        ..USUAL
    },
    Metric {
        name: "loss.ratio",
        from_counts: true,
        evidence: &[Sends, Arrivals, OneForOne, Losses],
        help: "lost / sent; of a link, the share dropped of what left it",
        clear: |flow, absent| {
            flow.loss =
                Share { steady: Some(Box::new(absent.share.clone())), ..absent.share.clone() }
        },
        window: Window::BySend(|counts, _| counts.share(counts.lost())),
        plot: Some((Quantity::Loss, "loss")),
        kind: Kind::Share {
            per_deadline: false,
            estimate: |row, _| match row {
                Row::Link(link) => Some(Estimate::of(link.loss())),
                Row::Counts(counts) => Some(Estimate::of(counts.loss_ratio)),
                _ => Some(row.flow()?.loss.estimate()),
            },
            trials: |flow, _| Some(flow.losses()),
        },
        ..SHARE_OF_SENT
    },
    Metric {
        name: "loss.steady.ratio",
        evidence: &[Sends, Arrivals, OneForOne, Losses],
        help: "loss.ratio without the start-up, which is the first sixteenth of the packets",
        release: 2,
        is_steady: true,
        kind: Kind::Share {
            per_deadline: false,
            estimate: |row, _| Some(row.flow()?.loss.steady.as_ref()?.estimate()),
            trials: |flow, _| Some(flow.losses()),
        },
        ..SHARE_OF_SENT
    },
    Metric {
        name: "drop.ratio",
        help: "dropped / sent",
        evidence: &[Drops, Arrivals],
        release: 2,
        clear: |flow, absent| flow.drop = absent.share.clone(),
        window: Window::BySend(|counts, _| counts.share(counts.dropped)),
        kind: Kind::Share {
            per_deadline: false,
            estimate: |row, _| Some(row.flow()?.drop.estimate()),
            trials: |flow, _| Some(&flow.dropped),
        },
        ..SHARE_OF_SENT
    },
    Metric {
        name: "delivery.ratio",
        from_counts: true,
        evidence: &[Sends, Arrivals, OneForOne],
        help: "delivered / sent",
        unit: Unit::Share,
        bounds: SHARE,
        better: Some(Best::Highest),
        clear: |flow, _| flow.delivery_ratio = None,
        window: Window::BySend(|counts, _| counts.share(counts.delivered)),
        kind: Kind::Number(|row| {
            row.counts()
                .map(|counts| counts.delivery_ratio)
                .or_else(|| Some(row.flow()?.delivery_ratio))
        }),
        ..USUAL
    },
    Metric {
        name: "delay.miss_or_lost",
        help: "The share of the packets sent that were lost, or later than a deadline",
        in_csv: false,
        evidence: &[Arrivals, Delays, Clock, Losses],
        clear: |flow, absent| {
            flow.missed_or_lost.iter_mut().for_each(|miss| miss.share = absent.share.clone())
        },
        uses: Needs::LATE_OR_LOST,
        window: Window::BySend(SendCounts::missed_or_lost),
        kind: Kind::Share {
            per_deadline: true,
            estimate: |row, deadline| {
                Some(row.flow()?.missed_or_lost.get(deadline)?.share.estimate())
            },
            trials: |flow, deadline| flow.missed_or_lost.get(deadline),
        },
        ..SHARE_OF_SENT
    },
    Metric {
        name: "throughput.overall",
        help: "All delivered bits over the time from the first send to the last delivery or loss",
        vectors: Some(VectorKind::Sizes),
        evidence: &[Arrivals, Evidence::Duration],
        clear: |flow, _| flow.throughput.overall = None,
        from_sums: THROUGHPUT.from_sums,
        kind: Kind::Whole {
            series: &THROUGHPUT,
            is_mean: true,
            read: |row| row.throughput()?.overall,
        },
        ..HIGH_RATE
    },
    Metric {
        name: "jitter.rfc3550",
        help: "RFC 3550's running estimate of the jitter, at the end",
        vectors: Some(VectorKind::Delays),
        evidence: &[Arrivals, Delays],
        clear: |flow, _| flow.jitter.rfc3550 = None,
        kind: Kind::Whole { series: &JITTER, is_mean: false, read: |row| row.jitter()?.rfc3550 },
        ..LOW_TIME
    },
    Metric {
        name: "value.non_finite",
        help: "NaN and infinite samples, which no other figure includes",
        better: Some(Best::Lowest),
        vectors: Some(VectorKind::Values),
        from_sums: Some(|sums, _| Sum::of(sums.non_finite)),
        kind: Kind::Count(|row| Some(row.vector()?.non_finite)),
        ..USUAL
    },
    Metric {
        name: "value.sum",
        help: "The sum of the selected samples or scalars",
        from_sums: Some(|sums, _| {
            if sums.values.weight > 0.0 { Sum::of(sums.values.sum) } else { Sum::default() }
        }),
        kind: Kind::Whole { series: &VALUE, is_mean: false, read: |row| row.vector()?.sum },
        ..OF_VALUES
    },
    Metric {
        name: "value.first",
        help: "The first sample of each vector, averaged over the vectors",
        kind: Kind::Whole { series: &VALUE, is_mean: false, read: |row| row.vector()?.first },
        ..OF_VALUES
    },
    Metric {
        name: "value.last",
        help: "The last sample of each vector, averaged over the vectors",
        kind: Kind::Whole { series: &VALUE, is_mean: false, read: |row| row.vector()?.last },
        ..OF_VALUES
    },
    Metric {
        name: "reordered",
        help: "Packets that arrived after one of their flow that was sent later",
        better: Some(Best::Lowest),
        needs: Extras::REORDERING,
        evidence: &[Arrivals, Delays],
        clear: |flow, _| flow.reordered = None,
        kind: Kind::Count(|row| row.flow()?.reordered),
        ..USUAL
    },
    Metric {
        name: "reordering.ratio",
        help: "reordered / delivered",
        unit: Unit::Share,
        bounds: SHARE,
        better: Some(Best::Lowest),
        needs: Extras::REORDERING,
        in_csv: false,
        evidence: &[Arrivals, Delays],
        kind: Kind::Number(|row| {
            let flow = row.flow()?;
            let reordered = flow.reordered? as f64;
            Some((flow.delivered > 0).then(|| reordered / flow.delivered as f64))
        }),
        ..USUAL
    },
    Metric {
        name: "fairness",
        help: "Jain's index of the rows' throughputs: 1 if equal, 1/n if one gets all",
        better: Some(Best::Highest),
        bounds: SHARE,
        evidence: &[Arrivals, Evidence::Duration],
        uses: Needs { each_row: true, ..Needs::THROUGHPUT },
        clear: |flow, _| flow.fairness = None,
        kind: Kind::Number(|row| row.flow()?.fairness.map(Some)),
        ..USUAL
    },
    Metric {
        name: "routing.packets",
        help: "Transmissions of routing packets, one for each hop",
        evidence: &[Routers],
        better: Some(Best::Lowest),
        needs: Extras::ROUTING,
        clear: |flow, _| flow.routing = None,
        kind: Kind::Count(|row| Some(row.flow()?.routing.as_ref()?.packets)),
        ..USUAL
    },
    Metric {
        name: "routing.bytes",
        help: "The size of those transmissions",
        evidence: &[Routers],
        unit: Unit::Bytes,
        better: Some(Best::Lowest),
        needs: Extras::ROUTING,
        kind: Kind::Count(|row| Some(row.flow()?.routing.as_ref()?.bytes)),
        ..USUAL
    },
    Metric {
        name: "routing.load",
        help: "routing.packets / delivered",
        evidence: &[Routers, Arrivals],
        better: Some(Best::Lowest),
        needs: Extras::ROUTING,
        clear: |flow, _| flow.routing.iter_mut().for_each(|routing| routing.load = None),
        kind: Kind::Number(|row| Some(row.flow()?.routing.as_ref()?.load)),
        ..USUAL
    },
    Metric {
        name: "routing.requests",
        help: "Of routing.packets: the route requests",
        kind: Kind::Count(|row| row.flow()?.routing.as_ref()?.requests),
        ..ROUTING_MESSAGES
    },
    Metric {
        name: "routing.replies",
        help: "Of routing.packets: the route replies",
        kind: Kind::Count(|row| row.flow()?.routing.as_ref()?.replies),
        ..ROUTING_MESSAGES
    },
    Metric {
        name: "routing.errors",
        help: "Of routing.packets: the route errors",
        kind: Kind::Count(|row| row.flow()?.routing.as_ref()?.errors),
        ..ROUTING_MESSAGES
    },
    Metric {
        name: "routing.hellos",
        help: "Of routing.packets: the hellos",
        kind: Kind::Count(|row| row.flow()?.routing.as_ref()?.hellos),
        ..ROUTING_MESSAGES
    },
    Metric {
        name: "tcp.segments",
        help: "Data segments sent, SYNs and retransmissions included",
        evidence: &[Sends],
        needs: Extras::TCP,
        clear: |flow, _| flow.tcp = None,
        kind: Kind::Count(|row| Some(row.flow()?.tcp.as_ref()?.segments)),
        ..USUAL
    },
    Metric {
        name: "tcp.retransmissions",
        help: "Segments whose sequence number had been sent before",
        evidence: &[Sends],
        better: Some(Best::Lowest),
        needs: Extras::TCP,
        kind: Kind::Count(|row| Some(row.flow()?.tcp.as_ref()?.retransmissions)),
        ..USUAL
    },
    Metric {
        name: "tcp.goodput",
        help: "The bits of tcp.goodput_bytes over the time that they took",
        needs: Extras::TCP,
        clear: |flow, _| flow.tcp.iter_mut().for_each(|tcp| tcp.goodput = None),
        kind: Kind::Number(|row| Some(row.flow()?.tcp.as_ref()?.goodput)),
        ..HIGH_RATE
    },
    Metric {
        name: "tcp.goodput_bytes",
        help: "The size of the distinct segments received in order",
        unit: Unit::Bytes,
        better: Some(Best::Highest),
        needs: Extras::TCP,
        counts_in_json: &["/tcp/goodput_bytes"],
        kind: Kind::Count(|row| Some(row.flow()?.tcp.as_ref()?.goodput_bytes)),
        ..USUAL
    },
    Metric {
        name: "tcp.retransmission.ratio",
        help: "tcp.retransmissions / tcp.segments",
        evidence: &[Sends],
        needs: Extras::TCP,
        kind: Kind::Number(|row| {
            let tcp = row.flow()?.tcp.as_ref()?;
            Some((tcp.segments > 0).then(|| tcp.retransmissions as f64 / tcp.segments as f64))
        }),
        ..LOW_SHARE
    },
    Metric {
        name: "tcp.unfinished",
        help: "The transfers that fct leaves out, since they are not seen from start to end",
        better: Some(Best::Lowest),
        needs: Extras::FCT,
        if_absent: NO_TRANSFERS,
        window: Window::Never,
        release: 3,
        clear: |flow, _| flow.tcp.iter_mut().for_each(|tcp| tcp.unfinished = None),
        kind: Kind::Count(|row| row.flow()?.tcp.as_ref()?.unfinished),
        ..USUAL
    },
    Metric {
        name: "unanswered.ratio",
        help: "The share of the requests of rtt that have no reply",
        evidence: &[Answers, EveryFrame],
        needs: Extras::RTT,
        if_absent: NO_REQUESTS,
        window: Window::Never,
        clear: |flow, _| flow.unanswered = None,
        kind: Kind::Number(|row| Some(Some(row.flow()?.unanswered.as_ref()?.ratio))),
        ..LOW_SHARE
    },
    Metric {
        name: "rtp.loss.ratio",
        help: "The share of RTP's sequence numbers that did not come",
        evidence: &[Arrivals, EveryFrame],
        needs: Extras::RTP,
        if_absent: NO_RTP,
        clear: |flow, _| flow.rtp.iter_mut().for_each(|rtp| rtp.loss_ratio = None),
        kind: Kind::Number(|row| Some(row.flow()?.rtp.as_ref()?.loss_ratio)),
        ..LOW_SHARE
    },
    Metric {
        name: "rtp.jitter",
        help: "RFC 3550's estimate of the jitter from RTP's timestamps, at the end",
        needs: Extras::RTP,
        if_absent: NO_RTP,
        release: 3,
        clear: |flow, _| flow.rtp.iter_mut().for_each(|rtp| rtp.jitter = None),
        kind: Kind::Number(|row| Some(row.flow()?.rtp.as_ref()?.jitter)),
        ..LOW_TIME
    },
    Metric {
        name: "link.throughput.overall",
        help: "All bits that a link carried, over the time that it was in use",
        needs: Extras::LINKS,
        in_csv: false,
        kind: Kind::Whole {
            series: &LINK_THROUGHPUT,
            is_mean: true,
            read: |row| row.link()?.throughput.overall,
        },
        ..HIGH_RATE
    },
    Metric {
        name: "link.arrivals",
        help: "Packets offered to a link's queue",
        kind: Kind::Count(|row| Some(row.link()?.arrivals)),
        ..OF_LINKS
    },
    Metric {
        name: "link.received",
        help: "Packets that reached the far end of a link",
        better: Some(Best::Highest),
        kind: Kind::Count(|row| Some(row.link()?.received)),
        ..OF_LINKS
    },
    Metric {
        name: "link.dropped",
        help: "Packets dropped by a link's queue or error model",
        better: Some(Best::Lowest),
        kind: Kind::Count(|row| Some(row.link()?.dropped)),
        ..OF_LINKS
    },
    Metric {
        name: "node.sent",
        help: "Packets that start at a node",
        evidence: &[Sends],
        kind: Kind::Count(|row| Some(row.node()?.sent)),
        ..OF_NODES
    },
    Metric {
        name: "node.received",
        help: "Arrivals of packets that end at a node",
        better: Some(Best::Highest),
        kind: Kind::Count(|row| Some(row.node()?.received)),
        ..OF_NODES
    },
    Metric {
        name: "node.forwarded",
        help: "Other nodes' packets that a node passes on",
        evidence: &[Routers],
        needs: Extras::NODES,
        counts_in_json: &["/forwarded"],
        kind: Kind::Count(|row| Some(row.node()?.forwarded)),
        ..USUAL
    },
    Metric {
        name: "node.dropped",
        help: "Drops at a node, even where another copy survives",
        evidence: &[],
        better: Some(Best::Lowest),
        kind: Kind::Count(|row| Some(row.node()?.dropped)),
        ..OF_NODES
    },
    Metric {
        name: "energy.used",
        help: "A node's initial energy minus its last reading",
        evidence: &[InitialEnergy],
        unit: Unit::Joules,
        better: Some(Best::Lowest),
        needs: Extras::NODES,
        kind: Kind::Number(|row| row.node()?.energy_used.map(Some)),
        ..USUAL
    },
    Metric {
        name: "energy.left",
        help: "A node's last energy reading",
        unit: Unit::Joules,
        better: Some(Best::Highest),
        needs: Extras::NODES,
        evidence: &[],
        release: 2,
        window: Window::Remaining,
        kind: Kind::Number(|row| row.node()?.energy_left.map(Some)),
        ..USUAL
    },
    Metric {
        name: "energy.idle",
        help: "Of energy.used: while listening",
        kind: Kind::Number(|row| Some(Some(row.node()?.energy_split?.idle))),
        ..ENERGY_SPLIT
    },
    Metric {
        name: "energy.sleep",
        help: "Of energy.used: while asleep",
        kind: Kind::Number(|row| Some(Some(row.node()?.energy_split?.sleep))),
        ..ENERGY_SPLIT
    },
    Metric {
        name: "energy.send",
        help: "Of energy.used: while sending",
        kind: Kind::Number(|row| Some(Some(row.node()?.energy_split?.send))),
        ..ENERGY_SPLIT
    },
    Metric {
        name: "energy.receive",
        help: "Of energy.used: while receiving",
        kind: Kind::Number(|row| Some(Some(row.node()?.energy_split?.receive))),
        ..ENERGY_SPLIT
    },
];

pub(super) const DELAY: Metric = Metric {
    name: "delay",
    help: "From the send to the first arrival; of a link, from its queue to its far end",
    evidence: &[Arrivals, Visits, Delays, Clock],
    vectors: Some(VectorKind::Delays),
    uses: Needs::DELAY,
    clear: |flow, absent| flow.delay = absent.stat.clone(),
    from_sums: Some(|sums, _| sums.values),
    plot: Some((Quantity::Values, "delay")),
    kind: Kind::Series(SeriesMetric {
        stat: |row| match row {
            Row::Flow(flow) => Some(&flow.delay),
            Row::Vector(vector) => vector.delay.as_ref(),
            Row::Link(link) => Some(&link.delay),
            Row::Node(_) | Row::Counts(_) => None,
        },
        estimators: |of| {
            let links = of.links.iter().map(|link| &link.hop_delay);
            let vectors = of.vectors.iter().map(|vector| &vector.value);
            Estimators::samples(
                of.flow.map(|flow| &flow.delay).into_iter().chain(links).chain(vectors),
            )
        },
        spans: |of| VectorSummary::value_spans(&of.vectors),
        has_deadlines: true,
        has_extremes: true,
        ..PLAIN_SERIES
    }),
    ..LOW_TIME
};

pub(super) const JITTER: Metric = Metric {
    name: "jitter",
    help: "The absolute difference between successive delays of a flow or vector",
    vectors: Some(VectorKind::Delays),
    evidence: &[Arrivals, Delays],
    uses: Needs::JITTER,
    clear: |flow, absent| flow.jitter.differences = absent.stat.clone(),
    from_sums: Some(|sums, _| sums.jitter),
    kind: Kind::Series(SeriesMetric {
        stat: |row| Some(&row.jitter()?.differences),
        estimators: |of| {
            let vectors = of.vectors.iter().filter_map(|vector| vector.jitter.as_ref());
            let all = of.flow.map(|flow| &flow.jitter).into_iter().chain(vectors);
            Estimators::samples(all.map(|jitter| &jitter.differences))
        },
        spans: |of| VectorSummary::jitter_spans(&of.vectors),
        ..PLAIN_SERIES
    }),
    ..LOW_TIME
};

pub(super) const THROUGHPUT: Metric = Metric {
    name: "throughput",
    help: "The bits delivered in a window of --every, per second",
    vectors: Some(VectorKind::Sizes),
    uses: Needs::THROUGHPUT,
    clear: |flow, absent| flow.throughput.windows = absent.stat.clone(),
    from_sums: Some(|sums, seconds| Sum::of(sums.bits / seconds)),
    plot: Some((Quantity::Throughput, "throughput")),
    kind: Kind::Series(SeriesMetric {
        stat: |row| Some(&row.throughput()?.windows),
        estimators: |of| Estimators::samples([&of.rate?.windows]),
        spans: |of| of.rate?.over_time(),
        ..PLAIN_SERIES
    }),
    ..HIGH_RATE
};

pub(super) const VALUE: Metric = Metric {
    name: "value",
    help: "A sample of a vector or column, or a scalar, in its recorded unit",
    bounds: ANY,
    vectors: Some(VectorKind::Values),
    uses: Needs::LEVEL,
    from_sums: Some(|sums, _| sums.values),
    plot: Some((Quantity::Values, "value")),
    kind: Kind::Series(SeriesMetric {
        stat: |row| Some(&row.vector()?.value),
        spans: |of| VectorSummary::value_spans(&of.vectors),
        estimators: |of| Estimators::samples(of.vectors.iter().map(|vector| &vector.value)),
        has_deadlines: true,
        has_thresholds: true,
        has_extremes: true,
    }),
    ..USUAL
};

pub(super) const LEVEL: Metric = Metric {
    name: "level",
    help: "A level such as a queue length, weighted by the time that it held",
    bounds: ANY,
    vectors: Some(VectorKind::Levels),
    uses: Needs::LEVEL,
    from_sums: Some(|sums, _| sums.level),
    plot: Some((Quantity::Values, "level")),
    kind: Kind::Series(SeriesMetric {
        stat: |row| row.vector()?.level.as_ref(),
        spans: |of| VectorSummary::level_spans(&of.vectors),
        estimators: |of| {
            Estimators::levels(of.vectors.iter().filter_map(|vector| vector.level.as_ref()))
        },
        has_thresholds: true,
        ..PLAIN_SERIES
    }),
    ..USUAL
};

const LINK_THROUGHPUT: Metric = Metric {
    name: "link.throughput",
    help: "The bits that reach the far end of a link in a window, per second",
    needs: Extras::LINKS,
    in_csv: false,
    kind: Kind::Series(SeriesMetric {
        stat: |row| Some(&row.link()?.throughput.windows),
        spans: |of| of.rate?.over_time(),
        estimators: |of| Estimators::samples([&of.links.first().and(of.rate)?.windows]),
        ..PLAIN_SERIES
    }),
    ..HIGH_RATE
};

pub(super) const SENT: Metric = Metric {
    name: "sent",
    from_counts: true,
    help: "Packets that left their source",
    evidence: &[Sends, Evidence::Sent],
    counts_in_json: &["/sent"],
    window: Window::BySend(|counts, _| Some(counts.sent as f64)),
    kind: Kind::Count(|row| match row {
        Row::Flow(flow) => Some(flow.sent),
        Row::Link(link) => Some(link.arrivals),
        Row::Node(node) => Some(node.sent),
        Row::Counts(counts) => counts.sent,
        Row::Vector(_) => None,
    }),
    ..USUAL
};
