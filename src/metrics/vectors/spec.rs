//! What a vector's name and attributes say about its values.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use simtail_parsers::Time;

use super::known::{Known, Layer, ResultName};
use crate::options::Options;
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
    /// So many of the limits that its values are held against are deadlines. Thresholds follow.
    #[serde(default)]
    pub(crate) deadlines: usize,
    /// It is taken for a delay only because the user selected it and asked for one.
    #[serde(default)]
    pub(crate) is_presumed: bool,
    /// Under `--warmup`: that time, and the last sample before it if there is one.
    #[serde(skip)]
    pub(crate) cut: Option<(Time, Option<(Time, f64)>)>,
}

/// Which span of time a level's sample describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Hold {
    UntilNext,
    SincePrevious,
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
    /// Rates, each unit being so many `bits` per second.
    Rate {
        bits: f64,
        /// Set if each is the average since this second.
        averaged_since: Option<f64>,
    },
}

impl Role {
    /// The `recorded` unit, or the one that this role implies: a delay is in seconds.
    pub(crate) fn unit(self, recorded: Option<&str>) -> Option<&str> {
        recorded.or(self.seconds().map(|_| "s"))
    }

    pub(crate) fn gives_throughput(self) -> bool {
        matches!(self, Self::Size { .. } | Self::Rate { .. })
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
    /// Packet sizes or rates.
    Sizes,
}

impl VectorKind {
    /// Delays other than those from end to end count only once the user has chosen by name.
    pub(crate) fn includes(self, role: Role, is_level: bool, names_chosen: bool) -> bool {
        match (self, role) {
            (Self::Values, _) => true,
            (Self::Sizes, _) => role.gives_throughput(),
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

    pub(crate) fn layer(&self) -> Layer {
        Layer::of_result(&self.module, &self.name)
    }

    /// Names the vectors whose throughputs add up.
    pub(crate) fn pool_name(&self) -> String {
        self.layer().label(&self.name)
    }

    /// Takes it for a delay if its unit allows. Without a unit, a level is none.
    pub(crate) fn presume_delay(&mut self) {
        let seconds =
            self.unit.as_deref().map_or(self.hold.is_none().then_some(1.0), Time::seconds_per);
        if let (Role::Plain, Some(seconds)) = (self.role, seconds) {
            (self.role, self.is_presumed) = (Role::Delay { end_to_end: false, seconds }, true);
        }
    }
}

/// How many bit/s one `unit` is, if it is one of a rate.
fn bits_per_second(unit: &str) -> Option<f64> {
    let endings = [("bps", 1.0), ("Bps", 8.0), ("bit/s", 1.0), ("b/s", 1.0), ("B/s", 8.0)];
    let (prefix, bits) =
        endings.into_iter().find_map(|(ending, bits)| Some((unit.strip_suffix(ending)?, bits)))?;
    let prefixes = [("", 1.0), ("k", 1e3), ("K", 1e3), ("M", 1e6), ("G", 1e9), ("T", 1e12)];
    prefixes.into_iter().find(|known| known.0 == prefix).map(|(_, factor)| factor * bits)
}

impl Declaration {
    /// The user's `--as` goes before what the name says, but a rate is never added up as sizes.
    pub(crate) fn spec(&self, options: &Options) -> VectorSpec {
        let meaning = options.meaning.or(self.meaning);
        let attribute = |key: &str| self.attributes.get(key).map(String::as_str);
        let unit = attribute("unit").filter(|unit| !unit.is_empty());
        let name = ResultName::of(&self.name);
        // A filter, as in `vector(count)`, records something else under the same statistic.
        let is_unfiltered = name.recorder.is_none_or(|recorder| recorder == "vector");
        let known = name.known().filter(|&known| {
            // Anyone may call a vector `throughput`, and then mean any unit.
            is_unfiltered
                && (known != Known::WindowRate
                    || name.recorder.is_some()
                    || self.name.contains("bit/sec"))
        });

        let delay = |end_to_end| {
            Time::seconds_per(unit.unwrap_or("s"))
                .map_or(Role::Plain, |seconds| Role::Delay { end_to_end, seconds })
        };
        let size = |bits| Role::Size { bits };
        let rate = |bits| Role::Rate {
            bits,
            averaged_since: (known == Some(Known::RunningRate)).then_some(0.0),
        };
        let role = match (meaning, known, unit.and_then(bits_per_second)) {
            (Some(Meaning::Delay), ..) => delay(true),
            (Some(Meaning::Level), ..) => Role::Plain,
            (Some(Meaning::Rate), _, bits) => rate(bits.unwrap_or(1.0)),
            (None | Some(Meaning::Bytes), Some(Known::Size(bits)), _) => size(bits),
            (None, ..) if name.recorder == Some("vector(packetBytes)") => size(8.0),
            (None, ..) if name.recorder == Some("vector(packetBits)") => size(1.0),
            (_, _, Some(bits)) if is_unfiltered || name.recorder == Some("vector(throughput)") => {
                rate(bits)
            }
            (_, Some(Known::WindowRate), _) if unit.is_none() => rate(1.0),
            (_, Some(Known::RunningRate), _) if unit.is_none() => rate(8.0),
            (Some(Meaning::Bytes), ..) => size(8.0),
            (Some(Meaning::Bits), ..) => size(1.0),
            (_, Some(Known::EndToEndDelay | Known::OtherEndToEndDelay), _) => delay(true),
            (_, Some(Known::PartialDelay), _) => delay(false),
            (_, Some(Known::Length), _) => size(if unit == Some("B") { 8.0 } else { 1.0 }),
            _ => Role::Plain,
        };

        let weighted = attribute("timeWeighted").is_some_and(|flag| !matches!(flag, "0" | "false"));
        let hold = match attribute("interpolationmode") {
            Some("backward-sample-hold") => Some(Hold::SincePrevious),
            Some("sample-hold") => Some(Hold::UntilNext),
            _ if weighted || meaning == Some(Meaning::Level) => Some(Hold::UntilNext),
            _ if meaning.is_some() => None,
            _ if known == Some(Known::WindowRate) => Some(Hold::SincePrevious),
            _ if known == Some(Known::Level) => Some(Hold::UntilNext),
            None if attribute("enum").is_some() => Some(Hold::UntilNext),
            _ => None,
        };
        let (module, name, unit) = (self.module.clone(), self.name.clone(), unit.map(Into::into));
        let mut spec = VectorSpec {
            id: self.id,
            module,
            name,
            unit,
            role,
            hold,
            deadlines: 0,
            is_presumed: false,
            cut: None,
        };
        if options.asks_delay
            && options.selection.chooses_names()
            && meaning.is_none()
            && is_unfiltered
        {
            spec.presume_delay();
        }
        spec.deadlines = options.deadlines_in(spec.unit_name()).len();
        spec
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spec(name: &str, attributes: &[(&str, &str)]) -> VectorSpec {
        let attributes =
            attributes.iter().map(|&(key, value)| (key.into(), value.into())).collect();
        Declaration { name: name.into(), attributes, ..Declaration::default() }
            .spec(&Options::default())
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
