//! The stress tests of the batch-means literature, as in Tafazzoli, Steiger and Wilson (2011).

use std::collections::VecDeque;

use simtail::stats::{Inference, Precision, Series, StoppingRule};
use statrs::distribution::{ContinuousCDF, Normal};

use crate::processes::Random;
use crate::study::{Study, Tally, inference, mean_only, row, table};

type Values = Box<dyn Iterator<Item = f64>>;

/// A name, the steady mean, and a run.
type Stress = (&'static str, f64, fn(Random) -> Values);

const PROCESSES: [Stress; 9] = [
    ("M/M/1 0.9", 9.0, |random| waits(random, 0.0, 1.0 / 0.9, Random::exponential)),
    ("M/M/1 0.9 from 113 customers", 9.0, |mut random| {
        let backlog = (0..113).map(|_| random.exponential()).sum();
        waits(random, backlog, 1.0 / 0.9, Random::exponential)
    }),
    ("M/M/1 0.8, last in first out", 3.2, last_in_first_out),
    ("M/H2/1 0.8", 8.0, |random| waits(random, 0.0, 1.0, hyperexponential)),
    ("two M/M/1 0.8 in a row", 6.4, tandem),
    ("AR(1) 0.995 around 100, from 0", 100.0, |random| {
        steps(random, 0.0, |value, random| 100.0 + 0.995 * (value - 100.0) + random.normal())
    }),
    ("AR(1) 0.995 to Pareto 2.1", 21.0 / 11.0, |random| {
        let noise = (1.0 - 0.995_f64.powi(2)).sqrt();
        let normal =
            steps(random, 3.4, move |value, random| 0.995 * value + noise * random.normal());
        Box::new(normal.map(|value| Normal::standard().sf(value).powf(-1.0 / 2.1)))
    }),
    ("two states that seldom switch", 7.5, |mut random| {
        let first = if random.uniform() < 0.5 { 5.0 } else { 10.0 };
        steps(
            random,
            first,
            |value, random| if random.uniform() < 0.01 { 15.0 - value } else { value },
        )
    }),
    // The mean is from mean value analysis.
    ("central server, 8 jobs", 18.279_98, central_server),
];

fn steps(
    mut random: Random,
    mut value: f64,
    next: impl Fn(f64, &mut Random) -> f64 + 'static,
) -> Values {
    Box::new(std::iter::repeat_with(move || {
        value = next(value, &mut random);
        value
    }))
}

fn waits(random: Random, backlog: f64, gap: f64, service: fn(&mut Random) -> f64) -> Values {
    steps(random, backlog, move |wait, random| {
        (wait + service(random) - gap * random.exponential()).max(0.0)
    })
}

/// With mean 0.8, balanced phases, and a squared coefficient of variation of 4.
fn hyperexponential(random: &mut Random) -> f64 {
    let short = 0.5 + 15_f64.sqrt() / 10.0;
    let chance = if random.uniform() < short { short } else { 1.0 - short };
    0.4 / chance * random.exponential()
}

fn last_in_first_out(mut random: Random) -> Values {
    let (mut free, mut arrival, mut waiting) = (0.0_f64, 0.0, Vec::new());
    Box::new(std::iter::from_fn(move || {
        while arrival <= free || waiting.is_empty() {
            waiting.push(arrival);
            (free, arrival) = (free.max(arrival), arrival + random.exponential());
        }
        let wait = free - waiting.pop()?;
        free += 0.8 * random.exponential();
        Some(wait)
    }))
}

fn tandem(mut random: Random) -> Values {
    let (mut now, mut free) = (0.0, [0.0_f64; 2]);
    Box::new(std::iter::repeat_with(move || {
        now += random.exponential();
        let (mut arrival, mut wait) = (now, 0.0);
        for free in &mut free {
            wait += (*free - arrival).max(0.0);
            *free = free.max(arrival) + 0.8 * random.exponential();
            arrival = *free;
        }
        wait
    }))
}

/// The cycle times of jobs that take turns at a processor and at one of two disks.
fn central_server(mut random: Random) -> Values {
    const RATES: [f64; 3] = [1.0, 0.45, 0.05];
    let (mut queues, mut now) = ([5, 1, 2].map(|jobs| VecDeque::from(vec![0.0; jobs])), 0.0);
    Box::new(std::iter::from_fn(move || {
        loop {
            let [cpu, fast, slow] =
                [0, 1, 2].map(|at| if queues[at].is_empty() { 0.0 } else { RATES[at] });
            let choice = random.uniform() * (cpu + fast + slow);
            now += random.exponential() / (cpu + fast + slow);
            let at = usize::from(choice >= cpu) + usize::from(choice >= cpu + fast);
            let since = queues[at].pop_front()?;
            if at > 0 {
                queues[0].push_back(now);
                return Some(now - since);
            }
            queues[1 + usize::from(random.uniform() < 0.1)].push_back(since);
        }
    }))
}

fn grow(series: &mut Series, values: &mut Values, count: u64) {
    series.extend(&Vec::from_iter(values.take((count - series.count()) as usize)));
}

pub(crate) fn all(study: &Study) {
    table(
        "Stress tests",
        "process | 10,000 values | 50,000 values | stopped at ±15 %, 90 % level | thousand values by then",
    );
    let (usual, mut loose): (Inference, _) = (inference(&[]), inference(&[]));
    loose.confidence = 0.9;
    let (mut pooled, mut all_values) = ([Tally::default(); 3], 0);
    let thousands = |values: u64, runs: u64| format!("{:.0}", values as f64 / runs as f64 / 1e3);
    for (name, truth, start) in PROCESSES {
        let (mut tallies, mut values) = ([Tally::default(); 3], 0);
        for mut random in study.generators(name) {
            let (mut run, mut series) = (start(random.fork()), Series::new(&mean_only()));
            let [short, long] = [10_000, 50_000].map(|count| {
                grow(&mut series, &mut run, count);
                series.describe(&usual).steady.estimate()
            });
            let (mut run, mut series) = (start(random), Series::new(&mean_only()));
            let mut rule = StoppingRule::new(Precision::Relative(0.15));
            let stopped = loop {
                grow(&mut series, &mut run, rule.next_check());
                let mean = series.describe(&loose).steady.estimate();
                if rule.check(series.count(), [&mean]) {
                    break mean;
                }
            };
            values += series.count();
            for (place, estimate) in [short, long, stopped].iter().enumerate() {
                tallies[place].add(truth, estimate);
                pooled[place].add(truth, estimate);
            }
        }
        all_values += values;
        row(name, tallies.iter().map(Tally::to_string).chain([thousands(values, study.runs)]));
    }
    let runs = study.runs * PROCESSES.len() as u64;
    row("all", pooled.iter().map(Tally::to_string).chain([thousands(all_values, runs)]));
}
