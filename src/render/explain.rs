//! A paragraph on the method, fit for a paper.

use super::number::{Scale, confidence, rounded, with_decimals, with_unit};
use super::stats::warmup;
use crate::model::{Run, Total};
use crate::options::Options;
use crate::stats::{Estimator, Method, Overlap, Stat, Status};
use crate::units::Unit;

/// How the headline figure of `run` was found.
pub(crate) fn explain(run: &Run, options: &Options) -> String {
    explain_series(headline(run), options)
}

/// Likewise for any series, given what it is and the unit to show it in.
pub(super) fn explain_series(series: Option<(String, &Stat, Scale)>, options: &Options) -> String {
    let mut sentences = vec![format!(
        "The output of one run was analysed with simtail {}.",
        env!("CARGO_PKG_VERSION")
    )];
    let seconds = |time: crate::Time| with_unit(Some(time.seconds()), Unit::Seconds);
    sentences.extend(options.warmup.map(|time| {
        format!("Everything before {} of simulated time was discarded.", seconds(time))
    }));
    sentences.extend(
        options.until.map(|time| format!("Everything from {} on was discarded.", seconds(time))),
    );
    if let Some((what, stat, scale)) = series {
        sentences.push(match options.cycle {
            Some(cycle) => format!("This is a steady-cycle analysis of {what}, each cycle of {} being one observation.", seconds(cycle)),
            None => format!("This is a steady-state analysis of {what} ({} observations).", stat.count),
        });
        sentences.extend(interval(stat, &scale, options));
    }
    sentences.push(match options.estimator {
        Estimator::P2 => "Percentiles were estimated with the P2 algorithm (Jain and Chlamtac 1985).".into(),
        _ => "Percentiles are nearest-rank values from an HDR histogram; their intervals, where given, follow Woodruff (1952) with the variance taken from batches.".into(),
    });
    sentences.join(" ")
}

fn headline(run: &Run) -> Option<(String, &Stat, Scale)> {
    fn delays(what: String, stat: &Stat) -> (String, &Stat, Scale) {
        (what, stat, Scale::fitting(Unit::Seconds, stat.mean))
    }
    if let Some(total) = run.link_total.as_ref().filter(|_| !run.by.shows_flows()) {
        return Some(delays("the per-hop delay on the selected links".into(), &total.delay));
    }
    match run.total.as_ref()? {
        Total::Flows(total) => Some(delays(
            format!("the end-to-end delay of {}", total.covers.as_deref()?),
            &total.delay,
        )),
        Total::Vectors(total) => {
            let groups = run.vectors_by_name();
            let mut wholes = groups.iter().map(|(members, pool)| pool.unwrap_or(members[0]));
            let whole = wholes
                .clone()
                .find(|whole| whole.delay.is_some() && whole.delay == total.delay)
                .or_else(|| wholes.next())?;
            let (what, stat) = match &whole.level {
                Some(level) if whole.delay.is_none() => {
                    (format!("{}, weighted by time", whole.name), level)
                }
                _ => (whole.name.clone(), &whole.value),
            };
            Some((what, stat, Scale::of_recorded(whole.unit_name(), stat.mean)))
        }
    }
}

fn interval(stat: &Stat, scale: &Scale, options: &Options) -> Vec<String> {
    let (steady, inference) = (&stat.steady, &options.inference);
    let (Some(mean), Some(low), Some(high)) = (steady.mean, steady.low, steady.high) else {
        let mean = scale.append(&scale.bare(stat.mean));
        return vec![match steady.status {
            Status::Constant => {
                let after = warmup(stat)
                    .filter(|warmup| warmup.1)
                    .map(|(length, _)| format!(" after a warm-up ({length})"))
                    .unwrap_or_default();
                let mean = scale.append(&scale.bare(steady.mean.or(stat.mean)));
                format!(
                    "The mean was constant at {mean}{after}, so there is no sampling error to report."
                )
            }
            _ => format!(
                "The mean of all data was {mean}. No confidence interval is given, because the data do not support one: {}.",
                steady.advice.as_deref().unwrap_or("too few data")
            ),
        }];
    };
    let warmup = match (steady.warmup_samples, steady.warmup_seconds) {
        (Some(0), _) | (None, None | Some(0.0)) => "found no warm-up to remove".into(),
        (Some(count), _) => format!("removed the first {count} observations as warm-up"),
        (None, seconds) => {
            format!("removed the first {} as warm-up", with_unit(seconds, Unit::Seconds))
        }
    };
    let method = match inference.method {
        Method::Obm if inference.overlap == Overlap::default() => {
            "overlapping batch means (Meketon and Schmeiser 1984)"
        }
        Method::Obm => "partly overlapping batch means (Welch 1987)",
        Method::Nobm => "non-overlapping batch means",
        Method::Spectral => "spectral analysis of batch means (Heidelberger and Welch 1981)",
        Method::Ar => "an autoregressive model of batch means (Fishman 1971)",
    };
    let batches = steady
        .batches
        .zip(steady.batch_size)
        .map(|(count, size)| format!("{count} batches of {size} observations"));
    let freedom =
        steady.degrees_of_freedom.map(|degrees| format!("{degrees:.1} degrees of freedom"));
    let details: Vec<_> = batches.into_iter().chain(freedom).collect();
    let [shown, from, to] = scale.digits(mean, low, high);
    let half_width = (high - low) / 2.0;
    let relative = if mean == 0.0 {
        String::new()
    } else {
        format!(", or {} % of the mean", with_decimals(100.0 * half_width / mean.abs(), 2))
    };
    let mut sentences = vec![
        format!("A tolerant form of the MSER rule (White 1997) {warmup}."),
        format!(
            "The variance of the mean was estimated by {method}, with {}, and the interval was adjusted for skewness.",
            details.join(" and ")
        ),
        format!(
            "The steady-state mean was {}, with a confidence interval from {from} to {} at a confidence level of {}; the final error (half-width) was {}{relative}.",
            scale.append(&shown),
            scale.append(&to),
            confidence(inference.confidence),
            scale.append(&rounded(scale.convert(half_width))),
        ),
    ];
    sentences.extend(steady.cautions.iter().map(|caution| format!("Caution: {caution}.")));
    sentences
}
