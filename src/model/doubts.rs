//! The warnings about a run's figures. Every command takes its own from here.

use super::{Figure, Row, Run, Total};
use crate::metrics::summary::RunSummary;
use crate::packets::{Evidence, Withheld};
use crate::selection::Grouping;
use crate::stats::{Caution, Stat, Status};
use crate::warning::{Warning, WarningCode};

/// They say nothing about links and nodes.
const OF_FLOWS: [WarningCode; 7] = [
    WarningCode::SourceWait,
    WarningCode::PartialTrace,
    WarningCode::UnaccountedLines,
    WarningCode::UnclearReceiver,
    WarningCode::NoAgentLines,
    WarningCode::LateDelivery,
    WarningCode::DropsOnly,
];
/// They say nothing about a window of a run, or about replications.
const OF_WHOLE_RUN: [WarningCode; 4] = [
    WarningCode::MovingNodes,
    WarningCode::LongRangeDependence,
    WarningCode::HeavyTail,
    WarningCode::ReducedPrecision,
];
/// Most traces lack these, which is worth saying only to someone who asks for such a figure.
const SELDOM_TRACED: [Evidence; 6] = [
    Evidence::AckTimes,
    Evidence::EveryFrame,
    Evidence::Drops,
    Evidence::Silence,
    Evidence::Messages,
    Evidence::EnergySplit,
];

fn is_among(warning: &Warning, codes: &[WarningCode]) -> bool {
    codes.iter().any(|&code| warning.is(code))
}

impl Run {
    pub(super) fn add_doubts(&mut self, summary: &RunSummary) {
        if summary
            .total
            .as_ref()
            .is_some_and(|total| total.lost.is_none() && total.dropped.trials() > 0)
        {
            let message = "this summary is of version 1, whose loss counts drops only, and not \
                the packets that vanished without a line; save it anew from the trace, or use \
                delivery.ratio";
            self.warnings.push(Warning::new(WarningCode::DropsOnly, message));
        }
        let shows_flows = self.by.shows_flows();
        self.warnings.retain(|warning| shows_flows || !is_among(warning, &OF_FLOWS));
        let flows =
            self.flows.iter().chain(self.flow_total()).filter(|_| shows_flows).map(Row::Flow);
        let rows = flows
            .chain(self.link_total.iter().map(Row::Link))
            .chain(self.node_total.iter().map(Row::Node));
        let all = rows.flat_map(Row::withheld);
        let withheld = withheld_warnings(all.filter(|withheld| {
            !withheld.lacks.iter().all(|lack| SELDOM_TRACED.contains(lack))
                && self.warnings.iter().all(|warning| warning.message != withheld.reason)
        }));
        self.warnings
            .extend(withheld.into_iter().chain(self.interval_doubts()).collect::<Vec<_>>());
    }

    /// The warnings that bear on `figures`, with those that only some figures call for.
    pub fn warnings_about(&self, figures: &[Figure]) -> Vec<Warning> {
        let rows_of = |figure: &Figure| match self.asked_by {
            Some(_) => self.rows(figure),
            None => self.pooled(figure).into_iter().collect(),
        };
        let rows: Vec<_> = figures
            .iter()
            .flat_map(|figure| rows_of(figure).into_iter().map(move |row| (figure, row)))
            .collect();
        let is_of_flows =
            rows.is_empty() || rows.iter().any(|(_, row)| matches!(row, Row::Flow(_)));
        let is_of_levels = figures.iter().any(|figure| figure.metric().is_level());
        let bears = |warning: &&Warning| {
            let is_reason = |(figure, row): &(&Figure, Row<'_>)| {
                figure.withheld_in(*row).is_some_and(|own| own.reason == warning.message)
            };
            !warning.is(WarningCode::Withheld)
                && !rows.iter().any(is_reason)
                && (!warning.is(WarningCode::MovingNodes)
                    || figures.iter().any(Figure::is_inferred))
                && (is_of_levels || !warning.is(WarningCode::UnfinishedRun))
                && (!warning.is(WarningCode::UnfinishedTransfers)
                    || figures.iter().any(|figure| figure.metric().needs.fct))
                && (is_of_flows || !is_among(warning, &OF_FLOWS))
        };
        let mut warnings: Vec<_> = self.warnings.iter().filter(bears).cloned().collect();
        // Where no row has the figure, the error says why.
        let withheld = rows.iter().filter_map(|&(figure, row)| figure.withheld_in(row));
        warnings
            .extend(withheld_warnings(withheld).into_iter().filter(|_| self.asked_by.is_some()));
        let counts_groups = |&(figure, row): &(&Figure, Row<'_>)| {
            row.flow().is_some_and(|flow| flow.has_groups)
                && figure.metric().counts_first_arrivals()
        };
        warnings.extend(rows.iter().any(counts_groups).then(|| Warning::new(
            WarningCode::GroupDelivery,
            "a broadcast or multicast packet counts as delivered once at least one node has it, \
             and its delay is to the first; `receptions` counts every node's, and `simtail \
             stats` has the share at each",
        )));
        warnings.extend(self.approximation(figures));
        let counts = rows.iter().find_map(|(_, row)| row.counts());
        warnings.extend(
            counts.map(|counts| Warning::new(WarningCode::CountedPackets, &*counts.counted)),
        );
        for doubt in figures
            .iter()
            .filter(|_| self.asked_by.is_none_or(|by| by == Grouping::All))
            .flat_map(|figure| self.doubts_of_choice(figure))
        {
            if !warnings.contains(&doubt) {
                warnings.push(doubt);
            }
        }
        warnings
    }

    /// Likewise, where the run's own intervals are not given.
    pub(crate) fn warnings_about_values(&self, figures: &[Figure]) -> Vec<Warning> {
        let mut warnings = self.warnings_about(figures);
        warnings.retain(|warning| !is_among(warning, &OF_WHOLE_RUN));
        warnings
    }

    /// What the estimators found doubtful about the headline, or about their own precision.
    fn interval_doubts(&self) -> Vec<Warning> {
        let headline: Vec<(&str, &Stat)> = match &self.total {
            Some(Total::Flows(total)) => {
                vec![("delay", &total.delay), ("throughput", &total.throughput.windows)]
            }
            Some(Total::Vectors(total)) => {
                let delay = total.delay.as_ref().map(|delay| ("delay", delay));
                delay.or(total.value.as_ref().map(|value| ("value", value))).into_iter().collect()
            }
            None => Vec::new(),
        };
        let mut doubts = Vec::new();
        for (name, stat) in headline {
            // The peaks of a queue look like a heavy tail in a run too short for an interval.
            let applies = |caution: &&Caution| {
                **caution != Caution::HeavyTail || stat.steady.status == Status::Ok
            };
            for caution in stat.steady.cautions.iter().filter(applies) {
                let code = match caution {
                    Caution::LongRangeDependence => WarningCode::LongRangeDependence,
                    Caution::HeavyTail => WarningCode::HeavyTail,
                };
                doubts.push(Warning::new(code, format!("{name}: {caution}")));
            }
        }
        let delays = self.flows.iter().map(|flow| &flow.delay);
        let stats = delays
            .chain(self.vectors.iter().map(|vector| &vector.value))
            .chain(self.links.iter().map(|link| &link.delay));
        if let Some(error) = stats.filter_map(|stat| stat.quantile_error).reduce(f64::max) {
            let message = format!(
                "to save memory, the quantiles of some rows are within {:.1} % instead of 0.1 %; \
                 select fewer rows for full precision",
                100.0 * error
            );
            doubts.push(Warning::new(WarningCode::ReducedPrecision, message));
        }
        doubts
    }
}

/// One warning for each reason.
fn withheld_warnings<'a>(all: impl Iterator<Item = &'a Withheld>) -> Vec<Warning> {
    let reasons: std::collections::BTreeSet<_> = all.map(|withheld| &withheld.reason).collect();
    reasons.into_iter().map(|reason| Warning::of_withheld(reason)).collect()
}
