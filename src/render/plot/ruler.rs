//! The range and the labels of an axis, in the form that `plotters` draws.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::coord::types::RangedCoordf64;

use super::AxisKind;
use crate::render::number::exact;
use crate::render::printable;
use crate::render::shorten::shorten;

/// Beyond this, the length of a range overflows.
const LARGEST: f64 = 1e300;
/// A narrower range, for its distance from 0, is rounding error and has no distinct ticks.
const NARROWEST: f64 = 1e-9;
const MARGIN: f64 = 0.04;
const LONGEST_NAME: usize = 30;

#[derive(Clone)]
pub(super) struct Ruler {
    /// Of the logarithms, on a logarithmic axis.
    linear: RangedCoordf64,
    is_logarithmic: bool,
    ticks: Vec<(f64, String)>,
}

impl Ruler {
    /// With at most `most` numbered ticks.
    pub(super) fn new(kind: &AxisKind, values: impl Iterator<Item = f64>, most: usize) -> Self {
        match kind {
            AxisKind::Linear(anchors) => {
                let (low, high) = extent(values.chain(anchors.iter().copied()));
                let margin = |end: f64| if end == 0.0 { 0.0 } else { MARGIN * (high - low) };
                Self::linear(low - margin(low), high + margin(high), most)
            }
            AxisKind::Fixed(range) => Self::linear(range.start, range.end, most),
            AxisKind::Logarithmic => {
                let (low, high) = extent(values.filter(|&value| value > 0.0).map(f64::log10));
                let (low, high) =
                    ((low.floor() as i32).min(high.ceil() as i32 - 1), high.ceil() as i32);
                let powers = (low..=high).rev().step_by(((high - low + 1) as usize).div_ceil(most));
                let label = |power| {
                    if low < -4 { format!("1e{power}") } else { number(10_f64.powi(power)) }
                };
                let ticks = powers.map(|power| (10_f64.powi(power), label(power)));
                let linear = (f64::from(low)..f64::from(high)).into();
                Self { linear, is_logarithmic: true, ticks: ticks.collect() }
            }
            AxisKind::Names(names) => {
                let tick = |(place, name): (u32, &String)| {
                    (-f64::from(place), shorten(&printable(name), LONGEST_NAME))
                };
                let linear = (0.4 - names.len() as f64..0.6).into();
                Self { linear, is_logarithmic: false, ticks: (0..).zip(names).map(tick).collect() }
            }
        }
    }

    fn linear(mut low: f64, mut high: f64, most: usize) -> Self {
        if high - low <= NARROWEST * high.abs() + f64::EPSILON {
            let spread = if high.abs() > NARROWEST { high.abs() / 10.0 } else { 1.0 };
            (low, high) = (if low == 0.0 { low } else { low - spread }, high + spread);
        }
        let linear = RangedCoordf64::from(low..high);
        let label =
            |tick: f64| number(if tick.abs() < NARROWEST * (high - low) { 0.0 } else { tick });
        let ticks = linear.key_points(most).into_iter().map(|tick| (tick, label(tick))).collect();
        Self { linear, is_logarithmic: false, ticks }
    }

    /// In characters.
    pub(super) fn longest_label(&self) -> usize {
        self.ticks.iter().map(|tick| tick.1.chars().count()).max().unwrap_or(0)
    }
}

fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    let values =
        values.filter(|value| value.is_finite()).map(|value| value.clamp(-LARGEST, LARGEST));
    let both = values.map(|value| (value, value));
    both.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap_or((0.0, 1.0))
}

/// Without the noise that adding up steps leaves.
fn number(tick: f64) -> String {
    let tick: f64 = format!("{tick:.11e}").parse().unwrap_or(tick);
    let (plain, scientific) = (exact(tick), format!("{tick:e}"));
    if plain.len() > 7 && scientific.len() < plain.len() { scientific } else { plain }
}

impl Ranged for Ruler {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, limit: (i32, i32)) -> i32 {
        let place = if self.is_logarithmic { value.log10() } else { *value };
        let range = self.linear.range();
        self.linear.map(&place.max(range.start).min(range.end), limit)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let ticks = self.ticks.iter().filter(|_| !hint.weight().allow_light_points());
        ticks.map(|tick| tick.0).collect()
    }

    fn range(&self) -> Range<f64> {
        let Range { start, end } = self.linear.range();
        if self.is_logarithmic { 10_f64.powf(start)..10_f64.powf(end) } else { start..end }
    }
}

impl ValueFormatter<f64> for Ruler {
    fn format_ext(&self, value: &f64) -> String {
        self.ticks
            .iter()
            .find(|tick| tick.0 == *value)
            .map(|tick| tick.1.clone())
            .unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_values_get_distinct_labels() {
        let cases = [
            [0.0, 0.0],
            [5.0, 5.0],
            [0.1, 0.1 + 1e-16],
            [-f64::MAX, f64::MAX],
            [0.0, 1e-300],
            [1e9, 1e9 + 10.0],
        ];
        for kind in [AxisKind::Linear(Vec::new()), AxisKind::Logarithmic] {
            for values in cases {
                let ruler = Ruler::new(&kind, values.into_iter(), 8);
                let labels: std::collections::BTreeSet<_> =
                    ruler.ticks.iter().map(|tick| &tick.1).collect();
                assert!(
                    labels.len() >= 2 && labels.len() == ruler.ticks.len(),
                    "{values:?}: {labels:?}"
                );
            }
        }
    }
}
