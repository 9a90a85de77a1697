//! The table of options.

use std::num::NonZero;

use simtail_parsers::columns::{DecimalMark, Separator};
use simtail_parsers::omnetpp::{Filter, FilterError, Pattern};

use super::Effect::{Adds, Decodes, Describes, Limits, Selects, Shapes};
use super::Syntax::{Expression, List, One, Repeated, Switch};
use super::codec::{Codec, Confidence, Field, HalfWidth, OneOf, Text, parsed, read, up_to, write};
use super::{Access, Setting};
use crate::pipeline::formats::Format;
use crate::selection::{Extras, Grouping, LinkPattern, Meaning};
use crate::stats::{Estimator, Method, Overlap, Percentile};
use crate::units::{Unit, parse_time};

/// Each heading of the help, with its options.
pub(crate) const SETTINGS: [(&str, &[Setting]); 3] =
    [("Selection", SELECTION), ("Statistics", STATISTICS), ("Input", INPUT)];

/// The access to one field of `Options`.
macro_rules! field {
    ($($field:ident).+, $codec:expr) => {
        Access {
            get: |options| write(&$codec, &options.$($field).+),
            set: |options, texts| {
                read(&$codec, texts).map(|values| options.$($field).+.assign(values))
            },
            choices: || $codec.choices(),
        }
    };
}

const SELECTION: &[Setting] = &[
    Setting {
        name: "src",
        syntax: List("ADDRESS"),
        effect: Selects,
        access: field!(selection.src, Text(parsed::<Pattern>)),
        help: "Flows from this node, node.port, address, :port, subnet or module; wildcards and \
            lists work",
    },
    Setting {
        name: "dst",
        syntax: List("ADDRESS"),
        effect: Selects,
        access: field!(selection.dst, Text(parsed::<Pattern>)),
        help: "Flows to this node, node.port, address, :port, subnet or module",
    },
    Setting {
        name: "type",
        syntax: List("TYPE"),
        effect: Selects,
        access: field!(selection.kind, Text(parsed::<Pattern>)),
        help: "Flows of this packet type, such as cbr; name ack or AODV to have those in the total",
    },
    Setting {
        name: "fid",
        syntax: List("N"),
        effect: Selects,
        access: field!(selection.fid, Text(parsed::<i32>)),
        help: "Flows with this ns-2 flow id",
    },
    Setting {
        name: "link",
        syntax: List("FROM-TO"),
        effect: Shapes,
        access: field!(selection.link, Text(parsed::<LinkPattern>)),
        help: "For the figures of links: this link, as in 0-1 or '0-*'",
    },
    Setting {
        name: "node",
        syntax: List("N"),
        effect: Shapes,
        access: field!(selection.node, Text(parsed::<i32>)),
        help: "For the figures of nodes: this node",
    },
    Setting {
        name: "module",
        syntax: Repeated("PATTERN"),
        effect: Selects,
        access: field!(selection.module, Text(parsed::<Pattern>)),
        help: "Vectors and scalars of this module, with opp_scavetool's wildcards",
    },
    Setting {
        name: "name",
        syntax: Repeated("PATTERN"),
        effect: Selects,
        access: field!(selection.name, Text(parsed::<Pattern>)),
        help: "Vectors and scalars of this name; an ending such as `:vector` may be left off",
    },
    Setting {
        name: "as",
        syntax: One("KIND"),
        effect: Shapes,
        access: field!(meaning, OneOf(MEANINGS)),
        help: "What the selected vectors hold, if their names do not tell",
    },
    Setting {
        name: "warmup",
        syntax: One("TIME"),
        effect: Shapes,
        access: WARMUP,
        help: "Leave out what is sent or recorded before this time, such as 10 or 500ms",
    },
    Setting {
        name: "until",
        syntax: One("TIME"),
        effect: Shapes,
        access: field!(until, Text(parse_time)),
        help: "Leave out what is sent or recorded from this time on",
    },
    Setting {
        name: "by",
        syntax: One("ROW"),
        effect: Shapes,
        access: field!(by, OneOf(GROUPINGS)),
        help: "What a row stands for; `flow` also means each vector",
    },
    Setting {
        name: "with",
        syntax: List("FIGURES"),
        effect: Adds,
        access: WITH,
        help: "Also compute these figures of packets; naming one of them as a FIGURE does so too",
    },
    Setting {
        name: "every",
        syntax: One("TIME"),
        effect: Shapes,
        access: field!(every, Text(parse_time)),
        help: "The length of a time window [default: 1s]",
    },
    Setting {
        name: "max-delay",
        syntax: One("TIME"),
        effect: Shapes,
        access: field!(max_delay, Text(parse_time)),
        help: "Count a packet as vanished when it is unseen this long [default: 60s, once \
               many are]",
    },
    Setting {
        name: "scalar",
        syntax: Repeated("PATTERN"),
        effect: Selects,
        access: field!(selection.scalar, Text(parsed::<Pattern>)),
        help: "Scalars, statistics or parameters of this name; `value` then means them",
    },
    Setting {
        name: "sent",
        syntax: Repeated("PATTERN"),
        effect: Describes,
        access: field!(sent, Text(parsed::<Pattern>)),
        help: "The scalars or vectors that count the packets sent, if their name is not known",
    },
    Setting {
        name: "received",
        syntax: Repeated("PATTERN"),
        effect: Describes,
        access: field!(received, Text(parsed::<Pattern>)),
        help: "Those that count the packets received",
    },
    Setting {
        name: "filter",
        syntax: Expression("EXPRESSION"),
        effect: Shapes,
        access: FILTER,
        help: "Vectors and scalars by an opp_scavetool expression: 'module =~ *.sink AND NOT \
               queue*'",
    },
];

const STATISTICS: &[Setting] = &[
    Setting {
        name: "quantiles",
        syntax: List("LIST"),
        effect: Describes,
        access: QUANTILES,
        help: "The percentiles to report",
    },
    Setting {
        name: "confidence",
        syntax: One("LEVEL"),
        effect: Describes,
        access: field!(inference.confidence, Confidence),
        help: "The confidence level of all intervals, from 80 to 99.9 per cent",
    },
    Setting {
        name: "precision",
        syntax: One("WIDTH"),
        effect: Describes,
        access: PRECISION,
        help: "The half-width wanted, such as 5% or 2ms; says how much more data it takes",
    },
    Setting {
        name: "deadline",
        syntax: List("TIME"),
        effect: Adds,
        access: field!(deadlines, Text(parse_time)),
        help: "Give the probability of a delay above this; may be repeated",
    },
    Setting {
        name: "threshold",
        syntax: List("VALUE"),
        effect: Adds,
        access: field!(thresholds, Text(|text| Unit::Plain.parse(text))),
        help: "Give the share of time that a level, or of samples that a value, is above this",
    },
    Setting {
        name: "extremes",
        syntax: Switch,
        effect: Describes,
        access: field!(inference.extremes, Text(parsed::<bool>)),
        help: "Give the level to expect once in 1, 10 and 100 runs of this length",
    },
    Setting {
        name: "estimator",
        syntax: One("ESTIMATOR"),
        effect: Shapes,
        access: field!(estimator, OneOf(ESTIMATORS)),
        help: "Where quantiles come from: an HDR histogram, the P2 algorithm, or both side by \
               side",
    },
    Setting {
        name: "method",
        syntax: One("METHOD"),
        effect: Describes,
        access: field!(inference.method, OneOf(METHODS)),
        help: "How the variance of a mean is estimated: overlapping or non-overlapping batch \
               means, spectral, or autoregressive",
    },
    Setting {
        name: "overlap",
        syntax: One("DEGREE"),
        effect: Describes,
        access: field!(inference.overlap, Text(parsed::<Overlap>)),
        help: "How far the batches of obm overlap: full, none, 50%, 75% or 87.5%",
    },
    Setting {
        name: "cycle",
        syntax: One("TIME"),
        effect: Shapes,
        access: field!(cycle, Text(parse_time)),
        help: "The period of a periodic run; each cycle is then one observation",
    },
];

const INPUT: &[Setting] = &[
    Setting {
        name: "input-format",
        syntax: One("FORMAT"),
        effect: Decodes,
        access: field!(input.format, OneOf(&format_names())),
        help: "The format, if it is not to be detected from the content",
    },
    Setting {
        name: "merge",
        syntax: Switch,
        effect: Limits,
        access: field!(input.merge, Text(parsed::<bool>)),
        help: "The ns-3 traces or captures are parts of one run; those that ns-3 named need no \
            option",
    },
    Setting {
        name: "same-clock",
        syntax: Switch,
        effect: Shapes,
        access: field!(input.captures.same_clock, Text(parsed::<bool>)),
        help: "The merged captures were timed by one clock, so no offset is estimated",
    },
    Setting {
        name: "same-span",
        syntax: Switch,
        effect: Shapes,
        access: field!(input.captures.same_span, Text(parsed::<bool>)),
        help: "The merged captures all ran the whole time, so what one never saw is lost",
    },
    Setting {
        name: "rtp",
        syntax: List("PORT"),
        effect: Shapes,
        access: field!(input.captures.rtp_ports, Text(parsed::<u16>)),
        help: "UDP from or to this port is RTP, even where it is not recognised",
    },
    Setting {
        name: "sink",
        syntax: List("PATTERN"),
        effect: Shapes,
        access: field!(input.sinks, Text(parsed::<Pattern>)),
        help: "In an event log: the modules at which a packet is delivered; may be repeated",
    },
    Setting {
        name: "delay-from",
        syntax: One("MOMENT"),
        effect: Shapes,
        access: field!(input.delay_from_send, OneOf(MOMENTS)),
        help: "In an event log: when a packet's delay starts",
    },
    Setting {
        name: "value",
        syntax: One("COL"),
        effect: Shapes,
        access: field!(input.columns.value, Text(parsed::<String>)),
        help: "In plain columns: the one with the values, by name or number",
    },
    Setting {
        name: "time",
        syntax: One("COL"),
        effect: Shapes,
        access: field!(input.columns.time, Text(parsed::<String>)),
        help: "In plain columns: the one with the times",
    },
    Setting {
        name: "weight",
        syntax: One("COL"),
        effect: Shapes,
        access: field!(input.columns.weight, Text(parsed::<String>)),
        help: "In plain columns: the one with the likelihood ratios of importance sampling",
    },
    Setting {
        name: "separator",
        syntax: One("MARK"),
        effect: Decodes,
        access: field!(input.columns.hints.separator, OneOf(SEPARATORS)),
        help: "In plain columns: what stands between cells, if that is in doubt",
    },
    Setting {
        name: "decimal",
        syntax: One("MARK"),
        effect: Decodes,
        access: field!(input.columns.hints.decimal_mark, OneOf(DECIMAL_MARKS)),
        help: "In plain columns: the decimal mark, if that is in doubt",
    },
    Setting {
        name: "strict",
        syntax: Switch,
        effect: Limits,
        access: field!(strict, Text(parsed::<bool>)),
        help: "Make a damaged line an error instead of a warning",
    },
    Setting {
        name: "threads",
        syntax: One("N"),
        effect: Limits,
        access: field!(threads, Text(up_to::<1024, NonZero<usize>>)),
        help: "How many threads may work at once [default: all cores]",
    },
    Setting {
        name: "max-line",
        syntax: One("BYTES"),
        effect: Limits,
        access: field!(input.limits.line_bytes, Text(up_to::<{ 1 << 31 }, usize>)),
        help: "Refuse a line of more bytes than this",
    },
    Setting {
        name: "max-series",
        syntax: One("N"),
        effect: Limits,
        access: field!(input.limits.series, Text(up_to::<{ 1 << 28 }, usize>)),
        help: "Refuse a run with more flows, vectors, links or nodes than this",
    },
    Setting {
        name: "max-in-flight",
        syntax: One("N"),
        effect: Limits,
        access: field!(input.limits.packets_in_flight, Text(up_to::<{ 1 << 28 }, usize>)),
        help: "Refuse a run with more packets in flight than this",
    },
    Setting {
        name: "max-filter-depth",
        syntax: One("N"),
        effect: Limits,
        access: field!(input.limits.filter_depth, Text(up_to::<500, usize>)),
        help: "Refuse a --filter whose parentheses and NOTs nest deeper than this",
    },
    Setting {
        name: "chunk-size",
        syntax: One("BYTES"),
        effect: Limits,
        access: field!(input.chunk_bytes, Text(up_to::<{ 1 << 28 }, usize>)),
        help: "The bytes parsed at a time; no result depends on it",
    },
];

type Choices<T> = &'static [(&'static str, T)];

const MEANINGS: Choices<Meaning> = &[
    ("delay", Meaning::Delay),
    ("bytes", Meaning::Bytes),
    ("bits", Meaning::Bits),
    ("rate", Meaning::Rate),
    ("level", Meaning::Level),
];
const GROUPINGS: Choices<Grouping> = &[
    ("flow", Grouping::Flow),
    ("src", Grouping::Src),
    ("dst", Grouping::Dst),
    ("type", Grouping::Type),
    ("fid", Grouping::Fid),
    ("link", Grouping::Link),
    ("node", Grouping::Node),
    ("all", Grouping::All),
];
const ESTIMATORS: Choices<Estimator> =
    &[("hdr", Estimator::Hdr), ("p2", Estimator::P2), ("both", Estimator::Both)];
const METHODS: Choices<Method> = &[
    ("obm", Method::Obm),
    ("nobm", Method::Nobm),
    ("spectral", Method::Spectral),
    ("ar", Method::Ar),
];
const MOMENTS: Choices<bool> = &[("creation", false), ("send", true)];
const SEPARATORS: Choices<Separator> = &[
    ("blanks", Separator::Blanks),
    ("tab", Separator::Tab),
    ("comma", Separator::Comma),
    ("semicolon", Separator::Semicolon),
    ("bar", Separator::Bar),
];
const DECIMAL_MARKS: Choices<DecimalMark> =
    &[("point", DecimalMark::Point), ("comma", DecimalMark::Comma)];

fn format_names() -> Vec<(&'static str, &'static str)> {
    Format::of_lines().map(|format| (format.name, format.name)).collect()
}

const WARMUP: Access = Access {
    get: |options| match options.warmup {
        None if options.auto_warmup => vec!["auto".into()],
        time => write(&Text(parse_time), &time),
    },
    set: |options, texts| {
        let is_auto = texts == ["auto"];
        options.warmup = if is_auto { None } else { read(&Text(parse_time), texts)?.pop() };
        options.auto_warmup = is_auto;
        Ok(())
    },
    choices: Vec::new,
};

const WITH: Access = Access {
    get: |options| {
        let wanted =
            Extras::NAMES.iter().filter(|extra| options.with.with(extra.1) == options.with);
        wanted.map(|extra| extra.0.into()).collect()
    },
    set: |options, texts| {
        options.with =
            read(&OneOf(Extras::NAMES), texts)?.into_iter().fold(Extras::NONE, Extras::with);
        Ok(())
    },
    choices: || OneOf(Extras::NAMES).choices(),
};

const FILTER: Access = Access {
    get: |options| options.selection.filter.iter().map(Filter::to_string).collect(),
    set: |options, texts| {
        let depth = options.input.limits.filter_depth;
        let filter = texts.first().map(|text| Filter::new(text, depth)).transpose();
        options.selection.filter = filter.map_err(|error| match error {
            FilterError::TooDeep => {
                format!(
                    "--filter is nested more than {depth} deep; simplify it, or raise \
                    --max-filter-depth"
                )
            }
            other => other.to_string(),
        })?;
        Ok(())
    },
    choices: Vec::new,
};

const QUANTILES: Access = Access {
    get: |options| {
        let names = options.inference.percentiles.iter().map(Percentile::to_string);
        names.map(|name| name.replace('p', "")).collect()
    },
    set: |options, texts| {
        let mut percentiles = read(&Text(parsed::<Percentile>), texts)?;
        percentiles.sort();
        percentiles.dedup();
        options.inference.percentiles = percentiles;
        Ok(())
    },
    choices: Vec::new,
};

const PRECISION: Access = Access {
    get: |options| {
        let unit = options.inference.precision_unit;
        write(&HalfWidth, &options.inference.precision.map(|precision| (precision, unit)))
    },
    set: |options, texts| {
        let (precision, unit) = read(&HalfWidth, texts)?.pop().unzip();
        options.inference.precision = precision;
        options.inference.precision_unit = unit.unwrap_or(Unit::Plain);
        Ok(())
    },
    choices: Vec::new,
};
