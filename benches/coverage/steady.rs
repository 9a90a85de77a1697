//! Means, percentiles and misses of single runs.

use simtail::stats::{Inference, Method, Precision, Series, Stat};

use crate::processes::Process;
use crate::study::{
    Study, Tally, grow, inference, mean_only, percent, percentile, quantile, row, table, tracking,
};

const PROCESSES: [(&str, Process); 14] = [
    ("M/M/1 0.5", Process::mm1(0.5)),
    ("M/M/1 0.8", Process::mm1(0.8)),
    ("M/M/1 0.9", Process::mm1(0.9)),
    ("M/M/1 0.95", Process::mm1(0.95)),
    ("M/M/1 0.5 full", Process::Mm1 { load: 0.5, backlog: 500.0 }),
    ("M/M/1 0.8 full", Process::Mm1 { load: 0.8, backlog: 500.0 }),
    ("M/M/1 0.9 full", Process::Mm1 { load: 0.9, backlog: 500.0 }),
    ("M/M/1 0.95 full", Process::Mm1 { load: 0.95, backlog: 500.0 }),
    ("M/D/1 0.8", Process::Md1 { load: 0.8 }),
    ("discrete", Process::Stepped { load: 0.5 }),
    ("AR(1) 0.9", Process::ar1(0.9)),
    ("40 ms ± 20 µs", Process::Ar1 { phi: 0.9, mean: 0.040, deviation: 20e-6 }),
    ("lognormal", Process::Lognormal),
    ("M/M/1 1.05", Process::mm1(1.05)),
];
/// Each run is described at all of these lengths.
const LENGTHS: [u64; 6] = [1000, 10_000, 30_000, 100_000, 300_000, 1_000_000];
const LENGTH_COLUMNS: &str = "1,000 | 10,000 | 30,000 | 100,000 | 300,000 | 1,000,000";
const LAST: usize = LENGTHS.len() - 1;
const PERCENTILES: [&str; 4] = ["1", "50", "99", "99.9"];
const MISS_SHARES: [f64; 3] = [0.1, 0.01, 0.0001];
const METHODS: [(&str, Method, &str); 5] = [
    ("obm", Method::Obm, "full"),
    ("obm, 50 % overlap", Method::Obm, "50%"),
    ("nobm", Method::Nobm, "full"),
    ("spectral", Method::Spectral, "full"),
    ("ar", Method::Ar, "full"),
];
const LEVELS: [f64; 5] = [0.8, 0.9, 0.95, 0.99, 0.999];
/// The processes whose longest runs are also described by each method at each level.
const FOR_METHODS: [usize; 5] = [1, 3, 6, 10, 12];

type ByLength = [Tally; LENGTHS.len()];

#[derive(Default)]
struct Outcome {
    mean: ByLength,
    percentiles: [ByLength; PERCENTILES.len()],
    misses: [ByLength; MISS_SHARES.len()],
    naive_mean: Tally,
    naive_miss: Tally,
    /// Runs with a caution, by length.
    cautioned: [u32; LENGTHS.len()],
}

#[derive(Default)]
struct Variants {
    means: [[Tally; LEVELS.len()]; METHODS.len()],
    p99: [Tally; LEVELS.len()],
    miss: [Tally; LEVELS.len()],
    /// At 95 %, as a multiple of the ideal.
    widths: [f64; METHODS.len()],
}

pub(crate) fn all_figures(study: &Study) {
    let mut variants = Variants::default();
    let outcomes: Vec<_> =
        (0..PROCESSES.len()).map(|index| simulate(study, index, &mut variants)).collect();
    let rows = || {
        PROCESSES.iter().zip(&outcomes).map(|(&(name, process), outcome)| (name, process, outcome))
    };
    let stable = || rows().take(PROCESSES.len() - 1);

    table("The mean, by number of values", &format!("process | {LENGTH_COLUMNS} | width | naive"));
    for (name, process, outcome) in rows() {
        let width = ideal_width(process)
            .map(|ideal| format!("{:.2}", outcome.mean[LAST].mean_width() / ideal));
        let rest = [width.unwrap_or("-".into()), format!("{:.0}", outcome.naive_mean.coverage())];
        row(name, outcome.mean.iter().map(Tally::to_string).chain(rest));
    }

    table(
        "Percentiles",
        "process | p1, 100,000 | p50, 100,000 | p50, 1,000,000 | p99, 100,000 | p99, 1,000,000 | p99.9, 1,000,000 | width of p99",
    );
    for (name, process, Outcome { percentiles: [p1, p50, p99, p999], .. }) in stable() {
        let width = percent(p99[LAST].mean_width(), process.quantile(0.99) - process.quantile(0.5));
        let cells = [p1[3], p50[3], p50[LAST], p99[3], p99[LAST], p999[LAST]];
        row(name, cells.iter().map(Tally::to_string).chain([format!("{width:.1} %")]));
    }

    table(
        "Miss probabilities",
        "process | 0.1, 100,000 | 0.01, 100,000 | 0.0001, 100,000 | 0.01, 1,000,000 | 0.0001, 1,000,000 | naive",
    );
    for (name, _, Outcome { misses: [often, seldom, rare], naive_miss, .. }) in stable() {
        let cells = [often[3], seldom[3], rare[3], seldom[LAST], rare[LAST]];
        row(
            name,
            cells.iter().map(Tally::to_string).chain([format!("{:.0}", naive_miss.coverage())]),
        );
    }

    table(
        "The worst cells, of all processes and lengths",
        "figure | cells | least coverage where 88 % get an interval | most runs with a wrong interval",
    );
    worst("mean", stable().map(|(name, _, outcome)| (name, &outcome.mean)));
    for (index, text) in PERCENTILES.iter().enumerate() {
        worst(
            &format!("p{text}"),
            stable().map(|(name, _, outcome)| (name, &outcome.percentiles[index])),
        );
    }
    for (index, share) in MISS_SHARES.iter().enumerate() {
        worst(
            &format!("miss {share}"),
            stable().map(|(name, _, outcome)| (name, &outcome.misses[index])),
        );
    }

    table(
        "Coverage by method and confidence level",
        "figure | 80 % | 90 % | 95 % | 99 % | 99.9 % | width at 95 %",
    );
    let coverages =
        |tallies: [Tally; LEVELS.len()]| tallies.map(|tally| format!("{:.1}", tally.coverage()));
    for (index, (name, ..)) in METHODS.iter().enumerate() {
        let width = variants.widths[index] / (study.runs as f64 * FOR_METHODS.len() as f64);
        row(
            &format!("mean, {name}"),
            coverages(variants.means[index]).into_iter().chain([format!("{width:.2}")]),
        );
    }
    row("p99", coverages(variants.p99).into_iter().chain(["-".into()]));
    row("miss 0.01", coverages(variants.miss).into_iter().chain(["-".into()]));

    table("False cautions, % of runs", &format!("processes | {LENGTH_COLUMNS}"));
    let rates = |length: usize| {
        stable().map(move |row| percent(row.2.cautioned[length], study.runs as f64))
    };
    row(
        "mean of all",
        (0..=LAST)
            .map(|length| format!("{:.1}", rates(length).sum::<f64>() / stable().count() as f64)),
    );
    row("worst", (0..=LAST).map(|length| format!("{:.1}", rates(length).fold(0.0, f64::max))));
}

fn worst<'a>(figure: &str, rows: impl Iterator<Item = (&'a str, &'a ByLength)>) {
    let cells: Vec<_> = rows
        .flat_map(|(name, row)| row.iter().zip(LENGTHS).map(move |(t, n)| (t, name, n)))
        .collect();
    let usual = cells.iter().filter(|cell| cell.0.given() >= 88.0);
    let least = usual.min_by(|a, b| a.0.coverage().total_cmp(&b.0.coverage()));
    let most = cells.iter().max_by(|a, b| a.0.wrong().total_cmp(&b.0.wrong()));
    let least =
        least.map(|(tally, name, length)| format!("{:.1} ({name}, {length})", tally.coverage()));
    let most = most.map(|(tally, name, length)| format!("{:.1} ({name}, {length})", tally.wrong()));
    row(figure, [cells.len().to_string(), least.unwrap_or_default(), most.unwrap_or_default()]);
}

/// That of a 95 % interval for the mean of the longest run, if the variance were known.
fn ideal_width(process: Process) -> Option<f64> {
    process
        .long_run_variance()
        .map(|variance| 2.0 * 1.96 * (variance / LENGTHS[LAST] as f64).sqrt())
}

fn simulate(study: &Study, index: usize, variants: &mut Variants) -> Outcome {
    let (name, process) = PROCESSES[index];
    let deadlines = MISS_SHARES.map(|share| process.quantile(1.0 - share));
    let tracking = tracking(|tracking| tracking.deadlines = deadlines.into());
    let (inference, mut outcome) = (inference(&PERCENTILES), Outcome::default());
    for random in study.generators(name) {
        let (mut run, mut series) = (process.start(random), Series::new(&tracking));
        for (length, count) in LENGTHS.into_iter().enumerate() {
            grow(&mut series, &mut run, count);
            outcome.add(process, length, &series.describe(&inference));
        }
        if FOR_METHODS.contains(&index) {
            variants.add(process, &series);
        }
    }
    outcome
}

impl Outcome {
    fn add(&mut self, process: Process, length: usize, stat: &Stat) {
        self.mean[length].add(process.mean(), &stat.steady.estimate());
        self.cautioned[length] += u32::from(!stat.steady.cautions.is_empty());
        for (tallies, (percentile, estimate)) in
            self.percentiles.iter_mut().zip(&stat.steady.quantiles)
        {
            tallies[length].add(process.quantile(percentile.fraction()), estimate);
        }
        for (tallies, miss) in self.misses.iter_mut().zip(&stat.deadlines) {
            tallies[length].add(process.above(miss.deadline), &miss.steady);
        }
        if let (LAST, Some(mean), Some(stddev), Some(share)) =
            (length, stat.mean, stat.stddev, stat.deadlines[1].probability)
        {
            let naive = |tally: &mut Tally, truth, value: f64, stddev: f64| {
                let reach = 1.96 * stddev / (stat.count as f64).sqrt();
                tally.add_ends(truth, Some(value - reach), Some(value + reach));
            };
            naive(&mut self.naive_mean, process.mean(), mean, stddev);
            let truth = process.above(stat.deadlines[1].deadline);
            naive(&mut self.naive_miss, truth, share, (share * (1.0 - share)).sqrt());
        }
    }
}

impl Variants {
    fn add(&mut self, process: Process, series: &Series) {
        for (index, (_, method, overlap)) in METHODS.into_iter().enumerate() {
            for (level, confidence) in LEVELS.into_iter().enumerate() {
                let mut inference: Inference = inference(if index == 0 { &["99"] } else { &[] });
                (inference.method, inference.confidence) = (method, confidence);
                inference.overlap = overlap.parse().expect("an overlap");
                let Stat { steady, deadlines, .. } = series.describe(&inference);
                self.means[index][level].add(process.mean(), &steady.estimate());
                if let (0.95, Some(low), Some(high), Some(ideal)) =
                    (confidence, steady.low, steady.high, ideal_width(process))
                {
                    self.widths[index] += (high - low) / ideal;
                }
                if index == 0 {
                    self.p99[level]
                        .add(process.quantile(0.99), &steady.quantiles[&percentile("99")]);
                    self.miss[level]
                        .add(process.above(deadlines[1].deadline), &deadlines[1].steady);
                }
            }
        }
    }
}

/// The length that is advised for a precision, over that which a known variance would take.
pub(crate) fn advice(study: &Study) {
    const SHARE: f64 = 0.05;
    table(
        "Advice on the run length for ±5 %",
        "process, values | % advised | advised over needed: median | % within a factor of 2",
    );
    let mut inference = inference(&[]);
    inference.precision = Some(Precision::Relative(SHARE));
    for (load, count) in [
        (0.5, 1000),
        (0.5, 10_000),
        (0.8, 3000),
        (0.8, 10_000),
        (0.8, 50_000),
        (0.9, 10_000),
        (0.9, 100_000),
    ] {
        let (name, process) = (format!("M/M/1 {load}, {count}"), Process::mm1(load));
        let variance = process.long_run_variance().expect("a stable queue");
        let needed = variance * (1.96 / (SHARE * process.mean())).powi(2);
        let advise = |random| {
            let mut series = Series::new(&mean_only());
            grow(&mut series, &mut process.start(random), count);
            let steady = series.describe(&inference).steady;
            Some(steady.low.and(steady.data_factor)? * count as f64 / needed)
        };
        let mut ratios: Vec<_> = study.generators(&name).filter_map(advise).collect();
        let near = ratios.iter().filter(|ratio| (0.5..=2.0).contains(*ratio)).count();
        let [advised, near] = [
            percent(ratios.len() as f64, study.runs as f64),
            percent(near as f64, ratios.len() as f64),
        ];
        row(
            &name,
            [
                format!("{advised:.0}"),
                format!("{:.2}", quantile(&mut ratios, 0.5)),
                format!("{near:.0}"),
            ],
        );
    }
}
