//! What a vector's name and attributes say about its values.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use simtail_parsers::Time;

use super::hold::Hold;
use crate::selection::Meaning;

/// A vector as its file declares it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Declaration {
    pub(crate) id: u64,
    pub(crate) module: String,
    pub(crate) name: String,
    pub(crate) attributes: BTreeMap<String, String>,
    /// Set where the format itself says what the values are.
    pub(crate) meaning: Option<Meaning>,
}

/// A vector and how it is analysed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct VectorSpec {
    pub(crate) id: u64,
    pub(crate) module: String,
    pub(crate) name: String,
    pub(crate) unit: Option<String>,
    pub(crate) role: Role,
    /// Set for a level.
    pub(crate) hold: Option<Hold>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Role {
    Plain,
    /// Delays, each unit being so many `seconds`.
    Delay {
        end_to_end: bool,
        seconds: f64,
    },
    /// Packet sizes, each unit being so many `bits`.
    Size {
        bits: f64,
    },
}

impl Role {
    /// The `recorded` unit, or the one that this role implies: a delay is in seconds.
    pub(crate) fn unit(self, recorded: Option<&str>) -> Option<&str> {
        recorded.or(self.seconds().map(|_| "s"))
    }

    /// Of delays: how many seconds each unit is.
    pub(crate) fn seconds(self) -> Option<f64> {
        if let Self::Delay { seconds, .. } = self { Some(seconds) } else { None }
    }
}

/// The vectors that a figure is read from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum VectorKind {
    Values,
    Levels,
    Delays,
    Sizes,
}

impl VectorKind {
    /// Delays other than those from end to end count only once the user has chosen by name.
    pub(crate) fn includes(self, role: Role, is_level: bool, names_chosen: bool) -> bool {
        match (self, role) {
            (Self::Values, _) | (Self::Sizes, Role::Size { .. }) => true,
            (Self::Levels, _) => is_level,
            (Self::Delays, Role::Delay { end_to_end, .. }) => end_to_end || names_chosen,
            _ => false,
        }
    }
}

impl VectorSpec {
    pub(crate) fn unit_name(&self) -> Option<&str> {
        self.role.unit(self.unit.as_deref())
    }

    pub(crate) fn is_of(&self, kind: VectorKind, names_chosen: bool) -> bool {
        kind.includes(self.role, self.hold.is_some(), names_chosen)
    }
}

// The names in INET, Simu5G and queueinglib, in lower case and without punctuation.
const END_TO_END_DELAYS: [&str; 8] = [
    "endtoenddelay",
    "rcvdpklifetime",
    "meanbitlifetimeperpacket",
    "cbrframedelay",
    "voipframedelay",
    "burstpktdelay",
    "lifetime",
    "totallifetime",
];
const OTHER_DELAYS: [&str; 7] = [
    "rtt",
    "queueingtime",
    "totalqueueingtime",
    "rlcdelaydl",
    "rlcdelayul",
    "macdelaydl",
    "macdelayul",
];
const SIZES_IN_BITS: [&str; 3] =
    ["packetlengths", "incomingpacketlengths", "outgoingpacketlengths"];
const LEVELS: [&str; 3] = ["queuelength", "queuebitlength", "busy"];
/// Each sample closes a window, and the windows differ in length.
const WINDOW_RATES: [&str; 4] = ["throughput", "datarate", "incomingdatarate", "outgoingdatarate"];

impl Declaration {
    /// `meaning` is the user's word, which goes before the name's.
    pub(crate) fn spec(&self, meaning: Option<Meaning>) -> VectorSpec {
        let meaning = meaning.or(self.meaning);
        let attribute = |key: &str| self.attributes.get(key).map(String::as_str);
        let unit = attribute("unit").filter(|unit| !unit.is_empty());
        let (statistic, recorder) = self.name.split_once(':').unwrap_or((&self.name, "vector"));
        let letters = statistic.chars().filter(char::is_ascii_alphanumeric);
        let key: String = letters.map(|letter| letter.to_ascii_lowercase()).collect();
        // A filter, as in `vector(count)`, records something else under the same statistic.
        let among = |names: &[&str]| recorder == "vector" && names.contains(&key.as_str());

        let delay = |end_to_end| {
            Time::seconds_per(unit.unwrap_or("s"))
                .map_or(Role::Plain, |seconds| Role::Delay { end_to_end, seconds })
        };
        let size = |bits| Role::Size { bits };
        let role = match meaning {
            Some(Meaning::Delay) => delay(true),
            Some(Meaning::Bytes) => size(8.0),
            Some(Meaning::Bits) => size(1.0),
            Some(Meaning::Level) => Role::Plain,
            None if among(&END_TO_END_DELAYS) => delay(true),
            None if among(&OTHER_DELAYS) => delay(false),
            None if recorder == "vector(packetBytes)" || among(&["cbrreceivedbytes"]) => size(8.0),
            None if recorder == "vector(packetBits)" => size(1.0),
            None if among(&SIZES_IN_BITS) => size(if unit == Some("B") { 8.0 } else { 1.0 }),
            None => Role::Plain,
        };

        let weighted = attribute("timeWeighted").is_some_and(|flag| !matches!(flag, "0" | "false"));
        let hold = match attribute("interpolationmode") {
            Some("backward-sample-hold") => Some(Hold::SincePrevious),
            Some("sample-hold") => Some(Hold::UntilNext),
            _ if weighted || meaning == Some(Meaning::Level) => Some(Hold::UntilNext),
            _ if meaning.is_some() => None,
            _ if among(&WINDOW_RATES) && self.name.contains(':') => Some(Hold::SincePrevious),
            _ if among(&LEVELS) => Some(Hold::UntilNext),
            None if attribute("enum").is_some() => Some(Hold::UntilNext),
            _ => None,
        };
        let (module, name) = (self.module.clone(), self.name.clone());
        VectorSpec { id: self.id, module, name, unit: unit.map(Into::into), role, hold }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spec(name: &str, attributes: &[(&str, &str)]) -> VectorSpec {
        let attributes =
            attributes.iter().map(|&(key, value)| (key.into(), value.into())).collect();
        Declaration { name: name.into(), attributes, ..Declaration::default() }.spec(None)
    }

    #[test]
    fn delays_and_sizes_are_known_by_name_with_their_units() {
        let delay = |end_to_end, seconds| Role::Delay { end_to_end, seconds };
        assert_eq!(spec("End-to-End Delay", &[("unit", "ms")]).role, delay(true, 0.001));
        assert_eq!(spec("voIPFrameDelay:vector", &[]).role, delay(true, 1.0));
        assert_eq!(spec("rtt:vector", &[("unit", "s")]).role, delay(false, 1.0));
        assert_eq!(spec("rcvdPk:vector(packetBytes)", &[]).role, Role::Size { bits: 8.0 });
        assert_eq!(spec("packetLengths:vector", &[("unit", "b")]).role, Role::Size { bits: 1.0 });
        assert_eq!(spec("endToEndDelay:vector(count)", &[]).role, Role::Plain);
    }

    #[test]
    fn levels_are_known_by_attribute_or_name() {
        assert_eq!(spec("radioState", &[("enum", "IDLE=0")]).hold, Some(Hold::UntilNext));
        assert_eq!(spec("queueLength:vector", &[]).hold, Some(Hold::UntilNext));
        assert_eq!(spec("throughput:vector", &[]).hold, Some(Hold::SincePrevious));
        assert_eq!(spec("posx", &[("interpolationmode", "linear")]).hold, None);
    }
}
