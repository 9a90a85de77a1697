//! Conditions such as `delay.p99 < 50ms`.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use simtail_parsers::Time;

use super::vector::Vector;
use super::{Figure, Row, Run};
use crate::error::{Error, Result};
use crate::units::parse_time;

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
        let check = Self {
            figure: figure.trim().parse().map_err(|error: Error| error.to_string())?,
            operator,
            bound: bound.trim().into(),
        };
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
    /// Where the condition does not hold: words that name the row, and the figure's value there
    /// or the reason that it has none. With `--by` it is asked of each row, and else of the total.
    pub(crate) fn failures(&self, run: &Run) -> Vec<(String, Result<f64>)> {
        let label =
            |row: Row<'_>| row.keys().iter().map(|(name, key)| format!(", {name} {key}")).collect();
        let rows = if run.asked_by.is_some() { run.rows(&self.figure) } else { Vec::new() };
        let mut rows: Vec<_> = rows.into_iter().map(|row| (label(row), Ok(row))).collect();
        if rows.is_empty() {
            rows.push((String::new(), run.pooled(&self.figure)));
        }
        let failure = |(label, row): (String, Result<Row<'_>>)| {
            Some((label, row.and_then(|row| self.violation(row)).transpose()?))
        };
        rows.into_iter().filter_map(failure).collect()
    }

    /// The figure's value in `row`, unless the condition holds.
    fn violation(&self, row: Row<'_>) -> Result<Option<f64>> {
        let bound =
            self.bound_in(row.vector().and_then(Vector::unit_name)).map_err(Error::invalid)?;
        let value = self.figure.value_in(row)?;
        Ok((!value.partial_cmp(&bound).is_some_and(self.operator.1)).then_some(value))
    }

    /// A vector's values may be bounded by a time if their `recorded` unit is one.
    fn bound_in(&self, recorded: Option<&str>) -> Result<f64, String> {
        self.figure.unit().parse(&self.bound).or_else(|error| {
            let unit = recorded.filter(|_| self.figure.is_recorded());
            unit.and_then(|unit| Time::in_unit(parse_time(&self.bound).ok()?, unit)).ok_or(error)
        })
    }
}
