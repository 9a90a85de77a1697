//! What ns-3's traces and captures cannot show.

use foldhash::HashSet;
use simtail_parsers::Time;
use simtail_parsers::ip::ns3::Layer;

use super::flow::DSR;
use super::topology::Topology;
use super::{Sighting, View};
use crate::packets::Evidence::{Arrivals, Delays, Drops, Fates, Losses, OneForOne, Routers, Sent};
use crate::packets::vanishing::SeenDelays;
use crate::packets::{Evidence, Flows, Gap, NEGLIGIBLE, Scope, Traffic, Withheld};
use crate::warning::{Warning, WarningCode};

const USUAL_TTLS: [u8; 3] = [64, 128, 255];
/// A first TTL so little below a usual one has been counted down, and was not chosen.
const MOST_UNSEEN_HOPS: u8 = 12;

const VIEWS: [(View, &str); 5] = [
    (View::Trace(Layer::Ip), "IP level"),
    (View::Trace(Layer::PointToPoint), "devices"),
    (View::Trace(Layer::Device), "devices"),
    (View::DeviceCapture, "devices"),
    (View::IpCapture, "IP level"),
];

/// What the packets of one flow have shown.
#[derive(Clone, Default)]
pub(super) struct FlowRecord {
    pair: usize,
    protocol: u8,
    sent: u64,
    /// Of those: the ones that only one capture point could see, and of these the ones with a time stamp.
    alone: u64,
    stamped: u64,
    /// Some stamp is of the moment of its capture.
    is_captured_at_source: bool,
    /// The ones that were sent while an identical one was on its way.
    twins: u64,
    /// The ones whose first TTL was already counted down, and the last such TTL.
    late_starts: (u64, u8),
    has_negative_delay: bool,
    pub(super) is_forwarded_at_an_end: bool,
    pub(super) has_drops: bool,
    pub(super) has_open_packets: bool,
    pub(super) delays: SeenDelays,
}

impl FlowRecord {
    pub(super) fn of(pair: usize, protocol: u8) -> Self {
        Self { pair, protocol, ..Self::default() }
    }

    #[inline]
    pub(super) fn count_send(&mut self, ttl: u8, is_alone: bool, has_open_twin: bool) {
        self.sent += 1;
        self.alone += u64::from(is_alone);
        self.twins += u64::from(has_open_twin);
        if !is_alone
            && USUAL_TTLS.iter().any(|&usual| (usual - MOST_UNSEEN_HOPS..usual).contains(&ttl))
        {
            self.late_starts = (self.late_starts.0 + 1, ttl);
        }
    }

    pub(super) fn count_stamp(&mut self, is_fresh: bool) {
        self.stamped += 1;
        self.is_captured_at_source |= is_fresh;
    }

    #[inline]
    pub(super) fn count_delivery(&mut self, sent: Time, at: Time) {
        self.has_negative_delay |= at < sent;
        self.delays.add(sent, at);
    }

    fn weighs(&self, packets: u64) -> bool {
        packets as f64 > NEGLIGIBLE * self.sent as f64
    }
}

#[derive(Clone, Default)]
pub(super) struct Audit {
    /// By flow.
    pub(super) flows: Vec<FlowRecord>,
    views: Vec<View>,
    has_precise_times: bool,
    has_real_clocks: bool,
    /// The packets whose send was seen, and the others.
    packets: [u64; 2],
}

impl Audit {
    #[inline]
    pub(super) fn see(&mut self, seen: &Sighting) {
        self.has_precise_times |= !seen.is_rounded;
        if !self.views.contains(&seen.view) {
            self.views.push(seen.view);
            self.has_real_clocks |= seen.is_of_real_clock();
        }
    }

    pub(super) fn count_forgotten(&mut self, was_sent: bool) {
        self.packets[usize::from(!was_sent)] += 1;
    }

    pub(super) fn layouts(&self) -> Vec<String> {
        let mut names: Vec<_> = VIEWS
            .iter()
            .filter(|view| self.views.contains(&view.0))
            .map(|view| view.1.into())
            .collect();
        names.dedup();
        names
    }

    /// Until the run `is_over`, a flow without arrivals may yet get some.
    pub(super) fn gaps(&self, topology: &Topology, is_over: bool) -> Vec<Gap> {
        let mut gaps = Vec::new();
        let mut add = |lacks: &[Evidence], reason: &str, applies: &dyn Fn(&FlowRecord) -> bool| {
            let flows: Vec<_> =
                (0..).zip(&self.flows).filter(|flow| applies(flow.1)).map(|flow| flow.0).collect();
            gaps.extend((!flows.is_empty()).then(|| Gap {
                scope: Scope::Flows(flows),
                withheld: Withheld::new(lacks, reason),
            }));
        };
        let ends = |flow: &FlowRecord| topology.pairs[flow.pair].hosts;
        let is_blind = |flow: &FlowRecord| {
            is_over && flow.delays.count == 0 && !topology.is_group(ends(flow)[1])
        };
        let is_alone = |flow: &FlowRecord| flow.weighs(flow.alone);
        let is_capture = self.views.iter().all(|view| view.is_capture());
        add(
            &[Sent, Drops, Fates, Losses, OneForOne],
            "one capture point shows what passed it, and not what was sent or lost; add the captures of both ends, with \
             --merge unless ns-3 named them",
            &is_alone,
        );
        add(
            &[Delays],
            "one capture point shows no delay, unless it is beyond the source and packets carry ns-3's SeqTsHeader; add \
             the captures of both ends, with --merge unless ns-3 named them",
            &|flow| {
                is_alone(flow)
                    && (flow.weighs(flow.alone - flow.stamped) || flow.is_captured_at_source)
            },
        );
        add(
            &[Arrivals, Fates],
            "DSR puts the addresses of each hop into the IP header, so its packets cannot be followed; measure at the applications",
            &|flow| flow.protocol == DSR,
        );
        add(
            &[Arrivals, Fates],
            "no node that is traced takes these packets in: either their destination is not traced, or none ever reached it; \
             trace all nodes, and name all files of the run, with --merge unless ns-3 named them",
            &|flow| {
                is_blind(flow)
                    && topology.owner(ends(flow)[1]).is_none()
                    && (is_capture || !flow.has_drops)
            },
        );
        add(
            &[Arrivals, Fates],
            "both directions are seen first at one capture point, so either no point lies at the far end, or the clocks \
             differ by more than the delay; capture at both ends, and align the clocks with `editcap -t`",
            &|flow| {
                is_blind(flow)
                    && is_capture
                    && topology.owner(ends(flow)[1]) == topology.sender(ends(flow)[0])
            },
        );
        add(
            &[Delays, Fates, Losses],
            "its packets are identical, as IPv6 has no id, and not all have arrived, so no arrival can be paired with its \
             send; number them, as with UdpClient or OnOffApplication's EnableSeqTsSizeHeader, or use delivery.ratio",
            &|flow| flow.weighs(flow.twins) && flow.has_open_packets,
        );
        add(
            &[Drops],
            "a capture shows no drop; loss.ratio counts the packets that never arrived",
            &|_| is_capture,
        );
        if is_capture && !topology.has_several_nodes {
            let reason = "one capture point shows no node's sends, forwarding or routing; add the captures of all nodes";
            gaps.extend([Scope::Totals, Scope::Nodes].map(|scope| {
                let lacks: &[_] = if scope == Scope::Nodes {
                    &[Evidence::Sends, Arrivals, Routers]
                } else {
                    &[Routers]
                };
                Gap { scope, withheld: Withheld::new(lacks, reason) }
            }));
        }
        gaps
    }

    /// The run lasted until `end`, and its total has this mean `delay` and `jitter`.
    pub(super) fn warnings(
        &self,
        flows: &Flows,
        topology: &Topology,
        end: Time,
        [delay, jitter]: [Option<f64>; 2],
    ) -> Vec<Warning> {
        let is_data = |&(number, _): &(u32, &FlowRecord)| {
            let flow = flows.flow(number);
            flow.is_in(&flows.selection)
                && flows.selection.totals(flow.traffic == Traffic::Data, &flow.kind)
        };
        let data = || (0..).zip(&self.flows).filter(is_data).map(|flow| flow.1);
        let is_paired = data().any(|flow| flow.alone < flow.sent && flow.delays.count > 0);
        let [sent, unsent] = self.packets;
        // ACKs that start late show that the data's destination is not traced.
        let hosts = |flow: &FlowRecord| topology.pairs[flow.pair].hosts;
        let ends: HashSet<_> = data().flat_map(hosts).collect();
        let late = (0..).zip(&self.flows).find(|&(number, flow)| {
            flow.weighs(flow.late_starts.0)
                && flows.flow(number).traffic != Traffic::Routing
                && ends.contains(&hosts(flow)[0])
        });
        let partial = match late {
            Some((_, flow)) => Some(format!(
                "some packets are first seen with a TTL of {}, past their first hop",
                flow.late_starts.1
            )),
            None if data().any(|flow| flow.is_forwarded_at_an_end) => {
                Some("some packets are first or last seen at a router".into())
            }
            None => (unsent as f64 > NEGLIGIBLE * sent as f64).then(|| {
                format!("{unsent} packets are never seen leaving their source, and are left out")
            }),
        };
        // The step of six significant digits.
        let step = 10_f64.powf(end.seconds().log10().floor() - 5.0);
        let is_coarse = !self.has_precise_times
            && (delay.is_some_and(|delay| step > 0.02 * delay)
                || jitter.is_some_and(|jitter| jitter > 0.0 && step > 0.5 * jitter));
        let is_at_devices = self.views.iter().all(|view| view.is_below_ip());
        [
            (WarningCode::PartialTrace, partial.map(|sign| format!(
                "{sign}, so the figures cover only part of the network; trace all nodes, and name all files of the run, \
                 with --merge unless ns-3 named them"
            ))),
            (WarningCode::SourceWait, (is_paired && is_at_devices && !self.has_real_clocks).then(|| {
                "devices see a packet only after its wait at the source, for the queue disc, ARP, a route or the channel, \
                 so delay and loss may be far too low; trace at IP level, with EnableAsciiIpv4All".into()
            })),
            (WarningCode::CoarseTimes, is_coarse.then(|| format!(
                "its times have six digits, and so move in steps of {step:e} s, which spoils jitter and short delays; add \
                 `stream->GetStream()->precision(15);` after CreateFileStream"
            ))),
            (WarningCode::ClockOffset, (is_paired && (self.has_real_clocks || data().any(|flow| flow.has_negative_delay))).then(|| {
                let sign = if data().any(|flow| flow.has_negative_delay) { "some delays are negative: " } else { "" };
                format!("{sign}each delay includes the offset between two clocks, which jitter does not; synchronise them, or align them with `editcap -t`")
            })),
            (WarningCode::OnePoint, data().any(|flow| flow.alone > 0).then(|| {
                "with one capture point, `delivered` and the throughput are of what passed it, a delay is up to it, and a round \
                 trip is from it to the receiver and back".into()
            })),
        ]
        .into_iter()
        .filter_map(|(code, message)| Some(Warning::new(code, message?)))
        .collect()
    }
}
