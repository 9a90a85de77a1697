//! Tables of numbers in plain text, as scripts and spreadsheets write them.
//!
//! [`Layout::detect`] works out a table's shape from its first lines. It then reads each row.
//!
//! ```
//! use simtail_parsers::columns::{Choice, Hints, Layout};
//!
//! let layout = Layout::detect(b"Run 7\ntime;delay (ms)\n0,5;12,25\n", Hints::default())?;
//! assert_eq!(layout.columns[1].unit.as_deref(), Some("ms"));
//! let row = layout.parse_row(b"1,5;3,75", Choice::new(1).with_time(0))?;
//! assert_eq!(row.map(|row| row.value), Some(3.75));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod cells;
mod detect;
mod header;
mod number;
mod row;

pub use cells::Separator;
pub use detect::{Hints, LayoutError};
pub use number::DecimalMark;
pub use row::{Choice, Row};

use number::Notation;

/// The shape of a table.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Layout {
    /// What stands between cells.
    pub separator: Separator,
    /// The columns, from left to right.
    pub columns: Vec<Column>,
    /// How many lines come before the first row: titles, comments and the header.
    pub preamble_lines: usize,
}

/// A column of a table.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Column {
    /// Its cell in the header, as written; empty without one.
    pub heading: String,
    /// The heading without the unit.
    pub name: String,
    /// The unit that the header gives.
    pub unit: Option<String>,
    /// Whether its first rows hold numbers.
    pub is_numeric: bool,
    /// Whether those numbers rise and never fall, as a clock does.
    pub is_rising: bool,
    notation: Notation,
}

impl Column {
    /// The unit as a power of ten of a second, if it is one: -3 for `ms`.
    pub fn power_of_second(&self) -> Option<i32> {
        header::power_of_second(self.unit.as_deref()?)
    }
}

#[cfg(test)]
mod tests;
