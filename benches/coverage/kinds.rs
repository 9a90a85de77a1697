//! Levels, losses, cycles, pools, weights and extremes.

use std::f64::consts::TAU;

use simtail::stats::{Dependence, Level, Proportion, Series, Stat, TailKind, Weighted};

use crate::processes::{Process, bursty_losses, queue_lengths};
use crate::study::{
    Study, Tally, grow, inference, mean_only, percent, quantile, row, seconds, table, tracking,
};

/// Counts the mean, two percentiles and one miss probability against their truths.
fn add_figures(tallies: &mut [Tally; 4], truths: [f64; 4], stat: &Stat) {
    let mean = stat.steady.estimate();
    let estimates = [&mean]
        .into_iter()
        .chain(stat.steady.quantiles.values())
        .chain([&stat.deadlines[0].steady]);
    for ((tally, truth), estimate) in tallies.iter_mut().zip(truths).zip(estimates) {
        tally.add(truth, estimate);
    }
}

pub(crate) fn levels(study: &Study) {
    table(
        "Queue length over time",
        "process, changes | time average | p50 | p99 | share of time above p90",
    );
    for (load, changes) in
        [(0.6, 3000), (0.6, 30_000), (0.8, 30_000), (0.8, 300_000), (0.9, 300_000)]
    {
        let name = format!("M/M/1 {load}, {changes}");
        // More than k are in the system for a share load^(k + 1) of the time.
        let length_at = |share: f64| ((1.0 - share).ln() / f64::ln(load)).ceil() - 1.0;
        let truths =
            [load / (1.0 - load), length_at(0.5), length_at(0.99), load.powf(length_at(0.9) + 1.0)];
        let tracking = tracking(|tracking| tracking.deadlines = vec![length_at(0.9)]);
        let mut tallies = [Tally::default(); 4];
        for random in study.generators(&name) {
            let mut level = Level::new(&tracking);
            queue_lengths(load, random)
                .take(changes)
                .for_each(|(length, span)| level.hold(length, seconds(span)));
            add_figures(&mut tallies, truths, &level.describe(&inference(&["50", "99"])));
        }
        row(&name, tallies);
    }
}

pub(crate) fn losses(study: &Study) {
    const PACKETS: u64 = 100_000;
    table(
        "The loss ratio of 100,000 packets",
        "mean burst | 0.1 | 0.01 | 0.001 | 0.0001 | naive at 0.01",
    );
    let mut sent = Proportion::default();
    while sent.trial() + 1 < PACKETS {}
    for burst in [1.0, 5.0, 20.0, 200.0] {
        let (mut cells, mut naive) = (Vec::new(), Tally::default());
        for ratio in [0.1, 0.01, 0.001, 0.0001] {
            let mut tally = Tally::default();
            for mut random in study.generators(&format!("losses {burst} {ratio}")) {
                let mut losses = sent.clone();
                bursty_losses(ratio, burst, PACKETS, &mut random)
                    .into_iter()
                    .for_each(|index| losses.mark(index));
                let share = losses.describe(&inference(&[]));
                tally.add_ends(ratio, share.low, share.high);
                if let (0.01, Some(seen)) = (ratio, share.ratio) {
                    let reach = 1.96 * (seen * (1.0 - seen) / PACKETS as f64).sqrt();
                    naive.add_ends(ratio, Some(seen - reach), Some(seen + reach));
                }
            }
            cells.push(tally.to_string());
        }
        row(&burst.to_string(), cells.into_iter().chain([format!("{:.0}", naive.coverage())]));
    }
}

/// Values arrive at random, about 500 a cycle, and swing three times as far as their AR(1) noise.
pub(crate) fn cycles(study: &Study) {
    table("A periodic run", "cycles | mean | p50 | p90 | miss 0.1");
    let noise = Process::ar1(0.9);
    let swing = |time: f64| 3.0 * (TAU * time).sin();
    let above =
        |x: f64| (0..1000).map(|i| noise.above(x - swing(f64::from(i) / 1e3))).sum::<f64>() / 1e3;
    let p90 = (0..30).fold((0.0_f64, 10.0), |(low, high), _| {
        let middle = low.midpoint(high);
        if above(middle) > 0.1 { (middle, high) } else { (low, middle) }
    });
    let tracking = tracking(|tracking| {
        (tracking.cycle, tracking.deadlines) = (Some(seconds(1.0)), vec![p90.0])
    });
    for cycles in [12.5, 24.5, 48.5, 200.5] {
        let mut tallies = [Tally::default(); 4];
        for mut random in study.generators(&format!("{cycles} cycles")) {
            let (mut series, mut time) = (Series::new(&tracking), 0.0);
            for value in noise.start(random.fork()).take((500.0 * cycles) as usize) {
                time += random.exponential() / 500.0;
                series.push_at(seconds(time), value + swing(time));
            }
            add_figures(
                &mut tallies,
                [0.0, 0.0, p90.0, 0.1],
                &series.describe(&inference(&["50", "90"])),
            );
        }
        row(&cycles.to_string(), tallies);
    }
}

pub(crate) fn pools(study: &Study) {
    table("Pools of M/M/1 at load 0.8", "members | mean | p50 | p99 | miss 0.01");
    let process = Process::mm1(0.8);
    let truths = [process.mean(), process.quantile(0.5), process.quantile(0.99), 0.01];
    let tracking = tracking(|tracking| tracking.deadlines = vec![truths[2]]);
    let inference = inference(&["50", "99"]);
    let describe = |members: &[Series], dependence| {
        Series::describe_pool(&members.iter().collect::<Vec<_>>(), dependence, &inference)
    };
    let mut tallies = [[Tally::default(); 4]; 3];
    for mut random in study.generators("pools") {
        let replications = [30_000, 50_000, 80_000, 140_000].map(|count| {
            let mut series = Series::new(&tracking);
            grow(&mut series, &mut process.start(random.fork()), count);
            series
        });
        add_figures(&mut tallies[0], truths, &describe(&replications, Dependence::Independent));
        let mut flows = [(); 4].map(|()| Series::new(&tracking));
        for value in process.start(random.fork()).take(300_000) {
            flows[(4.0 * random.uniform()) as usize].push(value);
        }
        add_figures(&mut tallies[1], truths, &describe(&flows, Dependence::Unknown));
        add_figures(&mut tallies[2], truths, &describe(&flows, Dependence::Independent));
    }
    row("4 replications of 30,000 to 140,000", tallies[0]);
    row("4 flows through one queue, 300,000 in all", tallies[1]);
    row("the same, wrongly taken as independent", tallies[2]);
}

/// Exp(1) is sampled from an exponential distribution with a greater mean.
pub(crate) fn weights(study: &Study) {
    table(
        "Importance sampling of Exp(1)",
        "sampling mean, samples | mean, normalised | mean, unbiased | P(X > 15), normalised | P(X > 15), unbiased",
    );
    let tracking = tracking(|tracking| tracking.deadlines = vec![15.0]);
    for (stretch, count) in [(4.0, 10_000), (15.0, 1000), (15.0, 10_000)] {
        let (name, mut tallies) = (format!("{stretch}, {count}"), [Tally::default(); 4]);
        for mut random in study.generators(&name) {
            let mut weighted = Weighted::new(&tracking);
            for value in (0..count).map(|_| stretch * random.exponential()) {
                weighted.push(value, stretch * (value / stretch - value).exp());
            }
            let stat = weighted.describe(&inference(&[]));
            let figures = [(1.0, &stat.mean), (f64::exp(-15.0), &stat.deadlines[0].1)];
            for (pair, (truth, both)) in tallies.chunks_mut(2).zip(figures) {
                pair[0].add(truth, &both.normalised);
                pair[1].add(truth, &both.unbiased);
            }
        }
        row(&name, tallies);
    }
}

pub(crate) fn extremes(study: &Study) {
    table(
        "Levels exceeded once in so many runs",
        "process, values | 1 run | 10 runs | 100 runs | upper end / truth | % Gumbel, Fréchet, Weibull | % poor fit",
    );
    let mut inference = inference(&[]);
    inference.extremes = true;
    for (name, process, count) in [
        ("M/M/1 0.5, 100000", Process::mm1(0.5), 100_000),
        ("M/M/1 0.9 full, 1000000", Process::Mm1 { load: 0.9, backlog: 500.0 }, 1_000_000),
        ("lognormal, 100000", Process::Lognormal, 100_000),
        ("Pareto 1.5, 100000", Process::Pareto { shape: 1.5 }, 100_000),
    ] {
        // High waits come in clusters, of which a share (1 - load)² of them is the first.
        let clusters =
            if let Process::Mm1 { load, .. } = process { (1.0 - load).powi(2) } else { 1.0 };
        let truths = [1.0, 10.0, 100.0]
            .map(|runs| process.quantile(1.0 - 1.0 / (runs * count as f64 * clusters)));
        let (mut tallies, mut reaches) = ([Tally::default(); 3], [const { Vec::new() }; 3]);
        let (mut kinds, mut poor) = (Vec::new(), 0);
        for random in study.generators(name) {
            let mut series = Series::new(&mean_only());
            grow(&mut series, &mut process.start(random), count);
            let extremes = series.describe(&inference).extremes.unwrap_or_default();
            for (index, truth) in truths.into_iter().enumerate() {
                let level = extremes.levels.get(index);
                tallies[index].add_ends(
                    truth,
                    level.map(|level| level.low),
                    level.map(|level| level.high),
                );
                reaches[index].extend(level.map(|level| level.high / truth));
            }
            kinds.extend(extremes.kind);
            poor += u32::from(extremes.kind.is_some() && extremes.advice.is_some());
        }
        let share =
            |kind| percent(kinds.iter().filter(|&&k| k == kind).count() as f64, kinds.len() as f64);
        let rest = [
            reaches.map(|mut reaches| format!("{:.1}", quantile(&mut reaches, 0.5))).join(", "),
            [TailKind::Gumbel, TailKind::Frechet, TailKind::Weibull]
                .map(|kind| format!("{:.0}", share(kind)))
                .join(", "),
            format!("{:.1}", percent(poor, kinds.len() as f64)),
        ];
        row(name, tallies.iter().map(Tally::to_string).chain(rest));
    }
}
