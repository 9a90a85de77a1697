//! Percentiles as exact decimals.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::ParseOptionError;

const DECIMALS: usize = 9;
const ONE: u64 = 10_u64.pow(DECIMALS as u32);
const HUNDRED: u64 = 100 * ONE;

/// A percentile from 0 to 100, such as `p99.9`.
///
/// It is an exact decimal: in floats, the 99.9th percentile of 1,000 values gets the wrong rank.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Percentile(u64);

impl Percentile {
    pub(crate) const DEFAULTS: [Self; 4] =
        [Self(50 * ONE), Self(95 * ONE), Self(99 * ONE), Self(999 * ONE / 10)];

    /// The percentile as a share from 0 to 1.
    pub fn fraction(self) -> f64 {
        self.0 as f64 / HUNDRED as f64
    }

    /// The nearest rank among `count` values, from 1.
    pub(crate) fn rank(self, count: u128) -> u128 {
        let (share, whole) = (u128::from(self.0), u128::from(HUNDRED));
        (count / whole * share + (count % whole * share).div_ceil(whole)).max(1)
    }
}

impl FromStr for Percentile {
    type Err = ParseOptionError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let number = text.strip_prefix('p').unwrap_or(text);
        let (whole, fraction) = number.split_once('.').unwrap_or((number, ""));
        let fraction = fraction.trim_end_matches('0');
        let digits = format!("{whole}{fraction:0<DECIMALS$}");
        let is_decimal = !whole.is_empty()
            && fraction.len() <= DECIMALS
            && digits.bytes().all(|byte| byte.is_ascii_digit());
        match digits.parse() {
            Ok(scaled) if is_decimal && scaled <= HUNDRED => Ok(Self(scaled)),
            _ => Err(ParseOptionError("a percentile from 0 to 100, such as 99.9")),
        }
    }
}

impl fmt::Display for Percentile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = format!("p{}.{:0DECIMALS$}", self.0 / ONE, self.0 % ONE);
        f.pad(text.trim_end_matches('0').trim_end_matches('.'))
    }
}

impl Serialize for Percentile {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Percentile {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_are_exact_where_floats_are_not() {
        let rank = |text: &str, count| text.parse::<Percentile>().unwrap().rank(count);
        assert_eq!(rank("99.9", 1000), 999);
        assert_eq!(rank("7", 100), 7);
        assert_eq!(rank("50", 3), 2);
        assert_eq!(rank("0", 5), 1);
        assert_eq!(rank("100", u128::MAX), u128::MAX);
    }

    #[test]
    fn display_is_read_back() {
        for text in ["p0", "p0.001", "p50", "p99.9", "p100"] {
            assert_eq!(text.parse::<Percentile>().unwrap().to_string(), text);
        }
    }

    #[test]
    fn other_text_is_refused() {
        for text in ["", "p", "-1", "+1", "100.1", "1e1", "9.9.9", "0.0000000001"] {
            assert!(text.parse::<Percentile>().is_err(), "{text}");
        }
    }
}
