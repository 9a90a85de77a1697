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
/// Beside others in the same unit, a smaller time or rate is mostly the rounding of the trace.
const LEAST_SHOWN: f64 = 0.001;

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
        match value.map(|value| self.convert(value)) {
            Some(tiny) if self.is_fitted && tiny != 0.0 && tiny.abs() < LEAST_SHOWN => {
                format!("{}{LEAST_SHOWN}", if tiny > 0.0 { "<" } else { ">-" })
            }
            number => number.map_or(ABSENT.into(), rounded),
        }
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
    /// its half-width. An interval that is too narrow to show is rounded outwards.
    pub(crate) fn digits(&self, value: f64, low: f64, high: f64) -> [String; 3] {
        let numbers = [value, low, high].map(|number| self.convert(number));
        let half_width = (numbers[2] - numbers[1]) / 2.0;
        let supported = 1_i32.saturating_sub(magnitude(half_width));
        let shown = (MOST_DIGITS - 1).saturating_sub(magnitude(numbers[0] * 1.000_05)).max(0);
        match supported.min(if self.is_fitted { shown.min(MOST_DIGITS) } else { shown }) {
            decimals @ -6..=9 if half_width > 0.0 && numbers[0].abs() < 1e12 => {
                let step = 10_f64.powi(-decimals);
                let [value, low, high] = numbers.map(|number| number / step);
                // The slack keeps an end that is on a step, but for rounding, in its place.
                let steps = match decimals < supported {
                    true => [value.round(), (low + 1e-9).floor(), (high - 1e-9).ceil()],
                    false => [value, low, high].map(f64::round),
                };
                let decimals = usize::try_from(decimals).unwrap_or(0);
                steps.map(|steps| format!("{:.decimals$}", steps * step + 0.0))
            }
            _ => [value, low, high].map(|number| self.bare(Some(number))),
        }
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
            ["<0.001", "0.008120", "0"]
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
}
