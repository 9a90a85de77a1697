//! Draws the conditions of capture, and writes the files.

use std::net::IpAddr;
use std::path::{Path, PathBuf};

use crate::network::{Content, Network, Packet, START};
use crate::random::Random;
use crate::wire::{self, Frame};

const EPOCH: i64 = 1_750_000_000_000_000;
pub(crate) const ALWAYS: [i64; 2] = [i64::MIN / 2, i64::MAX / 2];

/// A capture point. Times are the true ones.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Point {
    pub(crate) position: usize,
    /// When it ran, and when it can be seen to have: from its first frame to its last.
    pub(crate) running: [i64; 2],
    pub(crate) frames: [i64; 2],
    pub(crate) offset: i64,
    pub(crate) has_drops: bool,
}

/// The files of a draw, and their outermost points.
pub(crate) struct View {
    pub(crate) files: Vec<PathBuf>,
    pub(crate) first: Point,
    pub(crate) last: Point,
    pub(crate) conditions: Vec<String>,
}

impl Point {
    pub(crate) fn at(position: usize) -> Self {
        Self { position, running: ALWAYS, frames: ALWAYS, offset: 0, has_drops: false }
    }
}

struct Conditions<'a> {
    random: &'a mut Random,
    drawn: Vec<String>,
    is_simulated: bool,
    /// The first router gives the left host this address.
    translated: Option<IpAddr>,
}

impl Conditions<'_> {
    /// Whether something holds that only real captures have.
    fn has(&mut self, name: &str, probability: f64) -> bool {
        let holds = !self.is_simulated && self.random.chance(probability);
        self.drawn.extend(holds.then(|| name.into()));
        holds
    }
}

pub(crate) fn write(network: &mut Network, random: &mut Random, folder: &Path) -> View {
    let (last, is_simulated) = (network.last_position(), network.is_simulated);
    let (any, other) = (random.between(0, last as i64 + 1) as usize, random.pick(&[0, last]));
    let mut positions = match random.between(0, 10) {
        0 if !is_simulated => vec![other],
        1 if !is_simulated => vec![any, other],
        2 | 3 if !is_simulated => vec![0, any, last],
        0..5 if is_simulated => (0..=last).collect(),
        _ => vec![0, last],
    };
    positions.sort_unstable();
    positions.dedup();
    let mut conditions = Conditions {
        random,
        drawn: vec![format!("at {positions:?} of {last}")],
        is_simulated,
        translated: None,
    };
    if network.routers > 0
        && network.hosts[0].is_ipv4()
        && positions.len() > 1
        && positions[0] == 0
        && network.flows.iter().step_by(2).all(|flow| flow.is_rightward)
        && conditions.has("NAT", 0.15)
    {
        conditions.translated = "10.9.9.9".parse().ok();
    }
    let (mut files, mut points) = (Vec::new(), Vec::new());
    let simulated_link = conditions.random.pick(&[1, 9]);
    for (&position, name) in
        positions.iter().zip(["client", "middle", "server"].into_iter().cycle())
    {
        let mut point = Point::at(position);
        let random_time =
            |conditions: &mut Conditions<'_>| conditions.random.between(0, network.duration / 3);
        if conditions.has("late start", 0.15) {
            point.running[0] = START + random_time(&mut conditions);
        }
        if conditions.has("early stop", 0.15) {
            point.running[1] = START + network.duration - random_time(&mut conditions);
        }
        if conditions.has("clock offset", 0.2) {
            point.offset = conditions.random.pick(&[
                -3_600_000_000,
                -2_000_000,
                -50_000,
                -700,
                3_000,
                90_000,
                40_000_000,
            ]);
        }
        let link_type = if is_simulated {
            simulated_link
        } else {
            conditions.random.pick(&[0, 1, 1, 1, 101, 113])
        };
        let has_offload = (position == 0 || position == last)
            && positions.len() > 1
            && conditions.has("offload", 0.4);
        let mut frames = frames_at(network, position, link_type, has_offload, &conditions);
        if conditions.has("stray frames", 0.4) {
            frames.extend(stray_frames(network, position, link_type, conditions.random));
        }
        frames.retain(|frame| (point.running[0]..=point.running[1]).contains(&frame.0));
        frames.sort_by_key(|frame| frame.0);
        let (mut drops, count) = (conditions.has("pcapng", 0.2).then_some(0), frames.len());
        if drops.is_some() && conditions.has("drops", 0.15) {
            frames.retain(|_| !conditions.random.chance(0.03));
            (drops, point.has_drops) = (Some((count - frames.len()) as u32), count > frames.len());
        }
        if !is_simulated {
            point.frames =
                [frames.first(), frames.last()].map(|frame| frame.map_or(0, |frame| frame.0));
            frames.iter_mut().for_each(|frame| frame.0 += EPOCH + point.offset);
        }
        let snap_length = if conditions.has("short snap length", 0.4) {
            conditions.random.pick(&[96, 128])
        } else {
            65_535
        };
        let parts = if drops.is_none() && conditions.has("rotation", 0.15) { 3 } else { 1 };
        for (part, frames) in frames.chunks(frames.len().div_ceil(parts).max(1)).enumerate() {
            let name = match part {
                _ if is_simulated => format!("run-{}-{}.pcap", position.div_ceil(2), position % 2),
                0 => format!("{name}-2025-06-15.pcap"),
                _ => format!("{name}-2025-06-15.pcap{part}"),
            };
            files.push(folder.join(name));
            std::fs::write(
                &files[files.len() - 1],
                wire::file(frames, link_type, snap_length, drops),
            )
            .unwrap();
        }
        points.push(point);
    }
    // In ns-3's tutorial a third host captures the receiver's LAN in its place.
    if is_simulated && simulated_link == 1 && conditions.random.chance(0.4) {
        let bystander = folder.join("run-9-0.pcap");
        std::fs::rename(files.pop().unwrap(), &bystander).unwrap();
        files.push(bystander);
    }
    if conditions.has("files in another order", 0.5) {
        files.reverse();
    }
    View { files, first: points[0], last: points[points.len() - 1], conditions: conditions.drawn }
}

/// With offload, the segments of a burst are one frame at a host, and so have one time there.
fn frames_at(
    network: &mut Network,
    position: usize,
    link_type: u32,
    has_offload: bool,
    conditions: &Conditions<'_>,
) -> Vec<Frame> {
    let mut seen = Vec::<(Packet, Vec<usize>)>::new();
    for (index, packet) in network.packets.iter().enumerate() {
        let steps = network.steps(packet.flow, position);
        let follows = |(joined, _): &&mut (Packet, _)| match (joined.content, packet.content) {
            (Content::Tcp { seq: first, .. }, Content::Tcp { seq, is_resent: false, .. }) => {
                let times = joined.after(steps).zip(packet.after(steps));
                joined.flow == packet.flow
                    && joined.payload > 0
                    && packet.payload > 0
                    && seq == first.wrapping_add(joined.payload as u32)
                    && joined.sent() / 1000 == packet.sent() / 1000
                    && times.is_some_and(|(first, own)| (0..10).contains(&(own - first)))
            }
            _ => false,
        };
        match seen.last_mut().filter(|_| has_offload).filter(follows) {
            Some((joined, members)) => {
                joined.payload += packet.payload;
                members.push(index);
            }
            None => seen.push((packet.clone(), vec![index])),
        }
    }
    let mut frames = Vec::new();
    for (packet, members) in &seen {
        let (flow, steps) = (network.flows[packet.flow], network.steps(packet.flow, position));
        for &member in &members[1..] {
            network.packets[member].pieces[0][steps] = packet.pieces[0][steps];
        }
        let (mut addresses, mut ports) = (network.addresses(packet.flow), flow.ports);
        if let Some(address) = conditions.translated.filter(|_| position >= 2) {
            let left = usize::from(!flow.is_rightward);
            (addresses[left], ports[left]) = (address, ports[left] + 1000);
        }
        // Each position is a station on the LAN that it shares with its neighbour.
        let lan = [position & !1, position | 1].map(|station| station as u8 + 1);
        let stations = if flow.is_rightward { lan } else { [lan[1], lan[0]] };
        let header =
            wire::link_header(link_type, stations, steps.is_multiple_of(2), addresses[0].is_ipv4());
        for (piece, times) in
            packet.pieces.iter().enumerate().filter(|(_, times)| times.len() > steps)
        {
            let bytes =
                wire::ip(network, (packet, piece), (addresses, ports), 64 - steps as u8 / 2);
            frames.push((times[steps], [&header[..], &bytes].concat()));
        }
    }
    frames
}

/// mDNS of another host, and queries of a name server that lies elsewhere.
fn stray_frames(
    network: &Network,
    position: usize,
    link_type: u32,
    random: &mut Random,
) -> Vec<Frame> {
    let (own, neighbour) = (position as u8 + 1, 200 + position as u8);
    let address = |last: u8| IpAddr::from([172, 16, position as u8, last]);
    let mut frames = Vec::new();
    for id in 0..random.between(1, 6) as u32 {
        let mut add = |time, stations: [u8; 2], addresses, ports: [u16; 2]| {
            let data =
                [&ports.map(u16::to_be_bytes).concat()[..], &[0, 28, 0, 0], &[ports[0] as u8; 20]]
                    .concat();
            let header = wire::link_header(link_type, stations, stations[0] == own, true);
            frames.push((
                time,
                [header, wire::with_header(addresses, (17, 64, id + 1), None, &data)].concat(),
            ));
        };
        let time = random.between(0, 2 * START + network.duration + 3_000_000);
        add(time, [neighbour, u8::MAX], [address(7), [224, 0, 0, 251].into()], [5353; 2]);
        if random.chance(0.5) {
            add(time + 100, [own, neighbour], [address(1), address(7)], [50_000, 53]);
            add(time + 900, [neighbour, own], [address(7), address(1)], [53, 50_000]);
        }
    }
    frames
}
