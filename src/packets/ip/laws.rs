//! Laws that a wrong guess breaks, each with the figures that it then withholds.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::audit::{Audit, Record, Sender};
use super::exchanges::{Asker, Exchanges};
use super::flow::{DSR, TCP};
use super::topology::Topology;
use super::{Ends, FrameCounts, exceeds};
use crate::packets::Evidence::{
    self, AckTimes, Answers, Arrivals, Clock, Delays, Drops, EveryFrame, Fates, Losses, OneForOne,
    ReplyTimes, Routers, Sends, Sent,
};
use crate::packets::{Flows, Gap, Scope, Withheld};

/// Wi-Fi tries a frame no more often.
const MOST_RETRIES: u64 = 8;
pub(super) const ONE_POINT: &str = "one capture point shows only what passed it, and no one-way \
    delay or loss; for those, add the capture of the other end, with --merge";
const LOSS: &[Evidence] = &[Fates, Losses, OneForOne];
const ALL_COUNTS: &[Evidence] = &[Sends, Sent, Arrivals, Fates];

impl Audit {
    /// Until the run `is_over`, a flow without arrivals may yet get some.
    pub(super) fn gaps(
        &self,
        flows: &Flows,
        topology: &Topology,
        exchanges: Option<&Exchanges>,
        is_over: bool,
    ) -> Vec<Gap> {
        let mut laws = Laws { audit: self, flows, topology, gaps: Vec::new() };
        laws.of_ends(is_over);
        laws.of_identity();
        laws.of_clocks();
        laws.of_frames();
        laws.of_round_trips(exchanges.map_or(&[], |exchanges| &exchanges.askers));
        laws.gaps
    }
}

struct Laws<'a> {
    audit: &'a Audit,
    flows: &'a Flows,
    topology: &'a Topology,
    gaps: Vec<Gap>,
}

impl Laws<'_> {
    fn withhold(&mut self, scope: Scope, lacks: &[Evidence], reason: &str) {
        self.gaps.push(Gap { scope, withheld: Withheld::new(lacks, reason) });
    }

    /// Withholds from the flows for which `applies` holds.
    fn add(&mut self, lacks: &[Evidence], reason: &str, applies: impl Fn(Sender<'_>) -> bool) {
        let senders = self.audit.senders(self.topology);
        let affected = Vec::from_iter(senders.clone().filter(|&sender| applies(sender)));
        if affected.is_empty() {
            return;
        }
        self.withhold(
            Scope::Flows(affected.iter().map(|sender| sender.flow).collect()),
            lacks,
            reason,
        );
        // A flow of few packets may have many of the total's losses.
        if lacks.contains(&Fates) && affected.iter().any(|sender| sender.record.is_capture) {
            let missing = |sender: Sender<'_>| {
                if sender.is_in_total(self.flows) { sender.record.missing() } else { 0 }
            };
            if exceeds(affected.iter().copied().map(missing).sum(), senders.map(missing).sum()) {
                let of_loss = Vec::from_iter(
                    LOSS.iter()
                        .copied()
                        .filter(|&lack| lack != OneForOne || !lacks.contains(&Delays)),
                );
                self.withhold(Scope::Totals, &of_loss, reason);
            }
        }
    }

    /// Whether the files show both ends of each flow, and rightly.
    fn of_ends(&mut self, is_over: bool) {
        let topology = self.topology;
        self.add(
            &[ALL_COUNTS, &[Answers, ReplyTimes]].concat(),
            "its packets were counted as ending at a node that later turned out not to be their \
             destination, or as starting at the wrong one; `simtail stats` and `get` correct that \
             when they are given a finished file of one run",
            |own| own.record.is_wrong(own.number, topology),
        );
        self.add(&[Sent, Drops, Fates, Losses, OneForOne], ONE_POINT, |own| {
            own.record.ends.is_alone
        });
        self.add(&[Delays], ONE_POINT, |Sender { record, .. }| {
            record.ends.is_alone
                && (record.weighs(record.sent() - record.stamped) || record.is_captured_at_source)
        });
        self.add(
            &[Arrivals, Fates],
            "DSR puts the addresses of each hop into the IP header, so its packets cannot be \
             followed; measure at the applications",
            |own| own.stream.tuple.protocol == DSR,
        );
        self.add(
            ALL_COUNTS,
            "only their clocks say which of the captures are the ends of its way; name just the \
             two at the ends, or let a ping run beside the traffic, or say --same-clock",
            |own| own.stream.route.as_ref().is_some_and(|route| route.has_unclear_ends),
        );
        self.add(
            &[Arrivals, Fates],
            "Wi-Fi splits these packets into fragments, and the trace does not show which packet \
             the later ones belong to; trace at IP level with EnableAsciiIpv4All, or use the \
             captures",
            |own| own.record.has_split_arrivals,
        );
        let is_blind = |Sender { record, .. }: Sender<'_>| {
            is_over && record.delays.count == 0 && !record.ends.is_group && !record.ends.is_alone
        };
        let reason = match topology.alignment.as_ref().map(|alignment| alignment.shares_nothing) {
            Some(true) => {
                "the captures have no packet in common, so they are not of one run, or not of its \
                 two ends, or nothing arrived; give --merge the captures that were taken at the \
                 same time"
            }
            Some(false) => {
                "only one capture has these packets: either they go elsewhere, or a capture \
                filter left them out, or none arrived; select the other flows with --src and --dst"
            }
            None => {
                "no node that is traced takes these packets in: either their destination is not \
                 traced, or none ever reached it; trace all nodes, and name all files of the \
                 run, with --merge"
            }
        };
        // What one real capture alone has may be another's packets under other addresses.
        let lacks: &[_] = if topology.alignment.is_some() {
            &[Sent, Arrivals, Fates]
        } else {
            &[Arrivals, Fates]
        };
        self.add(lacks, reason, |own| {
            let Ends { start, end, .. } = topology.ends(own.number, own.record.is_capture);
            let Record { is_capture, has_drops, .. } = *own.record;
            is_blind(own) && (end.is_none() && !has_drops || is_capture && end == start)
        });
        let is_capture = self.audit.views.iter().all(|view| view.is_capture());
        self.add(
            &[Drops],
            "a capture shows no drop; loss.ratio counts the packets that never arrived",
            |_| is_capture,
        );
        if is_capture && !topology.has_several_nodes {
            self.withhold(Scope::Totals, &[Routers], ONE_POINT);
            self.withhold(Scope::Nodes, &[Sends, Arrivals, Routers], ONE_POINT);
        }
    }

    /// Whether each arrival is paired with its own send.
    fn of_identity(&mut self) {
        const REMEDY: &str = "number them in their payload, as iperf3 and ns-3's UdpClient do";
        self.add(
            ALL_COUNTS,
            "packets arrive that the sender's file does not have, so it missed some, or they were \
             changed on the way, or the files are not of one run; capture again, and see that \
             tcpdump reports no packets dropped by the kernel",
            |own| own.record.weighs(own.record.unsent_arrivals),
        );
        self.add(
            LOSS,
            "each capture has packets that the other lacks, so it is not clear which is the \
             sender's; let a ping run beside the traffic",
            |own| {
                own.record.unsent_arrivals > 0
                    && own.stream.route.as_ref().is_some_and(|route| route.is_guessed)
            },
        );
        self.add(
            &[Delays],
            "its packets change places between the two captures, and only the clocks say which is \
             the sender's; let a ping run beside the traffic, or say --same-clock",
            |own| {
                own.record.delays.is_reordered()
                    && own.stream.route.as_ref().is_some_and(|route| route.is_guessed)
            },
        );
        let is_mispaired = |record: &Record| {
            record.lacks_a_twin && record.has_twins()
                || record.has_given_up_twins && record.has_duplicates
        };
        self.add(
            ALL_COUNTS,
            &format!(
                "its packets are identical, and the captures start or stop at different \
                times or have different clocks, so no arrival can be paired with its send; \
                {REMEDY}"
            ),
            |Sender { record, stream, .. }| {
                let has_spare_arrivals =
                    record.has_duplicates || record.unsent_arrivals + record.unwatched_arrivals > 0;
                stream.route.as_ref().is_some_and(|route| {
                    route.is_unclear
                        || route.has_alike_packets && has_spare_arrivals
                        || (route.outlasts_sender || record.unwatched > 0) && is_mispaired(record)
                })
            },
        );
        self.add(
            &[Delays, Fates, Losses],
            &format!(
                "its packets are identical, with no IP id to tell them apart, and not all have \
                 arrived, so no arrival can be paired with its send; {REMEDY} or as with \
                 EnableSeqTsSizeHeader, or use delivery.ratio"
            ),
            |own| is_mispaired(own.record),
        );
        let reordering =
            self.audit.senders(self.topology).filter(|own| own.record.delays.is_reordered());
        let reordering = HashSet::from_iter(reordering.map(|own| own.stream.hosts));
        self.add(
            &[Delays],
            &format!(
                "its packets are identical, and may pass each other on the way, so no \
                arrival can be paired with its send; {REMEDY}"
            ),
            |Sender { record, stream, .. }| {
                record.has_twins() && (stream.route.is_some() || reordering.contains(&stream.hosts))
            },
        );
        self.add(
            ALL_COUNTS,
            &format!(
                "its packets are identical, and the trace does not show which are Wi-Fi's \
                 retries; {REMEDY}"
            ),
            |own| own.record.retries_without_id > MOST_RETRIES * own.record.sends,
        );
        self.add(
            &[Arrivals, Fates],
            "the sender's card split its segments (TSO) at a size that the captures do not show; \
             start them before the connection opens, or switch offload off with `ethtool -K`",
            |own| own.record.segments.split > 0,
        );
    }

    /// No packet arrives before it is sent.
    fn of_clocks(&mut self) {
        if self.flows.origin.is_some() {
            self.add(
                &[Clock],
                "the two clocks differ, since delays would be negative or all above 0.5 s, and by \
                 how much is not known; synchronise them, let a ping run beside the traffic, or \
                 say --same-clock if they are one",
                |Sender { record, stream, .. }| {
                    record.negative_delays > 0
                        || stream
                            .route
                            .as_ref()
                            .is_some_and(|route| !route.has_clock && route.ends.end.is_some())
                },
            );
        } else {
            self.add(
                &[Arrivals, Fates],
                "packets arrive before they are sent, so the files are not of one run, or their \
                 times do not count from one moment; name only the files of one run",
                |own| own.record.negative_delays > 0,
            );
        }
    }

    /// A packet that a capture missed is not lost.
    fn of_frames(&mut self) {
        let (audit, topology) = (self.audit, self.topology);
        let mut by_point = BTreeMap::<_, (u64, u64, &str)>::new();
        for counts in audit.frames.values().flatten().filter(|counts| counts.missed() > 0) {
            let point =
                topology.alignment.as_ref().map_or(counts.node, |own| own.point(counts.node));
            let own = by_point.entry(point).or_insert((0, 0, &counts.name));
            (own.0, own.1) = (own.0.saturating_add(counts.missed()), own.1 + counts.frames);
        }
        for (point, (missed, frames, name)) in by_point {
            let reason = format!(
                "the capture {name} itself dropped or could not read {missed} frames, which would \
                 pass for lost packets; capture again with a larger buffer, as in `dumpcap -B \
                 64`, and a snap length of 128"
            );
            let is_here =
                |own: Sender<'_>| own.record.ends.is_alone || own.record.ends.end == Some(point);
            let missing = audit
                .senders(topology)
                .filter(|&own| is_here(own))
                .map(|own| own.record.missing())
                .sum();
            self.add(&[EveryFrame], &reason, is_here);
            self.add(LOSS, &reason, |own| {
                is_here(own) && own.record.missing() > 0 && exceeds(missed, missing)
            });
            self.add(&[Arrivals], &reason, |own| match own.record.ends.is_alone {
                true => exceeds(missed, frames),
                false => is_here(own) && own.record.weighs(missed.min(own.record.missing())),
            });
        }
        let reason = "the receiver's capture missed segments that were acknowledged, which would \
            pass for lost ones; capture again with a larger buffer, as in `tcpdump -B 65536 -s \
            128`";
        self.add(&[Arrivals], reason, |own| own.record.weighs(own.record.segments.missed));
        self.add(LOSS, reason, |own| exceeds(own.record.segments.missed, own.record.missing()));
        let sum = |count: fn(&FrameCounts) -> u64| {
            audit.frames.values().flatten().map(count).sum::<u64>()
        };
        if sum(FrameCounts::unread) > sum(FrameCounts::read) {
            let reason = "most frames are skipped, so the total would cover only a part of the \
                traffic; take the flows one by one, with --by flow";
            self.withhold(Scope::Totals, ALL_COUNTS, reason);
        }
    }

    fn of_round_trips(&mut self, askers: &[Asker]) {
        let audit = self.audit;
        let is_at_far_end = |Sender { record, stream, .. }: Sender<'_>| {
            let reverse = stream.reverse.and_then(|reverse| audit.streams.get(reverse));
            record.ends.is_alone
                && record.comes_from_afar()
                && reverse.is_some_and(|reverse| reverse.sends > 0 && !reverse.comes_from_afar())
        };
        let far_end = "this capture was taken at the end that answers, so it shows only how long \
            that host takes; capture at the end that asks";
        self.add(&[AckTimes], far_end, |own| {
            own.stream.tuple.protocol == TCP && is_at_far_end(own)
        });
        type Law<'a> = (&'a [Evidence], &'a str, &'a dyn Fn(Sender<'_>, &Asker) -> bool);
        let laws: [Law<'_>; 3] = [
            (&[ReplyTimes, Answers], far_end, &|own, asker| {
                asker.has_answers() && own.stream.tuple.protocol != TCP && is_at_far_end(own)
            }),
            (
                &[ReplyTimes],
                "its requests are identical and some have no reply, so no reply can be paired \
                 with its request; number them in their payload, or use ping",
                &|_, asker| asker.is_unclear(),
            ),
            (
                &[ReplyTimes, Answers],
                "only some of its UDP datagrams come back as they were sent, so it is no echo; \
                 select the requests with --dst or --type",
                &|_, asker| asker.is_no_echo(),
            ),
        ];
        for (lacks, reason, is_broken) in laws {
            let applies = |own: Sender<'_>| {
                askers
                    .get(own.number)
                    .is_some_and(|asker| asker.is_selected && is_broken(own, asker))
            };
            self.add(lacks, reason, applies);
            // However few its packets, they may be all the requests that the total has.
            if audit.senders(self.topology).any(applies) {
                self.withhold(Scope::Totals, lacks, reason);
            }
        }
    }
}
