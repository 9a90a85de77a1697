//! Holds simtail's figures against the truth of a draw.
//!
//! Where captures start and stop, a few packets at the edges may count or not. So the figures of a
//! flow must all be those of one range of its packets, which has every one that both points
//! watched.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use serde_json::Value;
use simtail::{Options, Source};

use crate::capture::{Point, View};
use crate::network::{Content, Network, Packet};

/// How many figures came out in each way.
#[derive(Debug, Default)]
pub(crate) struct Tally {
    pub(crate) right: u32,
    /// Delays that include an offset of the clocks which the files do not contradict, as is said.
    with_offset: u32,
    /// By the start of the reason.
    pub(crate) withheld: BTreeMap<String, u32>,
}

/// A packet between two points, by the true time.
struct Passage<'a> {
    packet: &'a Packet,
    sent: i64,
    arrived: Option<i64>,
}

fn mean(values: impl Iterator<Item = i64> + Clone) -> Option<f64> {
    let count = values.clone().count();
    (count > 0).then(|| values.sum::<i64>() as f64 / count as f64 / 1e6)
}

fn is_within(time: i64, [from, until]: [i64; 2]) -> bool {
    (from..=until).contains(&time)
}

struct Judge<'a> {
    network: &'a Network,
    view: &'a View,
    run: Value,
    tally: &'a mut Tally,
    faults: Vec<String>,
}

pub(crate) fn judge(network: &Network, view: &View, tally: &mut Tally) -> Vec<String> {
    let mut options = Options::default();
    options.set("with", "fct,rtt").unwrap().set("threads", "1").unwrap();
    let source = if let [only] = &view.files[..] {
        only.into()
    } else {
        Source::merged("draw", &view.files)
    };
    let run = match simtail::summarise(source, &options) {
        Ok(summaries) => serde_json::to_value(summaries[0].describe(&options.inference)).unwrap(),
        Err(error) => return vec![error.to_string()],
    };
    let mut judge = Judge { network, view, run, tally, faults: Vec::new() };
    for flow in 0..network.flows.len() {
        judge.flow(flow);
    }
    if view.first.position != view.last.position {
        judge.total();
    }
    judge.faults
}

impl Judge<'_> {
    fn warns(&self, words: &str) -> bool {
        self.run["warnings"].to_string().contains(words)
    }

    fn row(&self, flow: usize) -> Option<Value> {
        let own = self.network.flows[flow];
        let name = |end: usize| match (self.network.addresses(flow)[end], own.kind) {
            (address, "icmp") => address.to_string(),
            (address, _) => SocketAddr::new(address, own.ports[end]).to_string(),
        };
        let is_own = |row: &&Value| {
            row["src"] == name(0) && row["dst"] == name(1) && row["type"] == own.kind
        };
        self.run["flows"].as_array().unwrap().iter().find(is_own).cloned()
    }

    /// Counts the figure at `pointer`, and returns its value if that is neither right nor withheld.
    fn compare(
        tally: &mut Tally,
        row: &Value,
        pointer: &str,
        [least, most]: [f64; 2],
    ) -> Option<String> {
        let slack = 1e-9 * most.abs().max(1e-3);
        let reasons = row["withheld"]
            .as_array()
            .into_iter()
            .flatten()
            .map(|gap| gap["reason"].as_str().unwrap());
        let mut causes = reasons.filter(|reason| !reason.starts_with("a capture shows no drop"));
        match (row.pointer(pointer).and_then(Value::as_f64), causes.next()) {
            (Some(got), _) if (least - slack..=most + slack).contains(&got) => tally.right += 1,
            (None, Some(cause)) => {
                let words =
                    cause.split(' ').filter(|word| !word.contains(|c: char| c.is_ascii_digit()));
                *tally.withheld.entry(Vec::from_iter(words.take(9)).join(" ")).or_default() += 1;
            }
            (got, _) => {
                return Some(format!(
                    "{pointer} of {} is {got:?}, and not {least} to {most}",
                    row["src"]
                ));
            }
        }
        None
    }

    fn expect(&mut self, row: &Value, pointer: &str, range: [f64; 2]) {
        self.faults.extend(Self::compare(self.tally, row, pointer, range));
    }

    /// The point that a flow passes first, and the last.
    fn ends(&self, flow: usize) -> [Point; 2] {
        let View { first, last, .. } = *self.view;
        if self.network.flows[flow].is_rightward { [first, last] } else { [last, first] }
    }

    fn flow(&mut self, flow: usize) {
        let (network, [near, far]) = (self.network, self.ends(flow));
        let steps = [near, far].map(|point| network.steps(flow, point.position));
        let passage = |packet| {
            let packet: &Packet = packet;
            Some(Passage {
                packet,
                sent: *packet.pieces[0].get(steps[0])?,
                arrived: packet.after(steps[1]),
            })
        };
        let mut passages = Vec::from_iter(
            network.packets.iter().filter(|own| own.flow == flow).filter_map(passage),
        );
        passages.sort_by_key(|own| own.sent);
        let is_whole = passages.iter().all(|own| {
            is_within(own.sent, near.running)
                && own.arrived.is_none_or(|time| is_within(time, far.running))
        });
        passages.retain(|own| is_within(own.sent, near.running));
        let row = self.row(flow);
        if near.position == far.position {
            return self.one_point(flow, &passages, &row.unwrap_or_default());
        }
        let longest = passages
            .iter()
            .filter_map(|own| Some(own.arrived? - own.sent))
            .max()
            .unwrap_or(100_000);
        let is_watched =
            |own: &Passage<'_>| is_within(own.sent, [far.frames[0], far.frames[1] - 2 * longest]);
        let watched =
            passages.iter().position(is_watched).zip(passages.iter().rposition(is_watched));
        let Some(row) = row else {
            self.faults.extend(
                watched.filter(|_| !near.has_drops).map(|_| format!("flow {flow} has no row")),
            );
            return;
        };
        self.causes(&row);
        // What the first point missed is unknown, and may be up to 1 % of a count.
        if near.has_drops || far.has_drops {
            let lost = passages.iter().filter(|own| own.arrived.is_none()).count() as f64;
            let most = if row["lost"].is_null() { 0.0 } else { lost };
            return self.expect(&row, "/lost", [0.0, most]);
        }
        let (first, end) = watched.map_or((passages.len(), 0), |(first, last)| (first, last + 1));
        let sizes = match row["sent"].as_u64() {
            Some(sent) => sent as usize..=sent as usize,
            None => passages.len()..=passages.len(),
        };
        let ranges = sizes.flat_map(|size| (0..=first).map(move |start| start..start + size));
        let ranges = ranges
            .filter(|range| range.end >= end && range.end <= passages.len() && !range.is_empty());
        let trial = |range: &std::ops::Range<usize>| {
            self.figures(flow, &passages[range.clone()], &row, &mut Tally::default()).len()
        };
        let Some(range) = ranges.min_by_key(trial) else {
            return self.faults.push(format!(
                "flow {flow} has sent {}, of {} with {first}..{end} watched",
                row["sent"],
                passages.len()
            ));
        };
        let mut tally = std::mem::take(self.tally);
        let faults = self.figures(flow, &passages[range.clone()], &row, &mut tally);
        *self.tally = tally;
        self.faults.extend(faults);
        let is_from_end_to_end = steps == [0, network.last_position()];
        if is_whole && is_from_end_to_end && !self.warns("starts later or stops earlier") {
            self.transfer(flow, &passages, &row);
        }
    }

    /// A cause that is named must be so.
    fn causes(&mut self, row: &Value) {
        let (View { first, last, .. }, reasons) = (self.view, row["withheld"].to_string());
        let has_drops = first.has_drops || last.has_drops;
        let causes = [
            ("missed segments", has_drops),
            ("itself dropped", has_drops),
            ("sender's file does not have", has_drops),
            ("clocks differ", self.view.conditions.contains(&"clock offset".into())),
            ("one capture point", false),
        ];
        // Identical packets make other laws fail too.
        for (words, _) in causes.iter().filter(|(words, is_so)| {
            !is_so && reasons.contains(words) && !reasons.contains("identical")
        }) {
            self.faults.push(format!("{} is withheld for '{words}'", row["src"]));
        }
    }

    /// By how much the delays of a flow may be off, since the output says so.
    fn clock_error(&self, flow: usize) -> [f64; 2] {
        let [near, far] = self.ends(flow);
        let offset = (far.offset - near.offset) as f64 / 1e6;
        // The fastest packets of the two directions have waited for different times.
        let asymmetry = self.network.jitter as f64 / 1e6 + 1e-5;
        match (
            self.warns("is estimated to be"),
            self.warns("delays are measured between two clocks"),
        ) {
            (true, _) => [-asymmetry, asymmetry],
            (_, true) => [offset; 2],
            _ => [0.0; 2],
        }
    }

    /// The faults of `row`, if it is of these `passages`.
    fn figures(
        &self,
        flow: usize,
        passages: &[Passage<'_>],
        row: &Value,
        tally: &mut Tally,
    ) -> Vec<String> {
        let (count, far) = (passages.len() as f64, self.ends(flow)[1]);
        let mut arrivals =
            Vec::from_iter(passages.iter().filter_map(|own| Some((own.arrived?, own))));
        arrivals.retain(|own| is_within(own.0, far.running));
        arrivals.sort_by_key(|own| own.0);
        let delays = Vec::from_iter(arrivals.iter().map(|(time, own)| time - own.sent));
        let (delivered, longest) =
            (arrivals.len() as f64, delays.iter().copied().max().unwrap_or(1_000_000));
        // A packet that was lost just before the end may as well be on its way.
        let last = passages[passages.len() - 1].sent;
        let lost = |until: i64| {
            passages.iter().filter(|own| own.arrived.is_none() && own.sent <= until).count() as f64
        };
        // That is timed from its last sighting, which may be the arrival of a fragment.
        let is_split = passages[0].packet.pieces.len() > 1;
        let patience =
            if delays.len() < 30 { 2_000_000 } else { (2 + i64::from(is_split)) * longest };
        let mut expected = vec![
            ("/sent", [count; 2]),
            ("/delivered", [delivered; 2]),
            ("/loss/ratio", [lost(last - patience) / count, lost(last) / count]),
        ];
        let error = self.clock_error(flow);
        if let Some(delay) = mean(delays.iter().copied()) {
            // With no sign of which end is which, an offset that turns the delay round is not seen.
            let sign = if error[0] == error[1] && delay + error[0] < 0.0 { -1.0 } else { 1.0 };
            // The first fragment then leaves where the last arrived.
            let fragments =
                if sign < 0.0 { 1e-5 * (passages[0].packet.pieces.len() - 1) as f64 } else { 0.0 };
            expected.push(("/delay/mean", error.map(|error| sign * (delay + error) + fragments)));
            tally.with_offset += u32::from(
                error[0] != 0.0 && error[0] == error[1] && !row["delay"]["mean"].is_null(),
            );
        }
        if let Some(jitter) = mean(delays.windows(2).map(|two| (two[1] - two[0]).abs())) {
            expected.push(("/jitter/mean", [jitter; 2]));
            let bits: f64 =
                arrivals.iter().map(|own| 8.0 * self.network.bytes(own.1.packet) as f64).sum();
            let ends = [arrivals[arrivals.len() - 1].0, last.max(arrivals[arrivals.len() - 1].0)];
            let slack = error[0].abs().max(error[1].abs())
                + if row["delay"]["mean"].is_null() || error != [0.0; 2] {
                    (longest + 1000) as f64 / 1e6
                } else {
                    0.0
                };
            let seconds = |end: i64| (end - passages[0].sent) as f64 / 1e6;
            expected.push((
                "/throughput/overall",
                [bits / (seconds(ends[1]) + slack), bits / (seconds(ends[0]) - slack).max(1e-9)],
            ));
        }
        let faults = expected
            .into_iter()
            .filter_map(|(pointer, range)| Self::compare(tally, row, pointer, range));
        faults.collect()
    }

    /// Of a flow that both hosts have captured whole.
    fn transfer(&mut self, flow: usize, passages: &[Passage<'_>], row: &Value) {
        let data = Vec::from_iter(passages.iter().filter(|own| own.packet.payload > 0));
        if self.network.flows[flow].kind != "tcp" || data.is_empty() {
            return;
        }
        self.retransmissions(passages, row);
        let arrived = data.iter().filter(|own| own.arrived.is_some());
        let bytes = arrived.map(|own| own.packet.payload as f64).sum();
        self.expect(row, "/tcp/goodput_bytes", [bytes; 2]);
        let time = (data.iter().filter_map(|own| own.arrived).max().unwrap() - passages[0].sent)
            as f64
            / 1e6;
        self.expect(row, "/fct/mean", self.clock_error(flow).map(|error| time + error));
    }

    fn retransmissions(&mut self, passages: &[Passage<'_>], row: &Value) {
        let is_resent =
            |own: &&Passage<'_>| matches!(own.packet.content, Content::Tcp { is_resent: true, .. });
        self.expect(
            row,
            "/tcp/retransmissions",
            [passages.iter().filter(is_resent).count() as f64; 2],
        );
    }

    fn one_point(&mut self, flow: usize, passages: &[Passage<'_>], row: &Value) {
        let (network, point) = (self.network, self.view.first);
        let passed = passages
            .iter()
            .filter(|own| own.arrived.is_some_and(|time| is_within(time, point.running)));
        if passed.clone().count() == 0 || point.has_drops {
            return;
        }
        self.expect(row, "/delivered", [passed.count() as f64; 2]);
        let is_sender = network.steps(flow, point.position) == 0 && flow.is_multiple_of(2);
        match network.flows[flow].kind {
            "tcp" if is_sender && point.running[0] < 0 => self.retransmissions(passages, row),
            "icmp" if is_sender => {
                let reply = |request: &Passage<'_>| {
                    let Content::Ping { seq, .. } = request.packet.content else { return None };
                    let reply = network
                        .packets
                        .iter()
                        .find(|own| own.content == Content::Ping { is_reply: true, seq })?;
                    Some(
                        reply
                            .after(network.last_position())
                            .filter(|&time| time <= point.running[1])?
                            - request.sent,
                    )
                };
                let Some(round_trip) = mean(passages.iter().filter_map(reply)) else { return };
                self.expect(row, "/rtt/mean", [round_trip; 2]);
                let unanswered = |until| {
                    passages.iter().filter(|own| reply(own).is_none() && own.sent <= until).count()
                        as f64
                };
                let [sure, all] = [
                    point.frames[1] - 3 * passages.iter().filter_map(reply).max().unwrap(),
                    i64::MAX,
                ]
                .map(unanswered);
                let answered = passages.len() as f64 - all;
                self.expect(
                    row,
                    "/unanswered/ratio",
                    [sure / (answered + sure), all / (answered + all)],
                );
            }
            _ => {}
        }
    }

    /// The total has the data of the flows, and none of the stray frames.
    fn total(&mut self) {
        let flows = 0..self.network.flows.len();
        let has_tcp = self.network.flows.iter().any(|flow| flow.kind == "tcp");
        let rows = Vec::from_iter(flows.filter_map(|flow| self.row(flow)));
        for count in
            ["/sent", "/delivered", "/lost"].into_iter().filter(|_| !has_tcp && !rows.is_empty())
        {
            if let Some(sum) =
                rows.iter().map(|row| row.pointer(count)?.as_f64()).sum::<Option<f64>>()
            {
                self.expect(&self.run["total"].clone(), count, [sum; 2]);
            }
        }
    }
}
