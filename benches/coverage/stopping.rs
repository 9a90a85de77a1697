//! Coverage at the moment when a sequential rule stops.

use simtail::stats::{Dependence, Estimate, Precision, Replications, Series, StoppingRule};

use crate::processes::{Process, Random};
use crate::study::{Study, Tally, grow, inference, mean_only, row, table};

pub(crate) fn long_runs(study: &Study) {
    table(
        "Stopping long runs",
        "process, precision | parallel runs | stopped / coverage | million values in all",
    );
    let full = Process::Mm1 { load: 0.9, backlog: 500.0 };
    for (name, process, share, counts) in [
        ("M/M/1 0.9, ±5 %", Process::mm1(0.9), 0.05, &[1, 4, 16][..]),
        ("M/M/1 0.95, ±5 %", Process::mm1(0.95), 0.05, &[1, 4, 16]),
        ("M/M/1 0.9 full, ±5 %", full, 0.05, &[1, 16]),
        ("M/M/1 0.9, ±10 %", Process::mm1(0.9), 0.10, &[1]),
        ("M/M/1 0.9, ±20 %", Process::mm1(0.9), 0.20, &[1]),
        ("M/M/1 1.05, ±5 %", Process::mm1(1.05), 0.05, &[1]),
    ] {
        // An overloaded queue has no mean, and would run for ever.
        let limit = if process.mean() < 0.0 { 500_000 } else { u64::MAX };
        for &parallel in counts {
            let (mut tally, mut values) = (Tally::default(), 0);
            for random in study.generators(&format!("{name} {parallel}")) {
                let (mean, count) =
                    run_until(Precision::Relative(share), limit, process, parallel, random);
                tally.add(process.mean(), &mean);
                values += count * parallel;
            }
            row(
                name,
                [
                    parallel.to_string(),
                    tally.to_string(),
                    format!("{:.2}", values as f64 / study.runs as f64 / 1e6),
                ],
            );
        }
    }
}

/// The pooled mean and the length of each run at the stop; no mean if that is past `limit`.
fn run_until(
    precision: Precision,
    limit: u64,
    process: Process,
    parallel: u64,
    mut random: Random,
) -> (Estimate, u64) {
    let start = |_| (Series::new(&mean_only()), process.start(random.fork()));
    let (mut runs, mut rule): (Vec<_>, _) =
        ((0..parallel).map(start).collect(), StoppingRule::new(precision));
    while rule.next_check() <= limit {
        let count = rule.next_check();
        runs.iter_mut().for_each(|(series, run)| grow(series, run, count));
        let members: Vec<_> = runs.iter().map(|(series, _)| series).collect();
        let mean = Series::describe_pool(&members, Dependence::Independent, &inference(&[]))
            .steady
            .estimate();
        if rule.check(count, [&mean]) {
            return (mean, count);
        }
    }
    (Estimate::default(), limit)
}

pub(crate) fn replications(study: &Study) {
    table(
        "Adding replications until ±5 %",
        "each run's value | stopped / coverage | mean runs | coverage at the first narrow interval",
    );
    for deviation in [0.05, 0.1, 0.15, 0.3] {
        let name = format!("normal, deviation {:.0} % of the mean", deviation * 100.0);
        add_runs(study, &name, 1.0, |random| 1.0 + deviation * random.normal());
    }
    for (load, count) in [(0.5, 2000), (0.8, 5000), (0.9, 20_000)] {
        let process = Process::mm1(load);
        add_runs(
            study,
            &format!("mean of {count} waits, M/M/1 {load}"),
            process.mean(),
            |random| {
                // A start in the steady state leaves no bias, for which no rule could make up.
                let backlog = process.quantile(random.uniform());
                Process::Mm1 { load, backlog }.start(random.fork()).take(count).iter().sum::<f64>()
                    / count as f64
            },
        );
    }
}

fn add_runs(study: &Study, name: &str, truth: f64, draw: impl Fn(&mut Random) -> f64) {
    let precision = Precision::Relative(0.05);
    let (mut guarded, mut unguarded, mut runs) = (Tally::default(), Tally::default(), 0);
    for mut random in study.generators(name) {
        let mut values: Vec<_> = (0..Replications::MIN_RUNS).map(|_| draw(&mut random)).collect();
        while !Replications::new(&values).suffice(precision, 0.95, Replications::MIN_RUNS) {
            values.push(draw(&mut random));
        }
        guarded.add(truth, &Replications::new(&values).interval(0.95));
        runs += values.len();
        let intervals = (Replications::MIN_RUNS..=values.len())
            .map(|n| Replications::new(&values[..n]).interval(0.95));
        let is_narrow = |interval: &Estimate| match (interval.value, interval.low, interval.high) {
            (Some(value), Some(low), Some(high)) => precision.is_met(value, low, high),
            _ => false,
        };
        unguarded.add(truth, &intervals.into_iter().find(is_narrow).unwrap_or_default());
    }
    let mean_runs = format!("{:.0}", runs as f64 / study.runs as f64);
    row(name, [guarded.to_string(), mean_runs, format!("{:.1}", unguarded.coverage())]);
}
