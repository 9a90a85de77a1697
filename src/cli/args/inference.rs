//! The options that choose estimates and intervals.

use simtail_parsers::Time;

use super::one_of;
use crate::options::Options;
use crate::stats::{Estimator, Method, Overlap, Percentile, Precision};
use crate::units::{Unit, parse_time};

#[derive(Clone, clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Statistics")]
pub(in crate::cli) struct InferenceArgs {
    /// The percentiles to report
    #[arg(long, value_name = "LIST", value_delimiter = ',', default_value = "50,95,99,99.9")]
    quantiles: Vec<Percentile>,
    /// The confidence level of all intervals, from 80 to 99.9 per cent
    #[arg(long, value_name = "LEVEL", value_parser = confidence, default_value = "95")]
    confidence: f64,
    /// The half-width wanted, such as 5% or 2ms; says how much more data it takes
    #[arg(long, value_name = "WIDTH", value_parser = precision)]
    pub(in crate::cli) precision: Option<(Precision, Unit)>,
    /// Give the probability of a delay above this; may be repeated
    #[arg(long, value_name = "TIME", value_parser = parse_time, value_delimiter = ',')]
    deadline: Vec<Time>,
    /// Give the share of time that a level, or of samples that a value, is above this
    #[arg(long, value_name = "VALUE", value_parser = |text: &str| Unit::Plain.parse(text), value_delimiter = ',', allow_negative_numbers = true)]
    threshold: Vec<f64>,
    /// Give the level to expect once in 1, 10 and 100 runs of this length
    #[arg(long)]
    extremes: bool,
    /// Where quantiles come from: an HDR histogram, the P2 algorithm, or both side by side
    #[arg(long, default_value = "hdr", value_parser = one_of(&[
        ("hdr", Estimator::Hdr), ("p2", Estimator::P2), ("both", Estimator::Both),
    ]))]
    estimator: Estimator,
    /// How the variance of a mean is estimated: overlapping or non-overlapping batch means,
    /// spectral, or autoregressive
    #[arg(long, default_value = "obm", value_parser = one_of(&[
        ("obm", Method::Obm), ("nobm", Method::Nobm), ("spectral", Method::Spectral), ("ar", Method::Ar),
    ]))]
    method: Method,
    /// How far the batches of obm overlap: full, none, 50%, 75% or 87.5%
    #[arg(long, value_name = "DEGREE", default_value = "full")]
    overlap: Overlap,
    /// The period of a periodic run; each cycle is then one observation
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    cycle: Option<Time>,
}

/// Reads `95`, `95%` or `0.95`.
fn confidence(text: &str) -> Result<f64, String> {
    let number = text.trim_end_matches('%').trim();
    let fraction =
        format!("{number}e-2").parse().ok().filter(|level| (0.8..=0.999).contains(level));
    let level = fraction.or_else(|| {
        number.parse().ok().filter(|level| !text.ends_with('%') && (0.8..=0.999).contains(level))
    });
    level.ok_or_else(|| "the confidence level must be from 80 to 99.9 per cent".into())
}

fn precision(text: &str) -> Result<(Precision, Unit), String> {
    let units =
        [Unit::Plain, Unit::Share, Unit::Seconds, Unit::BitsPerSecond, Unit::Bytes, Unit::Joules];
    match units.into_iter().find_map(|unit| Some((unit.parse(text).ok()?, unit))) {
        Some((share, Unit::Share)) if share > 0.0 => Ok((Precision::Relative(share), Unit::Plain)),
        Some((width, unit)) if width > 0.0 => Ok((Precision::Absolute(width), unit)),
        _ => Err("write a half-width above zero, relative as in 5% or absolute as in 2ms".into()),
    }
}

impl InferenceArgs {
    pub(super) fn apply(&self, options: &mut Options) {
        let inference = &mut options.inference;
        inference.percentiles.clone_from(&self.quantiles);
        inference.percentiles.sort();
        inference.percentiles.dedup();
        inference.confidence = self.confidence;
        inference.precision = self.precision.map(|(precision, _)| precision);
        inference.extremes = self.extremes;
        inference.method = self.method;
        inference.overlap = self.overlap;
        options.precision_unit = self.precision.map_or(Unit::Plain, |(_, unit)| unit);
        options.deadlines.clone_from(&self.deadline);
        options.thresholds.clone_from(&self.threshold);
        options.estimator = self.estimator;
        options.cycle = self.cycle;
    }
}
