use std::fmt;
use std::ops::{Add, Sub};
use std::str::FromStr;

use nom::Parser;
use nom::character::complete::{char, digit0, i32 as exponent, one_of};
use nom::combinator::{all_consuming, opt};
use nom::sequence::preceded;

use crate::Malformed;

const DECIMALS: i64 = 12;
pub(crate) const PICOS_PER_SECOND: i128 = 1_000_000_000_000;
/// 10^18 s. Sums and differences of times up to this cannot overflow.
const LIMIT: i128 = PICOS_PER_SECOND * 1_000_000_000_000_000_000;

/// Time units as (name, power of ten, multiple) of a second.
const UNITS: [(&str, i32, i128); 13] = [
    ("", 0, 1),
    ("s", 0, 1),
    ("sec", 0, 1),
    ("ms", -3, 1),
    ("us", -6, 1),
    ("\u{b5}s", -6, 1),
    ("\u{3bc}s", -6, 1),
    ("ns", -9, 1),
    ("ps", -12, 1),
    ("fs", -15, 1),
    ("min", 0, 60),
    ("h", 0, 3600),
    ("d", 0, 86_400),
];

/// A moment or a span of simulated time, in whole picoseconds.
///
/// A float would merge neighbouring moments late in a long run.
///
/// ```
/// # use simtail_parsers::Time;
/// assert_eq!("50ms".parse().ok(), Time::from_seconds(0.05));
/// assert_eq!("2 min".parse::<Time>()?.seconds(), 120.0);
/// # Ok::<(), simtail_parsers::Malformed>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(i128);

impl Time {
    /// The start of a simulation.
    pub const ZERO: Self = Self(0);
    /// One second.
    pub const SECOND: Self = Self(PICOS_PER_SECOND);

    /// The time of so many picoseconds.
    #[inline]
    pub const fn from_picos(picos: i128) -> Self {
        Self(picos)
    }

    /// The time of so many seconds, to the nearest picosecond of their shortest decimal form.
    /// `None` for NaN, and beyond 10^18 s.
    pub fn from_seconds(seconds: f64) -> Option<Self> {
        Self::parse(format!("{seconds:e}").as_bytes())
    }

    /// How many seconds a time unit such as `ms` or `h` is.
    pub fn seconds_per(unit: &str) -> Option<f64> {
        let (power, multiple) = scale_of(unit)?;
        Some(multiple as f64 / 10_f64.powi(-power))
    }

    /// The time in such a unit, rounded once so that 50 ms equals a recorded `50`.
    pub fn in_unit(self, unit: &str) -> Option<f64> {
        let (power, multiple) = scale_of(unit)?;
        Some(self.0 as f64 / (multiple as f64 * 10_f64.powi(12 + power)))
    }

    /// The time in picoseconds.
    #[inline]
    pub const fn picos(self) -> i128 {
        self.0
    }

    /// The time in seconds.
    #[inline]
    pub fn seconds(self) -> f64 {
        // Converting 128 bits is a slow library call, and rarely needed.
        #[cold]
        #[inline(never)]
        fn wide(picos: i128) -> f64 {
            picos as f64
        }
        i64::try_from(self.0).map_or_else(|_| wide(self.0), |picos| picos as f64) / 1e12
    }

    /// Reads decimal seconds such as `2`, `-0.5` or `2e-05`, to the nearest picosecond.
    pub fn parse(text: &[u8]) -> Option<Self> {
        Self::parse_scaled(text, 0)
    }

    /// Like [`Time::parse`], in units of 10^`power` seconds: -3 reads milliseconds.
    pub fn parse_scaled(text: &[u8], power: i32) -> Option<Self> {
        let (_, (sign, whole, fraction, exponent)) = all_consuming((
            opt(one_of::<_, _, ()>("+-")),
            digit0,
            opt(preceded(char('.'), digit0)),
            opt(preceded(one_of("eE"), exponent)),
        ))
        .parse(text)
        .ok()?;
        let fraction = fraction.unwrap_or_default();
        if whole.is_empty() && fraction.is_empty() {
            return None;
        }
        // How many of the digits stand for whole picoseconds.
        let mut kept =
            whole.len() as i64 + DECIMALS + i64::from(exponent.unwrap_or(0)) + i64::from(power);
        let mut picos = 0;
        for digit in whole.iter().chain(fraction).map(|byte| byte - b'0') {
            if kept <= 0 {
                picos += i128::from(kept == 0 && digit >= 5);
                break;
            }
            picos = Some(picos * 10 + i128::from(digit)).filter(|&picos| picos <= LIMIT)?;
            kept -= 1;
        }
        if picos != 0 && kept > 0 {
            let scale = 10_i128.checked_pow(u32::try_from(kept).ok()?)?;
            picos = picos.checked_mul(scale).filter(|&picos| picos <= LIMIT)?;
        }
        Some(Self(if sign == Some('-') { -picos } else { picos }))
    }
}

fn scale_of(unit: &str) -> Option<(i32, i128)> {
    UNITS.iter().find(|known| known.0 == unit).map(|known| (known.1, known.2))
}

/// Reads `50ms`, `2min`, or a bare number of seconds.
impl FromStr for Time {
    type Err = Malformed;

    fn from_str(text: &str) -> Result<Self, Malformed> {
        let text = text.trim();
        let number = text.trim_end_matches(|last: char| !last.is_ascii_digit() && last != '.');
        let time = scale_of(text[number.len()..].trim_start()).and_then(|(power, multiple)| {
            Some(Self(Self::parse_scaled(number.as_bytes(), power)?.0 * multiple))
        });
        time.ok_or(Malformed::new("a time, such as 2.5, 50ms, 20us or 10min"))
    }
}

impl Add for Time {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl Sub for Time {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

/// Exact decimal seconds, which [`Time::parse`] reads back.
impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.0 < 0 { "-" } else { "" };
        let (picos, second) = (self.0.unsigned_abs(), PICOS_PER_SECOND.unsigned_abs());
        let (mut fraction, mut width) = ((picos % second) as u64, DECIMALS as usize);
        write!(f, "{sign}{}", picos / second)?;
        if fraction == 0 {
            return Ok(());
        }
        while fraction % 10 == 0 {
            (fraction, width) = (fraction / 10, width - 1);
        }
        write!(f, ".{fraction:0width$}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn picos(text: &str) -> Option<i128> {
        Time::parse(text.as_bytes()).map(Time::picos)
    }

    #[test]
    fn decimals_are_exact() {
        assert_eq!(picos("1.001"), Some(1_001_000_000_000));
        assert_eq!(picos("2e-05"), Some(20_000_000));
        assert_eq!(picos("-.5"), Some(-500_000_000_000));
        assert_eq!(picos("8000010.964778351515"), Some(8_000_010_964_778_351_515));
    }

    #[test]
    fn digits_below_a_picosecond_are_rounded() {
        assert_eq!(picos("0.101483666666667"), Some(101_483_666_667));
        assert_eq!(picos("4e-13"), Some(0));
        assert_eq!(picos("9e-14"), Some(0));
    }

    #[test]
    fn seconds_become_the_decimal_that_they_print_as() {
        let picos = |seconds| Time::from_seconds(seconds).map(Time::picos);
        assert_eq!(picos(1.001), Some(1_001_000_000_000));
        assert_eq!(picos(-2e-12), Some(-2));
        assert_eq!([f64::NAN, f64::INFINITY, 1e19].map(picos), [None; 3]);
    }

    #[test]
    fn other_text_is_refused() {
        for text in ["", ".", "*", "1e", "1.2.3", "nan", "1e400", "1 "] {
            assert_eq!(picos(text), None, "{text}");
        }
    }

    #[test]
    fn display_is_read_back() {
        for text in ["0", "12", "-0.25", "8000010.964778351515", "0.000000000001"] {
            assert_eq!(Time::parse(text.as_bytes()).unwrap().to_string(), text);
        }
    }
}
