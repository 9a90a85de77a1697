//! Columns that most analyses never need, read on request.

use super::fields::{integer, words};
use super::record::{Layout, Packet};

/// What a line shows of a TCP header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Segment {
    /// The sequence number: in segments for one-way TCP, whose ACKs carry here the number that
    /// they acknowledge; in bytes for FullTcp.
    pub seq: i64,
    /// FullTcp's acknowledgement number, where the layout has it.
    pub ack: Option<i64>,
    /// The length of the headers in bytes, where the layout has it.
    pub header_bytes: Option<u32>,
}

/// What a routing packet is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum RoutingMessage {
    /// It asks for a route.
    Request,
    /// It gives one.
    Reply,
    /// It reports a broken one.
    Error,
    /// It tells the neighbours that its node is there.
    Hello,
}

impl<'a> Packet<'a> {
    /// The TCP columns of a `tcp` or `ack` packet.
    pub fn segment(&self) -> Option<Segment> {
        let (seq, ack, header_bytes) = match self.layout {
            Layout::Wired => {
                // Where the uid is the last column, the number before it is quicker to find from the end.
                if let Some(seq) = self.seq_before_last_uid() {
                    return Some(Segment { seq, ack: None, header_bytes: None });
                }
                let mut columns = words(self.text).skip(10);
                let [seq, _, ack, flags, length] = std::array::from_fn(|_| columns.next());
                // Satellite lines have as many columns, but no hexadecimal flags.
                let has_header = flags.is_some_and(|flags| flags.starts_with(b"0x"));
                (seq, ack.filter(|_| has_header), length.filter(|_| has_header))
            }
            Layout::WiredTagged | Layout::Nam => (self.after("-x", 2), None, None),
            Layout::WirelessOld => {
                let seq = self.after("-------", 4).and_then(|text| text.strip_prefix(b"["));
                (seq, self.after("-------", 5).and_then(|text| text.strip_suffix(b"]")), None)
            }
            Layout::WirelessNew => (self.after("-Ps", 0), self.after("-Pa", 0), None),
            Layout::WirelessTagged => (self.after("-tcp:s", 0), self.after("-tcp:a", 0), None),
        };
        Some(Segment {
            seq: integer(seq?)?,
            ack: ack.and_then(integer),
            header_bytes: header_bytes.and_then(integer),
        })
    }

    /// The node's coordinates as they are written, in the layouts that have them.
    pub fn position(&self) -> Option<[&'a [u8]; 2]> {
        let tags = match self.layout {
            Layout::WirelessNew => ["-Nx", "-Ny"],
            Layout::WirelessTagged => ["-x", "-y"],
            _ => return None,
        };
        Some([self.after(tags[0], 0)?, self.after(tags[1], 0)?])
    }

    /// How many radio hops the packet has made, which ns-2 prints for `cbr`, `tcp` and `ack`.
    pub fn radio_hops(&self) -> Option<u32> {
        let is_cbr = self.kind == b"cbr";
        if !is_cbr && !matches!(self.kind, b"tcp" | b"ack") {
            return None;
        }
        integer(match self.layout {
            Layout::WirelessOld => self.after("-------", if is_cbr { 5 } else { 6 }),
            Layout::WirelessNew => self.after("-Pf", 0),
            Layout::WirelessTagged => self.after(if is_cbr { "-cbr:f" } else { "-tcp:f" }, 0),
            Layout::Wired | Layout::WiredTagged | Layout::Nam => None,
        }?)
    }

    /// The joules that the node has left, if it has an energy model.
    pub fn energy(&self) -> Option<f64> {
        let tag = match self.layout {
            Layout::WirelessOld => "[energy",
            Layout::WirelessNew => "-Ne",
            Layout::WirelessTagged => "-N:en",
            Layout::Wired | Layout::WiredTagged | Layout::Nam => return None,
        };
        let text = self.after(tag, 0)?;
        let (joules, _) = fast_float2::parse_partial::<f64, _>(text).ok()?;
        (joules >= 0.0).then_some(joules)
    }

    /// The joules that the node has spent while idle, asleep, sending and receiving, which only
    /// the old wireless layout has.
    pub fn energy_split(&self) -> Option<[f64; 4]> {
        let columns = words(self.text).skip_while(|word| *word != b"[energy");
        let mut values = columns.skip(3).step_by(2);
        let mut next = || Some(fast_float2::parse_partial::<f64, _>(values.next()?).ok()?.0);
        Some([next()?, next()?, next()?, next()?])
    }

    /// The message in a packet of AODV, AOMDV or DSR. DSR can carry several at once; then it is
    /// the first of request, reply and error.
    pub fn routing_message(&self) -> Option<RoutingMessage> {
        use RoutingMessage::{Error, Hello, Reply, Request};
        if self.kind == b"DSR" {
            let flags = match self.layout {
                Layout::WirelessOld => [5, 7, 11].map(|skipped| self.after("-------", skipped)),
                Layout::WirelessNew => ["-Pq", "-Pp", "-Pw"].map(|tag| self.after(tag, 0)),
                _ => ["-dsr:q", "-dsr:p", "-dsr:w"].map(|tag| self.after(tag, 0)),
            };
            let set = flags.iter().position(|flag| matches!(flag, Some(b"1" | b"[1")))?;
            return Some([Request, Reply, Error][set]);
        }
        words(self.text).skip(8).find_map(|word| match word {
            b"REQUEST" | b"(REQUEST)" => Some(Request),
            b"REPLY" | b"(REPLY)" => Some(Reply),
            b"ERROR" | b"(ERROR)" => Some(Error),
            b"HELLO" | b"(HELLO)" => Some(Hello),
            _ => None,
        })
    }

    fn seq_before_last_uid(&self) -> Option<i64> {
        let mut columns = self.text.trim_ascii_end().rsplit(|&byte| byte == b' ');
        let [uid, seq, dst] = std::array::from_fn(|_| columns.next());
        // Other layouts have no address third from the end, or no integers after it.
        integer(seq.filter(|_| {
            dst.is_some_and(|dst| dst.contains(&b'.')) && uid.and_then(integer) == Some(self.uid)
        })?)
    }

    /// The column that follows `tag` and `skipped` others.
    fn after(&self, tag: &str, skipped: usize) -> Option<&'a [u8]> {
        words(self.text).skip_while(|word| *word != tag.as_bytes()).nth(1 + skipped)
    }
}
