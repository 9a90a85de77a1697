//! Numbers for people and for scripts.

use crate::units::Unit;

/// Stands for a figure that does not exist.
pub(crate) const ABSENT: &str = "-";

/// The shortest text that reads back as `value`, with an exponent only at the extremes.
pub(crate) fn exact(value: f64) -> String {
    if value == 0.0 || (1e-12..1e17).contains(&value.abs()) {
        format!("{}", value + 0.0)
    } else {
        format!("{value:e}")
    }
}

fn magnitude(value: f64) -> i32 {
    value.abs().log10().floor() as i32
}

/// An interval shows no more digits than this of its value.
const MOST_DIGITS: i32 = 5;
/// Numbers that would need more decimals get an exponent.
const MOST_DECIMALS: i32 = 9;
/// An end of an interval that is so small a share of its width is 0, but for floating point.
const FLOATING_ERROR: f64 = 1e-12;

/// The decimals that show two significant digits of `value`. They are negative from 100 on.
fn decimals_of_two_digits(value: f64) -> i32 {
    1_i32.saturating_sub(magnitude(value))
}

/// `value` with so many decimals, or with more if two significant digits need them.
pub(crate) fn with_decimals(value: f64, decimals: i32) -> String {
    let needed = if value == 0.0 { 0 } else { decimals_of_two_digits(value) };
    match decimals.max(needed) {
        decimals @ 0..=MOST_DECIMALS => format!("{:.*}", decimals as usize, value + 0.0),
        _ => format!("{value:.1e}"),
    }
}

/// Four significant digits, and two below a thousandth; whole numbers below ten million stay whole.
pub(crate) fn rounded(value: f64) -> String {
    if value.fract() == 0.0 && value.abs() < 1e7 {
        return exact(value);
    }
    match magnitude(value * 1.000_05) {
        power @ -3..7 => format!("{value:.*}", usize::try_from(3 - power).unwrap_or(0)),
        power @ -6..-3 => format!("{value:.*}", (1 - power) as usize),
        _ => format!("{value:.2e}"),
    }
}

/// A unit in which to show several values.
#[derive(Clone, Debug)]
pub(crate) struct Scale {
    pub(crate) name: String,
    size: f64,
    /// It was chosen to suit the values, from several units of one kind.
    is_fitted: bool,
}

impl Scale {
    /// The unit that suits `typical`.
    pub(crate) fn fitting(unit: Unit, typical: Option<f64>) -> Self {
        let (name, size) = unit.readable(typical.unwrap_or(1.0));
        Self {
            name: name.into(),
            size,
            is_fitted: matches!(unit, Unit::Seconds | Unit::BitsPerSecond),
        }
    }

    /// For values recorded in the unit `recorded`, which is kept unless it is s or bps.
    pub(crate) fn of_recorded(recorded: Option<&str>, typical: Option<f64>) -> Self {
        match recorded {
            Some("bps") => Self::fitting(Unit::BitsPerSecond, typical),
            Some("s") => Self::fitting(Unit::Seconds, typical),
            _ => Self { name: recorded.unwrap_or_default().into(), size: 1.0, is_fitted: false },
        }
    }

    /// `value` in this unit.
    pub(crate) fn convert(&self, value: f64) -> f64 {
        value / self.size
    }

    /// The number without the unit.
    pub(crate) fn bare(&self, value: Option<f64>) -> String {
        value.map_or(ABSENT.into(), |value| rounded(self.convert(value)))
    }

    /// `text` followed by the unit.
    pub(crate) fn append(&self, text: &str) -> String {
        format!("{text} {}", self.name).trim_end().into()
    }

    /// A heading with the unit in brackets.
    pub(crate) fn label(&self, heading: &str) -> String {
        if self.name.is_empty() { heading.into() } else { format!("{heading} ({})", self.name) }
    }

    /// A value, and its interval as `[low, high]`.
    pub(crate) fn with_interval(&self, value: f64, low: f64, high: f64) -> [String; 2] {
        let [value, low, high] = self.digits(value, low, high);
        [value, format!("[{low}, {high}]")]
    }

    /// Likewise as two cells, where any of the three may be absent.
    pub(crate) fn cells(
        &self,
        value: Option<f64>,
        low: Option<f64>,
        high: Option<f64>,
    ) -> [String; 2] {
        match (value, low, high) {
            (Some(value), Some(low), Some(high)) => self.with_interval(value, low, high),
            _ => [self.bare(value), ABSENT.into()],
        }
    }

    /// `value unit [low, high]`.
    pub(crate) fn estimate(&self, value: f64, low: f64, high: f64) -> String {
        let [value, interval] = self.with_interval(value, low, high);
        format!("{} {interval}", self.append(&value))
    }

    /// A value and the ends of its interval, to the digits that the interval supports: two of
    /// its half-width. Each keeps two significant digits of its own, however wide the interval
    /// is. An interval that is too narrow to show is rounded outwards.
    pub(crate) fn digits(&self, value: f64, low: f64, high: f64) -> [String; 3] {
        let [value, low, high] = [value, low, high].map(|number| self.convert(number));
        let half_width = (high - low) / 2.0;
        let supported = decimals_of_two_digits(half_width);
        let shown = (MOST_DIGITS - 1).saturating_sub(magnitude(value * 1.000_05)).max(0);
        let common = supported.min(if self.is_fitted { shown.min(MOST_DIGITS) } else { shown });
        if !(half_width > 0.0 && value.abs() < 1e12 && (-6..=MOST_DECIMALS).contains(&common)) {
            return [value, low, high].map(rounded);
        }
        let show = |number: f64, outwards: fn(f64) -> f64| {
            let own = if number == 0.0 { common } else { decimals_of_two_digits(number) };
            let decimals = common.max(own);
            if decimals > MOST_DECIMALS {
                return format!("{number:.1e}");
            }
            let step = 10_f64.powi(-decimals);
            let round = if decimals < supported { outwards } else { f64::round };
            format!("{:.*}", decimals.max(0) as usize, round(number / step) * step + 0.0)
        };
        let [low, high] =
            [low, high].map(|end| if end.abs() < FLOATING_ERROR * half_width { 0.0 } else { end });
        // The slack keeps an end that is on a step, but for rounding, in its place.
        [
            show(value, f64::round),
            show(low, |steps| (steps + 1e-9).floor()),
            show(high, |steps| (steps - 1e-9).ceil()),
        ]
    }

    /// `[low, high]`, likewise.
    pub(crate) fn interval(&self, low: f64, high: f64) -> String {
        let [_, interval] = self.with_interval(low.midpoint(high), low, high);
        interval
    }
}

/// A value with the unit that suits it.
pub(crate) fn with_unit(value: Option<f64>, unit: Unit) -> String {
    let scale = Scale::fitting(unit, value);
    value.map_or(ABSENT.into(), |_| scale.append(&scale.bare(value)))
}

/// A confidence level as `95 %`.
pub(crate) fn confidence(level: f64) -> String {
    format!("{} %", (level * 1e5).round() / 1e3)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn people_get_four_digits_in_a_fitting_unit() {
        assert_eq!(with_unit(Some(0.062_754_85), Unit::Seconds), "62.75 ms");
        assert_eq!(with_unit(Some(189_620.4), Unit::BitsPerSecond), "189.6 kbit/s");
        assert_eq!([9.999_96, 252.0, 1e300, -0.0].map(rounded), ["10.00", "252", "1.00e300", "0"]);
    }

    #[test]
    fn digits_that_the_data_cannot_tell_are_left_out() {
        let [share, time] =
            [Unit::Share, Unit::Seconds].map(|unit| Scale::fitting(unit, Some(0.02)));
        assert_eq!(share.interval(0.999_999_92, 1.0), "[99.99, 100.00]");
        assert_eq!(
            time.digits(0.020_553_108, 0.020_553_068, 0.020_553_163),
            ["20.553", "20.553", "20.554"]
        );
        assert_eq!(
            [3.06e-9, 8.12e-6, 0.0].map(|delay| time.bare(Some(delay))),
            ["0.0000031", "0.008120", "0"]
        );
        // A rare event's probability can be that small.
        assert_eq!(share.bare(Some(3.06e-8)), "0.0000031");
    }

    #[test]
    fn an_interval_decides_the_digits() {
        let plain = Scale::fitting(Unit::Plain, None);
        assert_eq!(plain.digits(9.1024, 7.3169, 10.8879), ["9.1", "7.3", "10.9"]);
        assert_eq!(plain.digits(0.46925, 0.41971, 0.5188), ["0.469", "0.420", "0.519"]);
        assert_eq!(plain.digits(12_345.0, 11_111.0, 13_579.0), ["12300", "11100", "13600"]);
    }

    #[test]
    fn a_wide_interval_leaves_the_estimate_two_digits() {
        let plain = Scale::fitting(Unit::Plain, None);
        assert_eq!(plain.digits(36.07, 0.0, 2012.0), ["36", "0", "2000"]);
        assert_eq!(plain.digits(-50.0, -1270.0, 1170.0), ["-50", "-1300", "1200"]);
        assert_eq!(plain.digits(5.0, 0.0123, 10.0), ["5.0", "0.012", "10.0"]);
    }

    /// Numbers of either sign, from 1e-15 to 1e15.
    fn any_number() -> impl Strategy<Value = f64> {
        (any::<bool>(), -15.0..15.0_f64).prop_map(|(is_negative, power)| {
            10_f64.powf(power) * if is_negative { -1.0 } else { 1.0 }
        })
    }

    /// Whether `text` is `number` to two significant digits or more. An end that is rounded
    /// outwards may be off by `steps` = 1 of the second digit, and others by half of one.
    fn keeps_two_digits(text: &str, number: f64, steps: f64) -> bool {
        let second_digit = 10_f64.powf(number.abs().log10().floor() - 1.0);
        (text.parse::<f64>().unwrap() - number).abs() <= steps * second_digit * (1.0 + 1e-6)
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            cases: 20_000,
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn every_estimate_and_end_keeps_two_significant_digits(
            value in any_number(),
            reaches in [any_number(), any_number()],
            typical in any_number(),
            unit in prop::sample::select(&[Unit::Plain, Unit::Share, Unit::Seconds][..]),
        ) {
            let scale = Scale::fitting(unit, Some(typical));
            let (low, high) = (value - reaches[0].abs(), value + reaches[1].abs());
            let texts = scale.digits(value, low, high);
            let number = scale.convert(value);
            for text in [&texts[0], &scale.bare(Some(value)), &with_decimals(number, 2)] {
                prop_assert!(keeps_two_digits(text, number, 0.5), "{text} for {number}");
            }
            for (text, end) in texts[1..].iter().zip([low, high]) {
                if end.abs() >= FLOATING_ERROR * (high - low) {
                    prop_assert!(keeps_two_digits(text, scale.convert(end), 1.0), "{texts:?}");
                }
            }
        }
    }
}
