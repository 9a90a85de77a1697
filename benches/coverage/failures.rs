//! Data on which the methods are known to fail.

use simtail::stats::{Estimator, Series, Status};

use crate::processes::{Process, Random};
use crate::study::{Study, Tally, inference, mean_only, percent, quantile, row, table, tracking};

const SOURCES: u32 = 16;

/// How many sources are on at each tick. Their on and off periods are Pareto, from 1 tick up.
fn on_off(shape: f64, count: usize, random: &mut Random) -> Vec<f64> {
    let mut changes = vec![0.0; count];
    for _ in 0..SOURCES {
        let mut step = if random.uniform() < 0.5 { 1.0 } else { -1.0 };
        changes[0] += f64::from(step < 0.0);
        // The rest of a period that is under way, so that the start is stationary.
        let is_short = random.uniform() < 1.0 - 1.0 / shape;
        let mut time = if is_short { random.uniform() } else { random.pareto(shape - 1.0) };
        while let Some(change) = changes.get_mut(time as usize) {
            *change += step;
            (step, time) = (-step, time + random.pareto(shape));
        }
    }
    let running_sum = |on: &mut f64, change: &f64| {
        *on += change;
        Some(*on)
    };
    changes.iter().scan(0.0, running_sum).collect()
}

pub(crate) fn cautions(study: &Study) {
    table(
        "Long memory and heavy tails",
        "process, values | mean | % with a caution | % with a wrong interval and no caution",
    );
    let measure = |name: String, truth: f64, draw: &dyn Fn(Random) -> Vec<f64>| {
        let (mut all, mut silent, mut cautioned) = (Tally::default(), Tally::default(), 0);
        for random in study.generators(&name) {
            let mut series = Series::new(&mean_only());
            series.extend(&draw(random));
            let steady = series.describe(&inference(&[])).steady;
            all.add(truth, &steady.estimate());
            silent.add_ends(truth, steady.low.filter(|_| steady.cautions.is_empty()), steady.high);
            cautioned += u32::from(!steady.cautions.is_empty());
        }
        let cautioned = format!("{:.0}", percent(cautioned, study.runs as f64));
        row(&name, [all.to_string(), cautioned, format!("{:.1}", silent.wrong())]);
    };
    for (shape, count) in [(1.2, 50_000), (1.5, 10_000), (1.5, 50_000), (1.8, 50_000)] {
        let name = format!("on/off {shape} (H = {:.2}), {count}", (3.0 - shape) / 2.0);
        measure(name, f64::from(SOURCES) / 2.0, &|mut random| on_off(shape, count, &mut random));
    }
    for shape in [1.2, 1.5, 1.9, 3.0] {
        let process = Process::Pareto { shape };
        measure(format!("Pareto {shape}, 50000"), process.mean(), &|random| {
            process.start(random).take(50_000)
        });
    }
}

pub(crate) fn shifts(study: &Study) {
    table(
        "AR(1) 0.9 that moves by one standard deviation: % given an interval (% called not stationary)",
        "change | 10,000 | 30,000 | 100,000",
    );
    type Change = fn(f64) -> f64;
    let changes: [(&str, Change); 2] =
        [("steady trend", |at| at), ("step in the last tenth", |at| f64::from(at > 0.9))];
    for (name, change) in changes {
        let cell = |count: usize| {
            let (mut given, mut drifting) = (0, 0);
            for random in study.generators(&format!("{name} {count}")) {
                let mut series = Series::new(&mean_only());
                for (index, noise) in
                    Process::ar1(0.9).start(random).take(count).into_iter().enumerate()
                {
                    series.push(noise + change(index as f64 / count as f64));
                }
                let status = series.describe(&inference(&[])).steady.status;
                given += u32::from(status == Status::Ok);
                drifting += u32::from(status == Status::NotStationary);
            }
            format!(
                "{:.1} ({:.0})",
                percent(given, study.runs as f64),
                percent(drifting, study.runs as f64)
            )
        };
        row(name, [10_000, 30_000, 100_000].map(cell));
    }
}

pub(crate) fn p2_error(study: &Study) {
    table(
        "% error against the sorted sample of 100,000: median / 95th percentile of runs",
        "process | P² p50 | P² p99 | P² p99.9 | histogram, worst",
    );
    let inference = inference(&["50", "99", "99.9"]);
    let tracking = tracking(|tracking| {
        (tracking.estimator, tracking.percentiles) =
            (Estimator::Both, inference.percentiles.clone())
    });
    for (name, process) in [
        ("lognormal", Process::Lognormal),
        ("M/M/1 0.9", Process::mm1(0.9)),
        ("M/M/1 0.9 full", Process::Mm1 { load: 0.9, backlog: 500.0 }),
    ] {
        let (mut errors, mut worst) = ([const { Vec::new() }; 3], 0.0_f64);
        for random in study.generators(&format!("P2 {name}")) {
            let (mut values, mut series) =
                (process.start(random).take(100_000), Series::new(&tracking));
            series.extend(&values);
            let stat = series.describe(&inference);
            for (errors, (percentile, p2)) in
                errors.iter_mut().zip(stat.p2_quantiles.unwrap_or_default())
            {
                let exact = quantile(&mut values, percentile.fraction());
                let error =
                    |value: Option<f64>| percent((value.expect("a quantile") - exact).abs(), exact);
                errors.push(error(p2));
                worst = worst.max(error(stat.quantiles[&percentile]));
            }
        }
        let cells = errors.map(|mut all| {
            format!("{:.2} / {:.2}", quantile(&mut all, 0.5), quantile(&mut all, 0.95))
        });
        row(name, cells.into_iter().chain([format!("{worst:.3}")]));
    }
}

/// The lengths at which only some runs get an interval, with twenty times the runs.
pub(crate) fn borderline(study: &Study) {
    let study = Study { runs: 20 * study.runs, ..*study };
    table("Borderline lengths", "process, values | mean | % of all runs with a wrong interval");
    for (load, count) in
        [(0.5, 500), (0.5, 700), (0.5, 1000), (0.5, 1400), (0.8, 7000), (0.8, 10_000)]
    {
        let (name, process) = (format!("M/M/1 {load}, {count}"), Process::mm1(load));
        let mut tally = Tally::default();
        for random in study.generators(&name) {
            let mut series = Series::new(&mean_only());
            series.extend(&process.start(random).take(count));
            tally.add(process.mean(), &series.describe(&inference(&[])).steady.estimate());
        }
        row(&name, [tally.to_string(), format!("{:.1}", tally.wrong())]);
    }
}
