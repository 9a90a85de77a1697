//! The options that a summary was made with, and which other options it can serve.

use std::collections::BTreeMap;
use std::fmt::Display;

use serde::{Deserialize, Serialize};
use simtail_parsers::Time;

use crate::error::{Error, Result};
use crate::input::{ColumnOptions, InputOptions};
use crate::options::Options;
use crate::selection::{Extras, Grouping, Meaning, Selection};
use crate::stats::Estimator;

/// Options that add figures. A summary serves any part of what it has.
const ADDITIONS: [&str; 4] = ["deadline", "threshold", "with", "quantiles"];
/// Options that pick rows. A summary may serve fewer rows than it has.
const SELECTIONS: [&str; 7] = ["src", "dst", "type", "fid", "module", "name", "scalar"];
/// What holds where a recipe has no entry.
const DEFAULTS: [(&str, &str); 3] = [("every", "1"), ("by", "flow"), ("estimator", "hdr")];

/// The values of each option, spelt as on the command line. Defaults have no entry.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct SavedOptions(BTreeMap<String, Vec<String>>);

impl SavedOptions {
    /// All in `options` that shapes a summary.
    pub(crate) fn of(options: &Options) -> Self {
        // No `..` here: whoever adds an option has to say whether it shapes a summary.
        let Options {
            warmup,
            until,
            every,
            max_delay,
            deadlines,
            thresholds,
            cycle,
            estimator,
            inference,
            selection: Selection { src, dst, kind, fid, link, node, module, name, scalar, filter },
            by,
            meaning,
            extras: Extras { links, nodes, routing, tcp, reordering },
            threads: _,
            strict: _,
            precision_unit: _,
            input:
                InputOptions {
                    columns: ColumnOptions { value, time, weight, hints: _ },
                    sinks,
                    delay_from_send,
                    format: _,
                    chunk_bytes: _,
                    limits: _,
                    is_listing: _,
                },
            stated: _,
        } = options;
        let mut saved_options = Self::default();
        saved_options.set("warmup", warmup);
        saved_options.set("until", until);
        saved_options.set("every", [every]);
        saved_options.set("max-delay", max_delay);
        saved_options.set("cycle", cycle);
        saved_options.set("deadline", deadlines);
        saved_options.set("threshold", thresholds);
        saved_options.set("src", src);
        saved_options.set("dst", dst);
        saved_options.set("type", kind);
        saved_options.set("fid", fid);
        saved_options.set("module", module);
        saved_options.set("name", name);
        saved_options.set("scalar", scalar);
        saved_options.set("filter", filter);
        saved_options.set("sink", sinks);
        saved_options.set("delay-from", delay_from_send.then_some("send"));
        saved_options.set("value", value);
        saved_options.set("time", time);
        saved_options.set("weight", weight);
        saved_options.set("node", node);
        let end = |node: Option<i32>| node.map_or("*".into(), |node| node.to_string());
        saved_options
            .set("link", link.iter().map(|&[from, to]| format!("{}-{}", end(from), end(to))));
        saved_options.set("as", meaning.map(meaning_name));
        saved_options.set("by", [rows_name(*by)]);
        let extras = [
            ("links", links),
            ("nodes", nodes),
            ("routing", routing),
            ("tcp", tcp),
            ("reordering", reordering),
        ];
        saved_options.set("with", extras.iter().filter(|extra| *extra.1).map(|extra| extra.0));
        if *estimator != Estimator::Hdr {
            saved_options
                .set("estimator", [if *estimator == Estimator::P2 { "p2" } else { "both" }]);
            let names = inference.percentiles.iter().map(ToString::to_string);
            saved_options.set("quantiles", names.map(|name| name.replace('p', "")));
        }
        saved_options
    }

    fn set(&mut self, option: &str, values: impl IntoIterator<Item = impl Display>) {
        let mut values: Vec<_> = values.into_iter().map(|value| value.to_string()).collect();
        values.sort();
        values.dedup();
        if !values.is_empty() && !DEFAULTS.contains(&(option, &values[0])) {
            self.0.insert(option.into(), values);
        }
    }

    pub(super) fn values(&self, option: &str) -> &[String] {
        self.0.get(option).map_or(&[], Vec::as_slice)
    }

    fn spell(&self, option: &str) -> String {
        let default = DEFAULTS.iter().find(|default| default.0 == option);
        match (self.values(option), default) {
            ([], None) => format!("no --{option}"),
            ([], Some((_, value))) => format!("--{option} {value}"),
            (values, _) => format!("--{option} {}", values.join(",")),
        }
    }

    /// The recipe of what this one's summary gives when `options` are asked of it: an option that
    /// is not given stays as it was saved.
    pub(super) fn serving(&self, options: &Options) -> Result<Self> {
        let (asked, mut served) = (Self::of(options), self.clone());
        let is_p2 = self.values("estimator") == ["p2"];
        let defaults =
            [("every", options.stated.every), ("by", options.stated.by), ("estimator", is_p2)];
        let defaults = defaults.into_iter().filter(|default| default.1).map(|default| default.0);
        for option in asked.0.keys().map(String::as_str).chain(defaults) {
            let (have, want) = (self.values(option), asked.values(option));
            let is_part = want.iter().all(|value| have.contains(value));
            if SELECTIONS.contains(&option) && (have.is_empty() || is_part) {
                served.0.insert(option.into(), want.to_vec());
            } else if have != want && !(ADDITIONS.contains(&option) && is_part) {
                return Err(cannot_know(format_args!(
                    "it was saved with {}, and cannot answer for {}",
                    self.spell(option),
                    asked.spell(option)
                )));
            }
        }
        Ok(served)
    }

    /// The options that change figures and are not in `other`, as one would type them.
    pub(crate) fn beyond(&self, other: &Self) -> String {
        let options = self.0.keys().filter(|option| {
            !ADDITIONS.contains(&option.as_str())
                && *option != "estimator"
                && !other.0.contains_key(*option)
        });
        options.map(|option| self.spell(option)).collect::<Vec<_>>().join(" ")
    }

    /// An option of this recipe that `other` has differently.
    #[cfg(unix)]
    pub(crate) fn difference(&self, other: &Self) -> Option<String> {
        let mut options = self.0.keys().chain(other.0.keys());
        options
            .find(|option| self.values(option) != other.values(option))
            .map(|option| self.spell(option))
    }

    /// `options` with this recipe's times, for describing the method.
    pub(crate) fn with_times(&self, options: &Options) -> Options {
        let time = |option| Time::parse(self.values(option).first()?.as_bytes());
        Options {
            warmup: time("warmup"),
            until: time("until"),
            every: time("every").unwrap_or(Time::SECOND),
            max_delay: time("max-delay"),
            cycle: time("cycle"),
            ..options.clone()
        }
    }
}

pub(super) fn cannot_know(reason: impl Display) -> Error {
    Error::invalid(format!("{reason}; read the trace itself, or save it with those options"))
}

fn meaning_name(meaning: Meaning) -> &'static str {
    match meaning {
        Meaning::Delay => "delay",
        Meaning::Bytes => "bytes",
        Meaning::Bits => "bits",
        Meaning::Level => "level",
    }
}

/// Links and nodes are kept beside a row for each flow.
fn rows_name(by: Grouping) -> &'static str {
    match by {
        Grouping::Flow | Grouping::Link | Grouping::Node => "flow",
        Grouping::Src => "src",
        Grouping::Dst => "dst",
        Grouping::Type => "type",
        Grouping::Fid => "fid",
        Grouping::All => "all",
    }
}
