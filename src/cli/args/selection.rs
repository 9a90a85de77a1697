//! The options that choose and group data.

use simtail_parsers::Time;
use simtail_parsers::omnetpp::Pattern;

use super::one_of;
use crate::error::{Error, Result};
use crate::options::{Options, Stated};
use crate::selection::{Extras, Grouping, Meaning};
use crate::units::parse_time;

#[derive(Clone, clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Selection")]
pub(in crate::cli) struct SelectionArgs {
    /// Flows from this node, node.port or module; wildcards and lists work
    #[arg(long, value_name = "ADDRESS", value_parser = pattern, value_delimiter = ',', allow_hyphen_values = true)]
    src: Vec<Pattern>,
    /// Flows to this node, node.port or module
    #[arg(long, value_name = "ADDRESS", value_parser = pattern, value_delimiter = ',', allow_hyphen_values = true)]
    dst: Vec<Pattern>,
    /// Flows of this packet type, such as cbr; the total then covers ACKs and routing too
    #[arg(long = "type", value_name = "TYPE", value_parser = pattern, value_delimiter = ',')]
    kind: Vec<Pattern>,
    /// Flows with this ns-2 flow id
    #[arg(long, value_name = "N", value_delimiter = ',', allow_negative_numbers = true)]
    fid: Vec<i32>,
    /// For the figures of links: this link, as in 0-1 or '0-*'
    #[arg(long, value_name = "FROM-TO", value_parser = link, value_delimiter = ',')]
    link: Vec<[Option<i32>; 2]>,
    /// For the figures of nodes: this node
    #[arg(long, value_name = "N", value_delimiter = ',')]
    node: Vec<i32>,
    /// Vectors and scalars of this module, with opp_scavetool's wildcards
    #[arg(long, value_name = "PATTERN", value_parser = pattern)]
    module: Vec<Pattern>,
    /// Vectors and scalars of this name; `:vector` may be left off
    #[arg(long, value_name = "PATTERN", value_parser = pattern)]
    name: Vec<Pattern>,
    /// What the selected vectors hold, if their names do not tell
    #[arg(long = "as", value_name = "KIND", value_parser = one_of(&[
        ("delay", Meaning::Delay), ("bytes", Meaning::Bytes), ("bits", Meaning::Bits), ("level", Meaning::Level),
    ]))]
    meaning: Option<Meaning>,
    /// Leave out what is sent or recorded before this time, such as 10 or 500ms
    #[arg(long, value_name = "TIME", value_parser = warmup)]
    pub(in crate::cli) warmup: Option<Warmup>,
    /// Leave out what is sent or recorded from this time on
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    until: Option<Time>,
    /// What a row stands for; `flow` also means each vector
    #[arg(long, value_name = "ROW", value_parser = one_of(&[
        ("flow", Grouping::Flow), ("src", Grouping::Src), ("dst", Grouping::Dst), ("type", Grouping::Type),
        ("fid", Grouping::Fid), ("link", Grouping::Link), ("node", Grouping::Node), ("all", Grouping::All),
    ]))]
    pub(in crate::cli) by: Option<Grouping>,
    /// Also compute these ns-2 figures; naming one of them as a FIGURE does so too
    #[arg(long, value_name = "FIGURES", value_delimiter = ',', value_parser = one_of(&[
        ("routing", Extras { routing: true, ..Extras::NONE }),
        ("tcp", Extras { tcp: true, ..Extras::NONE }),
        ("reordering", Extras { reordering: true, ..Extras::NONE }),
        ("links", Extras { links: true, ..Extras::NONE }),
        ("nodes", Extras { nodes: true, ..Extras::NONE }),
    ]))]
    with: Vec<Extras>,
    /// The length of a time window [default: 1s]
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    pub(in crate::cli) every: Option<Time>,
    /// Let a packet go as unresolved when it is unseen this long [default: 60s, once many are]
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    max_delay: Option<Time>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::cli) enum Warmup {
    At(Time),
    /// One cut for a group of runs, found from their averaged series.
    Auto,
}

fn warmup(text: &str) -> Result<Warmup, String> {
    if text == "auto" { Ok(Warmup::Auto) } else { parse_time(text).map(Warmup::At) }
}

pub(super) fn pattern(text: &str) -> Result<Pattern, String> {
    Pattern::new(text).map_err(|error| error.to_string())
}

fn link(text: &str) -> Result<[Option<i32>; 2], String> {
    let end = |text: &str| {
        if text.trim() == "*" { Some(None) } else { text.trim().parse().ok().map(Some) }
    };
    let ends = text.split_once(['-', '>', ':']).and_then(|(from, to)| Some([end(from)?, end(to)?]));
    ends.ok_or_else(|| "write the two node ids, as in 0-1".into())
}

impl SelectionArgs {
    pub(super) fn apply(&self, options: &mut Options) -> Result<()> {
        let selection = &mut options.selection;
        selection.src.clone_from(&self.src);
        selection.dst.clone_from(&self.dst);
        selection.kind.clone_from(&self.kind);
        selection.fid.clone_from(&self.fid);
        selection.link.clone_from(&self.link);
        selection.node.clone_from(&self.node);
        selection.module.clone_from(&self.module);
        selection.name.clone_from(&self.name);
        options.meaning = self.meaning;
        options.warmup = match self.warmup {
            Some(Warmup::At(time)) => Some(time),
            Some(Warmup::Auto) => {
                return Err(Error::invalid(
                    "--warmup auto is for `replicate` and `compare`; in one run, figures such as delay.steady.mean find their own warm-up",
                ));
            }
            None => None,
        };
        options.until = self.until;
        options.every = self.every.unwrap_or(options.every);
        options.stated = Stated { every: self.every.is_some(), by: self.by.is_some() };
        options.max_delay = self.max_delay;
        options.by = self.by.unwrap_or(match (self.link.is_empty(), self.node.is_empty()) {
            (false, _) => Grouping::Link,
            (_, false) => Grouping::Node,
            _ => Grouping::Flow,
        });
        let rows = Extras {
            links: options.by == Grouping::Link || !self.link.is_empty(),
            nodes: options.by == Grouping::Node || !self.node.is_empty(),
            ..Extras::NONE
        };
        options.extras = self.with.iter().copied().fold(rows, Extras::with);
        Ok(())
    }
}
