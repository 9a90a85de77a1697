//! Conditions such as `delay.p99 < 50ms`.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use super::figure::{Metric, Quantity};
use super::{Figure, Row};
use crate::error::{Error, Result};
use crate::units::{Unit, parse_time, time_in};

/// A symbol, and the orderings that satisfy it.
type Operator = (&'static str, fn(Ordering) -> bool);

const OPERATORS: [Operator; 7] = [
    ("<=", Ordering::is_le),
    (">=", Ordering::is_ge),
    ("==", Ordering::is_eq),
    ("!=", Ordering::is_ne),
    ("<", Ordering::is_lt),
    (">", Ordering::is_gt),
    ("=", Ordering::is_eq),
];

#[derive(Clone, Debug)]
pub(crate) struct Check {
    pub(crate) figure: Figure,
    operator: Operator,
    bound: String,
}

impl FromStr for Check {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let ((figure, bound), operator) = (OPERATORS.into_iter())
            .find_map(|operator| Some((text.split_once(operator.0)?, operator)))
            .ok_or(
                "write a figure, one of < <= > >= == !=, and a bound, as in 'delay.p99 < 50ms'",
            )?;
        let check = Self { figure: figure.trim().parse()?, operator, bound: bound.trim().into() };
        check.bound_in(Some("s"))?;
        Ok(check)
    }
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {} {}", self.figure, self.operator.0, self.bound)
    }
}

impl Check {
    /// A vector's values may be bounded by a time if their `recorded` unit is one.
    fn bound_in(&self, recorded: Option<&str>) -> Result<f64, String> {
        let is_recorded =
            matches!(self.figure.quantity, Quantity::Of(Metric::Value | Metric::Level, _));
        self.figure.unit().parse(&self.bound).or_else(|error| {
            let unit = recorded.filter(|_| is_recorded && self.figure.unit() == Unit::Plain);
            unit.and_then(|unit| time_in(parse_time(&self.bound).ok()?, unit)).ok_or(error)
        })
    }

    /// The figure's value in `row`, and whether the condition holds.
    pub(crate) fn apply(&self, row: Row<'_>) -> Result<(f64, bool)> {
        let recorded = if let Row::Vector(vector) = row { vector.unit_name() } else { None };
        let bound = self.bound_in(recorded).map_err(Error::invalid)?;
        let value = row.value(&self.figure)?;
        Ok((value, value.partial_cmp(&bound).is_some_and(self.operator.1)))
    }
}
