//! Units of measurement, and numbers written with them.

use simtail_parsers::Time;

/// What a figure measures. Values are always in the base unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Unit {
    Seconds,
    BitsPerSecond,
    Bytes,
    Joules,
    /// A share of one, shown in per cent.
    Share,
    /// A count, or a value in a unit that only its file knows.
    Plain,
}

fn split_unit(text: &str) -> (&str, &str) {
    let text = text.trim();
    let number = text.trim_end_matches(|last: char| !last.is_ascii_digit() && last != '.');
    (number, text[number.len()..].trim_start())
}

/// `10ms` is 10 and `ms`.
pub(crate) fn split_number(text: &str) -> Option<(f64, &str)> {
    let number = text.trim_end_matches(|last: char| !last.is_ascii_digit());
    Some((number.parse().ok().filter(|parsed: &f64| parsed.is_finite())?, &text[number.len()..]))
}

/// Reads `50ms`, `2min`, or a bare number of seconds.
pub(crate) fn parse_time(text: &str) -> Result<Time, String> {
    text.parse()
        .map_err(|_| format!("'{text}' is not a time; write it like 2.5, 50ms, 20us or 10min"))
}

impl Unit {
    /// Reads a number with an optional unit of this kind, and returns it in the base unit.
    pub(crate) fn parse(self, text: &str) -> Result<f64, String> {
        let (number, unit) = split_unit(text);
        let prefixed = |bases: &[&str]| {
            let prefix = bases.iter().find_map(|base| unit.strip_suffix(base))?;
            let prefixes = [("", 1.0), ("k", 1e3), ("K", 1e3), ("M", 1e6), ("G", 1e9), ("T", 1e12)];
            prefixes.iter().find(|known| known.0 == prefix).map(|known| known.1)
        };
        let number = number.parse::<f64>().ok().filter(|number| number.is_finite());
        let scaled = |factor: Option<f64>| Some(number? * factor?);
        let (value, example) = match self {
            Self::Seconds => return parse_time(text).map(Time::seconds),
            _ if unit.is_empty() => (number, "12.5"),
            Self::BitsPerSecond => (scaled(prefixed(&["bit/s", "bps", "b/s", "b"])), "2Mbit/s"),
            Self::Bytes => (scaled(prefixed(&["B"])), "1500 or 2MB"),
            Self::Joules => (scaled(prefixed(&["J"])), "2.5J"),
            Self::Share => {
                (number.filter(|_| unit == "%").map(|per_cent| per_cent / 100.0), "0.01 or 1%")
            }
            Self::Plain => (None, "12.5, with no unit"),
        };
        value.ok_or_else(|| format!("cannot read '{text}'; write it like {example}"))
    }

    /// The name of the base unit, which scripts get; empty for counts and shares.
    pub(crate) fn base_name(self) -> &'static str {
        if self == Self::Share { "" } else { self.readable(1.0).0 }
    }

    /// The name of a unit that suits values near `magnitude`, and its size in base units.
    pub(crate) fn readable(self, magnitude: f64) -> (&'static str, f64) {
        let ladder: &[(&str, f64)] = match self {
            Self::Seconds => &[("s", 1.0), ("ms", 1e-3), ("\u{b5}s", 1e-6), ("ns", 1e-9)],
            Self::BitsPerSecond => {
                &[("Gbit/s", 1e9), ("Mbit/s", 1e6), ("kbit/s", 1e3), ("bit/s", 1.0)]
            }
            Self::Bytes => &[("GB", 1e9), ("MB", 1e6), ("kB", 1e3), ("B", 1.0)],
            Self::Joules => &[("J", 1.0), ("mJ", 1e-3)],
            Self::Share => &[("%", 0.01)],
            Self::Plain => &[("", 1.0)],
        };
        let magnitude = if magnitude == 0.0 { 1.0 } else { magnitude.abs() };
        *ladder.iter().find(|step| magnitude >= step.1).unwrap_or(&ladder[ladder.len() - 1])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_take_units() {
        let picos = |text| parse_time(text).map(Time::picos);
        assert_eq!(picos("50ms"), Ok(50_000_000_000));
        assert_eq!(picos("1e-3"), Ok(1_000_000_000));
        assert_eq!(picos("1.5 min"), Ok(90_000_000_000_000));
        assert!(picos("5 parsec").is_err() && picos("ms").is_err());
    }

    #[test]
    fn a_unit_must_fit_the_figure() {
        assert_eq!(Unit::BitsPerSecond.parse("2.5Mbps"), Ok(2_500_000.0));
        assert_eq!(Unit::Share.parse("5%"), Ok(0.05));
        assert!(Unit::BitsPerSecond.parse("50ms").is_err());
        assert!(Unit::Seconds.parse("5%").is_err());
    }
}
