//! A chain of LANs between two hosts, its traffic, and what became of each packet.
//!
//! The *positions* on the way are the left host, the two sides of each router, and the right host.
//! Times are in microseconds.

use std::net::IpAddr;

use crate::random::Random;

pub(crate) const START: i64 = 1_000_000;
pub(crate) const SYN: u8 = 2;
pub(crate) const ACK: u8 = 16;
const FIN: u8 = 1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Content {
    /// With the number that its payload starts with.
    Udp(u32),
    Ping {
        is_reply: bool,
        seq: u16,
    },
    Tcp {
        seq: u32,
        ack: u32,
        flags: u8,
        is_resent: bool,
    },
}

#[derive(Clone, Debug)]
pub(crate) struct Packet {
    pub(crate) flow: usize,
    pub(crate) id: u32,
    pub(crate) payload: usize,
    pub(crate) content: Content,
    /// For each fragment, its times at the positions that it reached, in its own order.
    pub(crate) pieces: Vec<Vec<i64>>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Flow {
    pub(crate) is_rightward: bool,
    pub(crate) kind: &'static str,
    pub(crate) ports: [u16; 2],
    /// Of TCP: its segments carry timestamps.
    pub(crate) has_timestamps: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Ids {
    PerHost,
    PerSocket,
    Constant,
    Random,
    Zero,
}

pub(crate) struct Network {
    pub(crate) is_simulated: bool,
    pub(crate) routers: usize,
    pub(crate) hosts: [IpAddr; 2],
    pub(crate) flows: Vec<Flow>,
    /// In the order of their sends.
    pub(crate) packets: Vec<Packet>,
    pub(crate) duration: i64,
    /// From each position to the next, both ways.
    delays: Vec<i64>,
    pub(crate) jitter: i64,
    /// The step that loses packets, and how likely that is.
    loss: (usize, f64),
    /// Until then the last router passes nothing on.
    outage: i64,
}

impl Packet {
    pub(crate) fn sent(&self) -> i64 {
        self.pieces[0][0]
    }

    /// When all of it had made so many steps.
    pub(crate) fn after(&self, steps: usize) -> Option<i64> {
        self.pieces.iter().try_fold(0, |latest, times| Some(latest.max(*times.get(steps)?)))
    }
}

impl Network {
    pub(crate) fn draw(random: &mut Random, is_simulated: bool) -> Self {
        let routers = random.pick(&[0, 0, 1, 1, 2, 3]);
        let right = if routers == 0 {
            "10.1.0.2"
        } else {
            random.pick(&["10.2.0.2", "10.0.9.9", "10.2.0.255"])
        };
        let hosts =
            if random.chance(0.3) { ["2001:db8::1", "2001:db8:1::2"] } else { ["10.1.0.1", right] };
        let duration = random.between(2, 8) * 1_000_000;
        let link = random.pick(&[200, 2_000, 20_000]);
        let mut network = Self {
            is_simulated,
            routers,
            hosts: hosts.map(|host| host.parse().unwrap()),
            flows: Vec::new(),
            packets: Vec::new(),
            duration,
            delays: (0..=2 * routers)
                .map(|step| if step % 2 == 0 { random.between(link / 2, link) } else { 20 })
                .collect(),
            jitter: random.pick(&[1, link / 10, link]),
            loss: (
                random.between(0, 2 * routers as i64 + 1) as usize,
                random.pick(&[0.0, 0.0, 0.01, 0.05, 0.2]),
            ),
            outage: if routers > 0 && random.chance(0.15) { START + duration / 3 } else { 0 },
        };
        let mut has_pinged = false;
        for number in 0..random.between(1, 4) as u16 {
            let (is_rightward, ports) =
                (number == 0 || random.chance(0.6), [40_000 + number, 5_201 + number]);
            let flow = |kind| Flow { is_rightward, kind, ports, has_timestamps: false };
            match random.pick(&["udp", "udp", "tcp", "icmp"]) {
                "tcp" => network.transfer(random, flow("tcp")),
                "icmp" if !std::mem::replace(&mut has_pinged, true) => {
                    network.ping(random, flow("icmp"))
                }
                _ => network.datagrams(random, flow("udp")),
            }
        }
        network.packets.sort_by_key(Packet::sent);
        network.number(random);
        network
    }

    pub(crate) fn last_position(&self) -> usize {
        2 * self.routers + 1
    }

    /// How many steps a packet of `flow` has made at `position`, or where it is after so many.
    pub(crate) fn steps(&self, flow: usize, position: usize) -> usize {
        if self.flows[flow].is_rightward { position } else { self.last_position() - position }
    }

    pub(crate) fn addresses(&self, flow: usize) -> [IpAddr; 2] {
        let [left, right] = self.hosts;
        if self.flows[flow].is_rightward { [left, right] } else { [right, left] }
    }

    /// Adds a flow and its opposite, and returns their numbers.
    fn add_both(&mut self, flow: Flow) -> [usize; 2] {
        let [src, dst] = flow.ports;
        self.flows
            .extend([flow, Flow { is_rightward: !flow.is_rightward, ports: [dst, src], ..flow }]);
        [self.flows.len() - 2, self.flows.len() - 1]
    }

    /// Returns when it arrives. It spends the time `wait` in a queue.
    fn send(
        &mut self,
        random: &mut Random,
        flow: usize,
        (time, wait): (i64, i64),
        payload: usize,
        content: Content,
    ) -> Option<i64> {
        let last = self.last_position();
        let mut piece = |index: i64| {
            let mut times = vec![time + 5 * index];
            for step in 0..last {
                let (own, now) = (
                    if self.flows[flow].is_rightward { step } else { last - 1 - step },
                    times[step],
                );
                if own == self.loss.0 && random.chance(self.loss.1)
                    || own + 2 == last && now < self.outage
                {
                    break;
                }
                times.push(now + self.delays[own] + if own == self.loss.0 { wait } else { 0 });
            }
            times
        };
        let pieces = (0..if payload > 1500 { 3 } else { 1 }).map(&mut piece).collect();
        self.packets.push(Packet { flow, id: 0, payload, content, pieces });
        self.packets.last()?.after(last)
    }

    fn send_one(
        &mut self,
        random: &mut Random,
        flow: usize,
        time: i64,
        payload: usize,
        content: Content,
    ) -> Option<i64> {
        let wait = random.between(0, self.jitter);
        self.send(random, flow, (time, wait), payload, content)
    }

    fn datagrams(&mut self, random: &mut Random, flow: Flow) {
        let [flow, _] = self.add_both(flow);
        let (count, payload) = (random.between(60, 400), random.pick(&[32, 200, 1000, 1000, 3000]));
        let (are_numbered, first) = (random.chance(0.8), START + random.between(0, 50_000));
        let mut leaves = 0;
        for number in 0..count {
            let (time, mut wait) =
                (first + number * self.duration / count, random.between(0, self.jitter));
            // No file can show that identical packets change places, and in a simulator they are
            // taken not to.
            if self.is_simulated && !are_numbered {
                wait = wait.max(leaves + 20 - time);
                leaves = time + wait;
            }
            self.send(
                random,
                flow,
                (time, wait),
                payload,
                Content::Udp(if are_numbered { number as u32 + 1 } else { 0 }),
            );
        }
    }

    fn ping(&mut self, random: &mut Random, flow: Flow) {
        let ([there, back], count) = (self.add_both(flow), random.between(20, 150));
        for seq in 0..count {
            let (time, seq) = (START + 777 + seq * self.duration / count, seq as u16);
            if let Some(arrival) =
                self.send_one(random, there, time, 56, Content::Ping { is_reply: false, seq })
            {
                self.send_one(
                    random,
                    back,
                    arrival + 30,
                    56,
                    Content::Ping { is_reply: true, seq },
                );
            }
        }
    }

    /// A sender that paces bursts, sends a lost segment again after a timeout, and then closes.
    fn transfer(&mut self, random: &mut Random, flow: Flow) {
        let flow = Flow { has_timestamps: random.chance(0.6) && !self.is_simulated, ..flow };
        let [there, back] = self.add_both(flow);
        let size = self.segment_size(there) as u32;
        let timeout = 200_000 + 4 * (self.delays.iter().sum::<i64>() + self.jitter);
        let [own, theirs] =
            [0; 2].map(|_| if self.is_simulated { 0 } else { random.between(0, 1 << 32) as u32 });
        let segment = |position: u32, flags, is_resent| Content::Tcp {
            seq: own.wrapping_add(position),
            ack: theirs.wrapping_add(1),
            flags,
            is_resent,
        };
        let answer = |position: u32, flags: u8, is_resent| Content::Tcp {
            seq: theirs.wrapping_add(u32::from(flags & SYN == 0)),
            ack: own.wrapping_add(position),
            flags,
            is_resent,
        };
        let (mut now, mut tries) = (START + random.between(0, 100_000), [0; 2]);
        now = loop {
            tries[0] += 1;
            if let Some(arrival) =
                self.send_one(random, there, now, 0, segment(0, SYN, tries[0] > 1))
            {
                tries[1] += 1;
                if let Some(reply) =
                    self.send_one(random, back, arrival + 30, 0, answer(1, SYN | ACK, tries[1] > 1))
                {
                    break reply + 30;
                }
            }
            now += timeout;
        };
        self.send_one(random, there, now, 0, segment(1, ACK, false));
        let (bursts, burst) = (random.between(15, 60), random.pick(&[1, 3, 6]));
        let mut arrivals = Vec::new();
        for number in 0..bursts {
            let wait = random.between(0, self.jitter);
            for index in 0..burst {
                let (mut time, position) =
                    (now + 100 + number * self.duration / bursts, 1 + arrivals.len() as u32 * size);
                let mut arrival = self.send(
                    random,
                    there,
                    (time + index, wait),
                    size as usize,
                    segment(position, ACK, false),
                );
                while arrival.is_none() {
                    time += timeout + 50 * index + 13;
                    arrival = self.send_one(
                        random,
                        there,
                        time,
                        size as usize,
                        segment(position, ACK, true),
                    );
                }
                arrivals.extend(arrival);
            }
        }
        let mut times = arrivals.clone();
        times.sort_unstable();
        // It acknowledges after each burst.
        for (place, &time) in times.iter().enumerate() {
            if times.get(place + 1).is_none_or(|&next| next > time + 40) {
                let next =
                    1 + arrivals.iter().take_while(|&&own| own <= time).count() as u32 * size;
                // Duplicate ACKs are identical in IPv6, and so keep their order in a simulator.
                let wait = if self.is_simulated { 0 } else { random.between(0, self.jitter) };
                self.send(random, back, (time + 30, wait), 0, answer(next, ACK, false));
            }
        }
        let end = 1 + arrivals.len() as u32 * size;
        now = times[times.len() - 1] + timeout;
        while self.send_one(random, there, now, 0, segment(end, FIN | ACK, false)).is_none() {
            now += timeout;
        }
    }

    fn number(&mut self, random: &mut Random) {
        let usual =
            [Ids::PerSocket, Ids::PerSocket, Ids::PerHost, Ids::Random, Ids::Constant, Ids::Zero];
        let ids = if self.is_simulated { Ids::PerHost } else { random.pick(&usual) };
        // Sockets that start close together have the same ids under way at once.
        let first = if self.is_simulated { 0 } else { random.pick(&[7, 30_000, 65_500]) };
        let mut counters = vec![first; self.flows.len().max(2)];
        for packet in &mut self.packets {
            let flow = self.flows[packet.flow];
            let counter = &mut counters
                [if ids == Ids::PerHost { flow.is_rightward.into() } else { packet.flow }];
            *counter += 1;
            packet.id = match ids {
                // Fragments need ids that no other packet of their hosts has.
                _ if packet.pieces.len() > 1 && ids != Ids::PerHost => {
                    *counter + 4_000 * (1 + packet.flow as u32)
                }
                Ids::Random if flow.kind != "tcp" => random.between(1, 1 << 16) as u32,
                Ids::Constant => 1,
                Ids::Zero => 0,
                _ => *counter,
            } & 0xffff;
        }
    }

    pub(crate) fn ip_header_bytes(&self) -> usize {
        if self.hosts[0].is_ipv4() { 20 } else { 40 }
    }

    pub(crate) fn segment_size(&self, flow: usize) -> usize {
        1480 - self.ip_header_bytes() - if self.flows[flow].has_timestamps { 12 } else { 0 }
    }

    /// With the IP header, and before fragmentation.
    pub(crate) fn bytes(&self, packet: &Packet) -> usize {
        let header = match packet.content {
            Content::Tcp { flags, .. } => {
                let has_mss = flags & SYN != 0 && !self.is_simulated;
                20 + 4 * usize::from(has_mss)
                    + 12 * usize::from(self.flows[packet.flow].has_timestamps)
            }
            _ => 8,
        };
        self.ip_header_bytes() + header + packet.payload
    }

    /// Where each fragment of `packet` starts after the IP header, and how long it is.
    pub(crate) fn extent(&self, packet: &Packet, piece: usize) -> (usize, usize) {
        let (whole, start) = (self.bytes(packet) - self.ip_header_bytes(), 1200 * piece);
        (start, if piece + 1 == packet.pieces.len() { whole - start } else { 1200 })
    }
}
