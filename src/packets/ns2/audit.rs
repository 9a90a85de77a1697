//! Accounts for the lines of a run: which belong to no flow, and what the trace cannot show.

use foldhash::{HashMap, HashSet};
use simtail_parsers::Time;
use simtail_parsers::ns2::Layer;

use super::event::{Event, FlowKey};
use super::flow::Addressing;
use super::names::{Name, Names};
use super::receivers::Receivers;
use super::types::{self, ROUTING_PORT};
use crate::error::counted;
use crate::packets::vanishing::SeenDelays;
use crate::packets::{Evidence, Gap, NEGLIGIBLE, Scope, Traffic, Withheld};
use crate::selection::Extras;
use crate::warning::{Warning, WarningCode};

/// A flow's uids are spoilt if it reuses so many, and one in so many of its packets.
const SPOILT_REUSES: u64 = 3;
const SPOILT_ONE_IN: u64 = 10;
/// So many packets without any arrival or drop are more than a run that was merely cut short.
const FEWEST_UNSEEN: u64 = 10;

const AGENT_TRACE: &str = "set `$ns node-config -agentTrace ON` before creating the nodes";
const END_TO_END: [Evidence; 3] = [Evidence::Arrivals, Evidence::Drops, Evidence::Fates];

/// What is known of a flow, selected or not.
#[derive(Clone, Copy, Default)]
pub(super) struct FlowState {
    pub(super) delays: SeenDelays,
    /// The node of its first send, and that of its latest arrival.
    pub(super) source: i32,
    pub(super) receiver: Option<i32>,
    /// The uid of its latest send.
    pub(super) latest_uid: i64,
    /// The highest uid that was evicted.
    pub(super) evicted: Option<i64>,
    pub(super) sent: u64,
    pub(super) vanished: u64,
    /// A packet of it arrived after its eviction.
    pub(super) arrived_late: bool,
    /// What it had sent when the first link failed.
    pub(super) sent_before_failure: u64,
    /// Sends that had the uid of an earlier packet.
    pub(super) reused: u64,
}

/// Lines of one kind that count nowhere.
#[derive(Clone, Default)]
pub(super) struct Uncounted {
    count: u64,
    /// The first of them, with its number.
    example: Option<(u64, Event)>,
}

impl Uncounted {
    #[cold]
    pub(super) fn add(&mut self, event: &Event, lines_before: u64) {
        self.count += 1;
        self.example.get_or_insert((lines_before + u64::from(event.line) + 1, *event));
    }

    /// Their count and an example, in words.
    fn describe(&self, noun: &str, addressing: &Addressing) -> Option<String> {
        let (line, Event { key, uid, .. }) = self.example?;
        let ([src, dst], kind) = (addressing.ends(key), addressing.names.text(key.kind));
        Some(format!(
            "{} (as in line {line}: {kind} {uid} from {} to {})",
            counted(self.count, noun),
            src.with_port,
            dst.with_port
        ))
    }
}

#[derive(Clone, Default)]
pub(super) struct Audit {
    /// By flow number.
    pub(super) flows: Vec<FlowState>,
    /// The flows whose packets carry others.
    pub(super) tunnels: Vec<u32>,
    pub(super) deliveries: u64,
    /// The drop lines of packets that belong to a flow.
    pub(super) drops: u64,
    /// Arrivals and drops of packets that had been evicted.
    pub(super) late: Uncounted,
    pub(super) reused: Uncounted,
    stray_arrivals: Uncounted,
    stray_drops: Uncounted,
    /// Some packet's send was taken from a line below AGT.
    pub(super) starts_below_agent: bool,
    has_link_failure: bool,
    payload_types: HashMap<Name, bool>,
}

impl Audit {
    /// Whether ns-2 itself uses this type for data or ACKs, which come from an agent.
    #[inline]
    pub(super) fn is_payload(&mut self, key: &FlowKey, names: &Names) -> bool {
        key.src_port != ROUTING_PORT
            && *self.payload_types.entry(key.kind).or_insert_with(|| {
                let traffic = types::known_traffic(&names.text(key.kind));
                matches!(traffic, Some(Traffic::Data | Traffic::Acknowledgements))
            })
    }

    /// Notes an arrival or a drop that belongs to no flow, unless it is of a protocol that needs none.
    #[inline]
    pub(super) fn stray(&mut self, event: &Event, lines_before: u64, names: &Names) {
        let is_agents = event.layer == Layer::Agent && event.key.src_port != ROUTING_PORT;
        if is_agents || self.is_payload(&event.key, names) {
            let strays =
                if event.is_loss() { &mut self.stray_drops } else { &mut self.stray_arrivals };
            strays.add(event, lines_before);
        }
    }

    pub(super) fn note_link_failure(&mut self) {
        if !std::mem::replace(&mut self.has_link_failure, true) {
            self.flows.iter_mut().for_each(|flow| flow.sent_before_failure = flow.sent);
        }
    }

    fn numbers(&self, is_wanted: impl Fn(usize, &FlowState) -> bool) -> Vec<u32> {
        let flows = self.flows.iter().enumerate();
        flows.filter(|(number, flow)| is_wanted(*number, flow)).map(|flow| flow.0 as u32).collect()
    }

    fn has_spoilt_uids(&self) -> bool {
        let is_spoilt =
            |flow: &FlowState| flow.reused >= SPOILT_REUSES.max(flow.sent / SPOILT_ONE_IN);
        self.reused.count > 0 && self.flows.iter().any(is_spoilt)
    }

    /// What the trace cannot show of its flows, whose `keys` these are.
    pub(super) fn gaps(
        &self,
        keys: &[FlowKey],
        receivers: &Receivers,
        hierarchical: bool,
    ) -> Vec<Gap> {
        let mut gaps = Vec::new();
        let mut add = |scope, lacks: &[Evidence], reason: &str| {
            if !matches!(&scope, Scope::Flows(flows) | Scope::TotalsOf(flows) if flows.is_empty()) {
                gaps.push(Gap { scope, withheld: Withheld::new(lacks, reason) });
            }
        };
        if self.has_spoilt_uids() {
            let reason = "many packets share a uid, so they cannot be told apart; after \
                `remove-all-packet-headers` call `add-packet-header Flags`, and in an agent of \
                your own make each packet with Agent::allocpkt()";
            let spoilt = Scope::Flows(self.numbers(|_, flow| flow.reused > 0));
            add(spoilt, &[&[Evidence::Sends], &END_TO_END[..]].concat(), reason);
            add(Scope::Links, &[Evidence::Visits], reason);
            add(Scope::Nodes, &[Evidence::Sends], reason);
        }
        add(
            Scope::TotalsOf(self.tunnels.clone()),
            &END_TO_END,
            "packets go through a tunnel as `encap` packets, and no line says which is in which, \
             so they cannot be followed to its far side; `--type encap` gives the tunnel alone, \
             and --by link the links behind it",
        );
        let layers = receivers.layers;
        if receivers.has_radios() && !layers.has(Layer::Agent) {
            let shows_arrivals = !hierarchical && (layers.has(Layer::Mac) || self.deliveries > 0);
            if !shows_arrivals {
                let reason = format!("no line shows an arrival at a wireless node; {AGENT_TRACE}");
                let unseen = self.numbers(|_, flow| flow.delays.count == 0);
                add(Scope::Flows(unseen), &END_TO_END, &reason);
                add(Scope::Nodes, &[Evidence::Arrivals], &reason);
            }
        } else {
            let to_routers = self.numbers(|number, flow| {
                flow.delays.count == 0
                    && keys[number].dst_port == ROUTING_PORT
                    && receivers.has_radios()
            });
            add(
                Scope::Flows(to_routers),
                &END_TO_END,
                "packets for a routing agent, as those of directed diffusion, have no line where they arrive; use --by node",
            );
            add(
                Scope::Flows(self.beyond_traced_links(keys, receivers, hierarchical)),
                &END_TO_END,
                "no line shows a packet reaching the destination, as when only some links are \
                 traced; use `$ns trace-all`, or --by link for the links that are there",
            );
        }
        gaps
    }

    /// The flows whose packets end without a line or a failed link to blame, bound for a wired node
    /// that nothing reaches.
    fn beyond_traced_links(
        &self,
        keys: &[FlowKey],
        receivers: &Receivers,
        hierarchical: bool,
    ) -> Vec<u32> {
        let delivering = keys
            .iter()
            .zip(&self.flows)
            .filter(|(_, flow)| flow.delays.count > 0 || flow.arrived_late);
        let reached: HashSet<_> = delivering.map(|(key, _)| key.dst).collect();
        let sent: u64 = self.flows.iter().map(|flow| flow.sent).sum();
        let shows_no_fate = self.deliveries + self.drops == 0 && sent >= FEWEST_UNSEEN;
        self.numbers(|number, flow| {
            let FlowKey { src, dst, .. } = keys[number];
            // Wireless lines with packed addresses, and none of a link, are those of a base station's side.
            let is_wired = !receivers.has_radios()
                || !receivers.layers.has(Layer::Link)
                    && (src.has_domain() || dst.has_domain())
                    && !receivers.knows(dst);
            let is_explained = self.has_link_failure && flow.sent_before_failure < FEWEST_UNSEEN;
            is_wired
                && !is_explained
                && (flow.vanished > 0 || shows_no_fate)
                && !reached.contains(&dst)
                && !dst.is_group(hierarchical)
        })
    }

    /// `max_delay` is the time after which packets are evicted.
    pub(super) fn warnings(
        &self,
        addressing: &Addressing,
        receivers: &Receivers,
        max_delay: Time,
    ) -> Vec<Warning> {
        let late = self.late.describe("arrival or drop", addressing).map(|lines| format!(
            "{lines} came after their packet had been unseen for {max_delay} s and was evicted, so it counts as lost; raise --max-delay"
        ));
        let reused = self.reused.describe("send", addressing).filter(|_| !self.has_spoilt_uids()).map(|sends| format!(
            "{sends} reused the uid of an earlier packet of the flow and did not count; give each packet its own uid with Agent::allocpkt()"
        ));
        let strays = [
            (&self.stray_arrivals, self.deliveries, "arrival"),
            (&self.stray_drops, self.drops, "drop"),
        ];
        let strays: Vec<_> = (strays.into_iter())
            .filter(|(strays, others, _)| {
                strays.count as f64 > NEGLIGIBLE * (strays.count + others) as f64
            })
            .filter_map(|(strays, _, noun)| strays.describe(noun, addressing))
            .collect();
        let strays = (!strays.is_empty() && !self.flows.is_empty()).then(|| format!(
            "no flow has {}, since no line shows those packets being sent to that address; trace all links and agents from the start of the run",
            strays.join(" and ")
        ));
        let unclear = receivers.unclear.map(|(address, [first, second])| format!(
            "packets for {} end at node {first} and at node {second}, and no line says which of them has that address, so its deliveries may be wrong; let the receiver send one packet",
            addressing.names.spellings(address)[1]
        ));
        let wait = if receivers.layers.has(Layer::Router) {
            ""
        } else {
            ", so delays leave out the wait for a route and in the first queue"
        };
        let below_agent = (self.starts_below_agent && self.deliveries > 0).then(|| format!(
            "it has no AGT lines; packets are followed from their first line at the source to their reception at the destination{wait}; {AGENT_TRACE}"
        ));
        [
            (WarningCode::LateDelivery, late),
            (WarningCode::ReusedUid, reused),
            (WarningCode::UnaccountedLines, strays),
            (WarningCode::UnclearReceiver, unclear),
            (WarningCode::NoAgentLines, below_agent),
        ]
        .into_iter()
        .filter_map(|(code, message)| Some(Warning::new(code, message?)))
        .collect()
    }
}

/// What the trace cannot show of routing.
pub(super) fn routing_gaps(receivers: &Receivers, extras: Extras) -> impl Iterator<Item = Gap> {
    let reason = "it has no lines of the routing agents but their drops; set `$ns node-config -routerTrace ON` before creating the nodes";
    let is_blind = receivers.has_radios() && !receivers.layers.has(Layer::Router);
    let scopes = [(Scope::Totals, extras.routing), (Scope::Nodes, extras.nodes)].into_iter();
    scopes
        .filter(move |scope| is_blind && scope.1)
        .map(move |(scope, _)| Gap { scope, withheld: Withheld::new(&[Evidence::Routers], reason) })
}
