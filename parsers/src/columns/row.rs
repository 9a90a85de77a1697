use super::cells::comment;
use super::number::{is_missing, is_number};
use super::{Layout, Separator};
use crate::{Malformed, Time};

/// The labels of rows that sum up the others.
const SUMMARIES: [&str; 9] =
    ["total", "totals", "grand total", "subtotal", "sum", "mean", "average", "avg", "median"];

/// Which columns to read, counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Choice {
    value: usize,
    time: Option<usize>,
    time_power: i32,
    weight: Option<usize>,
}

impl Choice {
    /// Reads the values in this column.
    pub fn new(value: usize) -> Self {
        Self { value, time: None, time_power: 0, weight: None }
    }

    /// Also reads times, which are seconds unless [`Choice::with_time_unit`] says otherwise.
    pub fn with_time(self, column: usize) -> Self {
        Self { time: Some(column), ..self }
    }

    /// Reads times in units of 10^`power` seconds.
    pub fn with_time_unit(self, power: i32) -> Self {
        Self { time_power: power, ..self }
    }

    /// Also reads weights.
    pub fn with_weight(self, column: usize) -> Self {
        Self { weight: Some(column), ..self }
    }
}

/// The chosen cells of a row.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Row {
    /// NaN if the cell is empty or says `NA`.
    pub value: f64,
    /// Present if a time column was chosen.
    pub time: Option<Time>,
    /// Present if a weight column was chosen; finite and not negative.
    pub weight: Option<f64>,
}

impl Layout {
    /// Reads a line below the preamble. Comments, empty rows and prose give `None`.
    pub fn parse_row(&self, line: &[u8], choice: Choice) -> Result<Option<Row>, Malformed> {
        let line = crate::text::unmarked(line);
        if comment(line).is_some() {
            return Ok(None);
        }
        match self.read_cells(line, choice) {
            Err(malformed) if self.looks_like_row(line) => Err(malformed),
            Err(_) => Ok(None),
            Ok(row) if row.value.is_nan() && self.separator.cells(line).all(<[u8]>::is_empty) => {
                Ok(None)
            }
            Ok(row) => Ok(Some(row)),
        }
    }

    fn read_cells(&self, line: &[u8], choice: Choice) -> Result<Row, Malformed> {
        const WIDTH: Malformed = Malformed::new("as many cells as in the other rows");
        let mut row = Row { value: f64::NAN, time: None, weight: None };
        let mut cells = self.separator.cells(line);
        let (mut numbers, mut words) = (0, 0);
        for (position, column) in self.columns.iter().enumerate() {
            let at = Some(position);
            let is_chosen = position == choice.value || at == choice.time || at == choice.weight;
            let cell = match cells.next() {
                Some(cell) => cell,
                None if column.is_numeric || is_chosen => return Err(WIDTH),
                None => continue,
            };
            // A look at the first byte is enough for a cell that is not needed.
            if cell.first().is_some_and(u8::is_ascii_digit) {
                numbers += usize::from(column.is_numeric);
            } else if position == 0 && is_summary(cell) {
                return Err(Malformed::new("a sample, not a summary of the rows"));
            } else if column.is_numeric && is_number(cell) {
                numbers += 1;
            } else if column.is_numeric && !is_missing(cell) {
                words += 1;
            }
            if position == choice.value {
                row.value = (column.notation.value(cell))
                    .or_else(|| is_missing(cell).then_some(f64::NAN))
                    .ok_or(Malformed::new("a number in the value column, spelt like the others"))?;
            }
            if at == choice.time {
                let time = column.notation.read(cell, |n| Time::parse_scaled(n, choice.time_power));
                row.time = Some(time.ok_or(Malformed::new("a number in the time column"))?);
            }
            if at == choice.weight {
                let weight = column.notation.value(cell).filter(|w| w.is_finite() && *w >= 0.0);
                row.weight = Some(weight.ok_or(Malformed::new("a weight of 0 or more"))?);
            }
        }
        let ends_in_words = self.separator == Separator::Blanks
            && self.columns.last().is_some_and(|column| !column.is_numeric);
        if !ends_in_words && cells.any(|cell| !cell.is_empty()) {
            return Err(WIDTH);
        }
        if words > 0 && words >= numbers {
            return Err(Malformed::new("numbers where the other rows have them"));
        }
        Ok(row)
    }

    fn looks_like_row(&self, line: &[u8]) -> bool {
        let cells = || self.separator.cells(line);
        let starts_like_number = |cell: &[u8]| {
            matches!(cell, [b'0'..=b'9', ..] | [b'-' | b'+' | b'.' | b'(', b'0'..=b'9', ..])
        };
        let numbers = cells().filter(|cell| starts_like_number(cell) || is_number(cell)).count();
        let is_header =
            cells().zip(&self.columns).all(|(cell, column)| cell == column.heading.as_bytes());
        let is_delimited = self.separator != Separator::Blanks && cells().count() > 1;
        // Between blanks, a line of prose has cells too, and some may be numbers.
        !is_header
            && numbers > 0
            && (is_delimited
                || numbers * 2 >= cells().count()
                || cells().next().is_some_and(starts_like_number)
                || self.columns.first().is_some_and(|column| !column.is_numeric))
    }
}

fn is_summary(cell: &[u8]) -> bool {
    let label = cell.strip_suffix(b":").unwrap_or(cell);
    SUMMARIES.iter().any(|summary| label.eq_ignore_ascii_case(summary.as_bytes()))
}
