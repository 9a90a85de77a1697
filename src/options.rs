//! The one description of an analysis. `settings` has its options by name.

use std::collections::BTreeSet;
use std::num::NonZero;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use simtail_parsers::Time;
use simtail_parsers::omnetpp::Pattern;

use crate::error::{Error, Result};
use crate::input::InputOptions;
use crate::selection::{Extras, Grouping, Meaning, Needs, Selection, Span};
use crate::stats::{Estimator, Inference, Tracking};

/// How to analyse a trace. Start from `Options::default()`, and assign fields or [`set`](Self::set)
/// any option by its name.
///
/// It has two parts. [`inference`](Self::inference) only describes what a pass has left, so a
/// [`Summary`](crate::Summary) answers for any. All the rest shapes the pass. It serialises as
/// those two parts, each with the options that differ from their defaults:
///
/// ```
/// let mut options = simtail::Options::default();
/// options.set("type", "cbr,tcp")?.set("warmup", "500ms")?.set("confidence", "99")?;
/// assert_eq!(
///     serde_json::to_string(&options)?,
///     r#"{"pass":{"type":["cbr","tcp"],"warmup":["0.5"]},"description":{"confidence":["99"]}}"#
/// );
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Leaves out packets sent, and samples recorded, before this time.
    pub warmup: Option<Time>,
    /// Leaves out packets sent, and samples recorded, at this time or later.
    pub until: Option<Time>,
    /// The length of a throughput window. Must be above zero.
    pub every: Time,
    /// A packet unseen for this long is evicted. Without it: after 60 s, and only while more
    /// than 65,536 packets are pending.
    pub max_delay: Option<Time>,
    /// Delays whose probability of being exceeded is wanted.
    pub deadlines: Vec<Time>,
    /// The same for levels and other values, in their recorded unit.
    pub thresholds: Vec<f64>,
    /// The period of a periodic run, whose cycles then are the observations.
    pub cycle: Option<Time>,
    /// Where quantiles come from.
    pub estimator: Estimator,
    /// The quantiles and intervals to report.
    pub inference: Inference,
    /// How many threads may work at once. The result does not depend on it.
    pub threads: NonZero<usize>,
    /// Makes a damaged line an error instead of a warning.
    pub strict: bool,
    /// What a row stands for. Without it there is a row for each flow or vector, but figures are
    /// looked up in their total.
    pub by: Option<Grouping>,
    /// Once another thread sets this flag, a pass ends with
    /// [`ErrorKind::Cancelled`](crate::ErrorKind::Cancelled).
    pub cancel: Option<Arc<AtomicBool>>,
    /// In a study: one warm-up for each group of runs, found from their averaged series.
    pub(crate) auto_warmup: bool,
    pub(crate) selection: Selection,
    pub(crate) meaning: Option<Meaning>,
    /// Some figure is of delays, so results that the user chooses by name are taken for such.
    pub(crate) asks_delay: bool,
    /// The names of the results that count packets, where they are not the known ones.
    pub(crate) sent: Vec<Pattern>,
    pub(crate) received: Vec<Pattern>,
    /// Those asked for by name; [`Self::extras`] has all.
    pub(crate) with: Extras,
    pub(crate) needs: Needs,
    pub(crate) input: InputOptions,
    /// The options that were set by name, perhaps to their default value.
    pub(crate) stated: BTreeSet<&'static str>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            warmup: None,
            until: None,
            every: Time::SECOND,
            max_delay: None,
            deadlines: Vec::new(),
            thresholds: Vec::new(),
            cycle: None,
            estimator: Estimator::default(),
            inference: Inference::default(),
            threads: std::thread::available_parallelism().unwrap_or(NonZero::<usize>::MIN),
            strict: false,
            cancel: None,
            auto_warmup: false,
            selection: Selection::default(),
            by: None,
            meaning: None,
            asks_delay: false,
            sent: Vec::new(),
            received: Vec::new(),
            with: Extras::NONE,
            needs: Needs::all(),
            input: InputOptions::default(),
            stated: BTreeSet::new(),
        }
    }
}

impl Options {
    /// Fails once the caller has asked for the pass to stop.
    pub(crate) fn check_cancelled(&self) -> Result<()> {
        match &self.cancel {
            Some(flag) if flag.load(Ordering::Relaxed) => Err(Error::cancelled()),
            _ => Ok(()),
        }
    }

    /// Refuses options that no input could satisfy. Every pass does this first.
    ///
    /// # Errors
    /// If a span of time is not above zero, or `until` is not after `warmup`.
    pub fn check(&self) -> Result<()> {
        let spans = [
            ("--every", Some(self.every)),
            ("--max-delay", self.max_delay),
            ("--cycle", self.cycle),
        ];
        if let Some((option, _)) =
            spans.iter().find(|span| span.1.is_some_and(|time| time.picos() <= 0))
        {
            return Err(Error::invalid(format!("{option} must be above zero")));
        }
        match (self.warmup, self.until) {
            (Some(from), Some(until)) if from >= until => {
                Err(Error::invalid("--until must be later than --warmup"))
            }
            _ => Ok(()),
        }
    }

    /// Refuses what only a study of several runs can do.
    pub(crate) fn check_for_one_run(&self) -> Result<()> {
        if !self.auto_warmup {
            return Ok(());
        }
        Err(Error::invalid(
            "--warmup auto is for `replicate` and `compare`; in one run, figures such as delay.steady.mean find their own warm-up",
        ))
    }

    /// What the rows are: selecting links or nodes asks for theirs.
    pub(crate) fn grouping(&self) -> Grouping {
        self.by.unwrap_or(match (self.selection.link.is_empty(), self.selection.node.is_empty()) {
            (false, _) => Grouping::Link,
            (_, false) => Grouping::Node,
            _ => Grouping::Flow,
        })
    }

    /// The costly figures that are wanted, by name or as rows.
    pub(crate) fn extras(&self) -> Extras {
        self.with.with(Extras {
            links: self.by == Some(Grouping::Link) || !self.selection.link.is_empty(),
            nodes: self.by == Some(Grouping::Node) || !self.selection.node.is_empty(),
            tcp: self.with.fct,
            rtp: !self.input.captures.rtp_ports.is_empty(),
            ..Extras::NONE
        })
    }

    /// Whether the length of a window was chosen, even if as the default.
    pub(crate) fn has_every(&self) -> bool {
        self.every != Time::SECOND || self.stated.contains("every")
    }

    pub(crate) fn span(&self) -> Span {
        Span { from: self.warmup, until: self.until }
    }

    /// The second up to which a run that lasts until `end` is selected.
    pub(crate) fn selected_end(&self, end: f64) -> f64 {
        self.until.map_or(end, |until| end.min(until.seconds()))
    }

    /// The deadlines in `unit`; none unless it is one of time.
    pub(crate) fn deadlines_in(&self, unit: Option<&str>) -> Vec<f64> {
        self.deadlines.iter().filter_map(|&time| time.in_unit(unit?)).collect()
    }

    /// What values in `unit` are held against: those, and then the thresholds.
    pub(crate) fn limits_in(&self, unit: Option<&str>) -> Vec<f64> {
        [self.deadlines_in(unit), self.thresholds.clone()].concat()
    }

    /// What a series must know before the pass, with `limits` in its own unit.
    pub(crate) fn tracking(&self, limits: Vec<f64>) -> Arc<Tracking> {
        Arc::new(Tracking {
            estimator: self.estimator,
            percentiles: self.inference.percentiles.clone(),
            deadlines: limits,
            cycle: self.cycle,
            ..Tracking::default()
        })
    }
}
