//! Which part of a file is analysed, and how it is grouped.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use simtail_parsers::Time;
use simtail_parsers::omnetpp::{Filter, Pattern};

/// Whoever names one of these means its data, and not the ACKs or routing packets that share it.
const TYPES_OF_DATA_TOO: [&str; 4] = ["tcp", "udp", "sctp", "icmp"];

/// The flows and vectors to keep. An empty list keeps all.
#[derive(Clone, Debug, Default)]
pub(crate) struct Selection {
    pub(crate) src: Vec<Pattern>,
    pub(crate) dst: Vec<Pattern>,
    pub(crate) kind: Vec<Pattern>,
    pub(crate) fid: Vec<i32>,
    pub(crate) link: Vec<LinkPattern>,
    pub(crate) node: Vec<i32>,
    pub(crate) module: Vec<Pattern>,
    pub(crate) name: Vec<Pattern>,
    /// Like `name`, but no vector matches.
    pub(crate) scalar: Vec<Pattern>,
    pub(crate) filter: Option<Filter>,
}

/// The two ends of a link; `None` is any node.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LinkPattern([Option<i32>; 2]);

impl FromStr for LinkPattern {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let end = |text: &str| {
            if text.trim() == "*" { Some(None) } else { text.trim().parse().ok().map(Some) }
        };
        let ends =
            text.split_once(['-', '>', ':']).and_then(|(from, to)| Some([end(from)?, end(to)?]));
        ends.map(Self).ok_or("write the two node ids, as in 0-1")
    }
}

impl fmt::Display for LinkPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [from, to] = self.0.map(|end| end.map_or("*".into(), |node| node.to_string()));
        write!(f, "{from}-{to}")
    }
}

/// Whether `patterns` is empty, or one of them matches one of `names`.
pub(crate) fn admits(patterns: &[Pattern], names: &[impl AsRef<str>]) -> bool {
    let matches = |pattern: &Pattern| names.iter().any(|name| pattern.matches(name.as_ref()));
    patterns.is_empty() || patterns.iter().any(matches)
}

/// Likewise of one end of a flow, which `:5201` selects by its port and `10.1.0.0/16` by its
/// subnet.
fn admits_end(patterns: &[Pattern], names: &[&str]) -> bool {
    let bits = |address: IpAddr| match address {
        IpAddr::V4(own) => u128::from(own.to_bits()) << 96,
        IpAddr::V6(own) => own.to_bits(),
    };
    let selects = |pattern: &str, name: &str| {
        if let Some(port) = pattern.strip_prefix(':').and_then(|port| port.parse::<u16>().ok()) {
            return Some(name.parse::<SocketAddr>().ok()?.port() == port);
        }
        let (subnet, length) = pattern.split_once('/')?;
        let (subnet, host): (IpAddr, IpAddr) = (subnet.parse().ok()?, name.parse().ok()?);
        let shared_bits = (bits(subnet) ^ bits(host)).leading_zeros();
        Some(subnet.is_ipv4() == host.is_ipv4() && shared_bits >= length.parse().ok()?)
    };
    admits(patterns, names)
        || (patterns.iter().map(Pattern::to_string))
            .any(|pattern| names.iter().any(|name| selects(&pattern, name) == Some(true)))
}

/// Likewise of a result's name. `delay` also selects `delay:vector` and `delay:mean`, and a name
/// selects itself whatever its characters.
pub(crate) fn admits_name(patterns: &[Pattern], name: &str) -> bool {
    let statistic = name.rsplit_once(':').map_or(name, |(statistic, _)| statistic);
    admits(patterns, &[name, statistic])
        || patterns.iter().any(|pattern| pattern.to_string() == name)
}

impl Selection {
    pub(crate) fn admits_result(&self, module: &str, name: &str) -> bool {
        admits(&self.module, &[module]) && admits_name(&self.name, name)
    }

    /// Whether the user has said which names are meant.
    pub(crate) fn chooses_names(&self) -> bool {
        !self.name.is_empty() || !self.scalar.is_empty() || self.filter.is_some()
    }

    /// Why none of the `results`, which have these `names`, is selected.
    pub(crate) fn no_match<'a>(
        &self,
        results: &str,
        names: impl Iterator<Item = &'a str>,
    ) -> String {
        let typed =
            self.name.first().or(self.scalar.first()).map(|name| name.to_string().to_lowercase());
        let likeness = |name: &str| {
            typed.as_ref().map(|typed| strsim::jaro_winkler(typed, &name.to_lowercase()))
        };
        let unselected = names.collect::<std::collections::BTreeSet<_>>().into_iter();
        let nearest = unselected
            .filter_map(|name| Some((likeness(name)?, name)))
            .max_by(|a, b| a.0.total_cmp(&b.0));
        let nearest = nearest
            .filter(|(_, name)| !(admits_name(&self.name, name) && self.admits_scalar(name)));
        let offer =
            nearest.map(|(_, name)| format!(" (the nearest name is '{name}')")).unwrap_or_default();
        format!("none of its {results} matches{offer}; `simtail list` shows them")
    }

    /// Whether the flow options select a flow, each end of which has several names.
    pub(crate) fn admits_flow(
        &self,
        src: &[&str],
        dst: &[&str],
        kind: &str,
        fid: Option<i32>,
    ) -> bool {
        admits_end(&self.src, src)
            && admits_end(&self.dst, dst)
            && admits(&self.kind, &[kind])
            && (self.fid.is_empty() || fid.is_some_and(|own| self.fid.contains(&own)))
    }

    /// Whether `--type` has this very type, and no wildcard stands for it.
    pub(crate) fn names_type(&self, kind: &str) -> bool {
        self.kind.iter().any(|pattern| pattern.to_string() == kind)
    }

    /// Whether the total takes a selected flow of this type beside the data. ACKs, routing and
    /// control packets must be named by a type of their own.
    pub(crate) fn totals(&self, is_data: bool, kind: &str) -> bool {
        is_data || self.names_type(kind) && !TYPES_OF_DATA_TOO.contains(&kind)
    }

    /// Whether `--scalar` selects a scalar, statistic or parameter.
    pub(crate) fn admits_scalar(&self, name: &str) -> bool {
        admits_name(&self.scalar, name)
    }

    pub(crate) fn admits_link(&self, (from, to): (i32, i32)) -> bool {
        let fits = |wanted: Option<i32>, node| wanted.is_none_or(|wanted| wanted == node);
        self.link.is_empty()
            || self.link.iter().any(|LinkPattern(ends)| fits(ends[0], from) && fits(ends[1], to))
    }

    /// The first option in use that applies to flows only.
    pub(crate) fn flow_option(&self) -> Option<&'static str> {
        let unused = [&self.src, &self.dst, &self.kind].map(Vec::is_empty);
        let options = ["--src", "--dst", "--type", "--fid"].into_iter();
        options
            .zip(unused.into_iter().chain([self.fid.is_empty()]))
            .find(|used| !used.1)
            .map(|used| used.0)
    }

    /// The first option in use that applies to vectors and scalars only.
    pub(crate) fn result_option(&self) -> Option<&'static str> {
        let options =
            [("--module", &self.module), ("--name", &self.name), ("--scalar", &self.scalar)];
        let used = options.into_iter().find(|option| !option.1.is_empty());
        used.map(|option| option.0).or(self.filter.as_ref().map(|_| "--filter"))
    }
}

/// No simulation runs for three years, and every real clock is past 1973.
const FIRST_REAL_TIME: Time = Time::from_picos(100_000_000 * Time::SECOND.picos());

/// Whether `time` counts from 1970, and not from the start of a run.
pub(crate) fn is_real_time(time: Time) -> bool {
    time > FIRST_REAL_TIME
}

/// `time` as it counts in a run that began at `origin` on a real clock.
pub(crate) fn since_origin(time: Time, origin: Option<Time>) -> Time {
    if is_real_time(time) { time - origin.unwrap_or_default() } else { time }
}

/// The simulated time from `--warmup` up to, and without, `--until`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub(crate) from: Option<Time>,
    pub(crate) until: Option<Time>,
}

impl Span {
    #[inline]
    pub(crate) fn contains(self, time: Time) -> bool {
        self.from.is_none_or(|from| time >= from) && self.until.is_none_or(|until| time < until)
    }

    pub(crate) fn is_everything(self) -> bool {
        self == Self::default()
    }
}

/// What a row of the result stands for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Grouping {
    /// A flow, or a vector.
    #[default]
    Flow,
    /// The flows from one node or module.
    Src,
    /// The flows to one node or module.
    Dst,
    /// The flows of one packet type.
    Type,
    /// The flows of one ns-2 flow id.
    Fid,
    /// One direction of a wired link.
    Link,
    /// A node.
    Node,
    /// All that is selected.
    All,
}

impl Grouping {
    /// Whether its rows are flows, and not links or nodes.
    pub(crate) fn shows_flows(self) -> bool {
        !matches!(self, Self::Link | Self::Node)
    }

    /// Those of a row's `keys` that tell rows apart.
    pub(crate) fn telling(
        self,
        mut keys: Vec<(&'static str, String)>,
    ) -> Vec<(&'static str, String)> {
        keys.retain(|&(name, _)| match self {
            Self::Src => name == "src",
            Self::Dst => name == "dst",
            Self::Type => name == "type",
            Self::Fid => name == "fid",
            Self::All => false,
            Self::Flow | Self::Link | Self::Node => name != "fid",
        });
        keys
    }
}

/// What the values of a vector are, as `--as` says it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Meaning {
    Delay,
    Bytes,
    Bits,
    Rate,
    Level,
}

/// A set of switches, with a constant for each one alone.
macro_rules! switches {
    ($(#[$doc:meta])* $set:ident { $($(#[$about:meta])* $field:ident = $alone:ident,)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        pub(crate) struct $set {
            $($(#[$about])* pub(crate) $field: bool,)*
        }

        impl $set {
            pub(crate) const NONE: Self = Self { $($field: false),* };
            $(pub(crate) const $alone: Self = Self { $field: true, ..Self::NONE };)*
            /// Each by its name.
            pub(crate) const NAMES: &[(&str, Self)] = &[$((stringify!($field), Self::$alone)),*];

            pub(crate) fn with(self, other: Self) -> Self {
                Self { $($field: self.$field || other.$field),* }
            }
        }
    };
}

switches! {
    /// Figures that cost time, and are computed only on request, as by `--with`.
    Extras {
        /// Routing traffic and hop counts.
        routing = ROUTING,
        tcp = TCP,
        reordering = REORDERING,
        links = LINKS,
        nodes = NODES,
        /// Packet sizes and the gaps between arrivals.
        arrivals = ARRIVALS,
        /// The completion times of TCP transfers.
        fct = FCT,
        /// Round trips from request to reply.
        rtt = RTT,
        rtp = RTP,
    }
}

switches! {
    /// Which of the usual series a pass computes. One that lacks any must leave no summary to a
    /// user.
    Needs {
        delay = DELAY,
        jitter = JITTER,
        throughput = THROUGHPUT,
        level = LEVEL,
        /// The share of the packets sent that miss each deadline.
        late_or_lost = LATE_OR_LOST,
        /// The bytes of the vectors that count packets, which show whether both sides count the
        /// same.
        counted_bytes = COUNTED_BYTES,
        /// Of each flow or group, and not only of the total.
        each_row = EACH_ROW,
    }
}

impl Needs {
    pub(crate) fn all() -> Self {
        Self::NAMES.iter().fold(Self::NONE, |all, &(_, one)| all.with(one))
    }

    /// Whether the series of the row with this number are wanted. The two totals come first.
    pub(crate) fn of_row(self, row: usize) -> bool {
        self.each_row || row < 2
    }
}

impl Extras {
    /// Whether lines matter that say nothing end to end.
    pub(crate) fn need_every_line(self) -> bool {
        self.links || self.nodes || self.routing
    }

    pub(crate) fn need_hops(self) -> bool {
        self.need_every_line() || self.tcp
    }
}
