use std::collections::BTreeMap;
use std::fmt;

use super::cells::comment;
use super::header::{name_columns, power_of_second};
use super::number::{Notation, evident_mark, is_missing, is_number};
use super::{Column, DecimalMark, Layout, Separator};
use crate::text::{text, unmarked};

/// In order of preference, where several fit equally well.
const SEPARATORS: [Separator; 5] =
    [Separator::Semicolon, Separator::Tab, Separator::Bar, Separator::Blanks, Separator::Comma];
const LINES_EXAMINED: usize = 2000;
/// Each cell takes far more memory than text.
const LONGEST_ROW: usize = 1 << 20;
/// How far down a header may stand below lines such as `Seed,42`.
const METADATA_LINES: usize = 30;

/// What is known of a table beforehand.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Hints {
    /// What stands between cells.
    pub separator: Option<Separator>,
    /// The decimal mark of every column.
    pub decimal_mark: Option<DecimalMark>,
}

/// Why a text has no one [`Layout`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LayoutError {
    /// It is not a table of numbers.
    NoTable,
    /// Each row, like this one, is either one number with a comma in it or two numbers.
    CommaOrColumns(String),
    /// The comma in cells like this one is either a decimal mark or marks thousands.
    DecimalOrThousands(String),
}

/// One way to read the lines.
struct Reading<'a> {
    layout: Layout,
    rows: Vec<Vec<&'a [u8]>>,
    has_header: bool,
}

impl Layout {
    /// Works out the layout from the first lines of a file. The last of them must be whole.
    pub fn detect(head: &[u8], hints: Hints) -> Result<Self, LayoutError> {
        let lines: Vec<_> =
            head.split(|&byte| byte == b'\n').take(LINES_EXAMINED).map(unmarked).collect();
        let separator = hints.separator.or_else(|| declared_separator(lines.first()?));
        let readings: Vec<_> = SEPARATORS
            .into_iter()
            .filter(|candidate| separator.is_none_or(|given| given == *candidate))
            .filter_map(|candidate| Reading::new(&lines, candidate))
            .filter(|reading| {
                // One column is read with blanks, which alone allow for indentation.
                let Layout { columns, separator: candidate, .. } = &reading.layout;
                separator.is_some() || columns.len() > 1 || *candidate == Separator::Blanks
            })
            .collect();
        let mut best = readings.iter().rev().max_by_key(|reading| reading.merit());
        let with = |wanted| readings.iter().find(|reading| reading.layout.separator == wanted);
        if let (Some(whole), Some(split)) = (with(Separator::Blanks), with(Separator::Comma))
            && whole.layout.columns.len() == 1
            && whole.rows.len() >= split.rows.len()
            && best.is_some_and(|best| std::ptr::eq(best, whole) || std::ptr::eq(best, split))
        {
            best = Some(whole_or_split(whole, split, hints.decimal_mark)?);
        }
        best.ok_or(LayoutError::NoTable)?.with_notation(hints.decimal_mark)
    }
}

/// Excel's `sep=;`.
fn declared_separator(line: &[u8]) -> Option<Separator> {
    match line.strip_prefix(b"sep=")?.first()? {
        b',' => Some(Separator::Comma),
        b';' => Some(Separator::Semicolon),
        b'\t' => Some(Separator::Tab),
        b'|' => Some(Separator::Bar),
        _ => None,
    }
}

/// Settles rows such as `12,5`.
fn whole_or_split<'r, 'a>(
    whole: &'r Reading<'a>,
    split: &'r Reading<'a>,
    decimal_mark: Option<DecimalMark>,
) -> Result<&'r Reading<'a>, LayoutError> {
    let cells = || whole.rows.iter().map(|row| row[0]);
    let Some(example) = cells().find(|cell| cell.contains(&b',')) else { return Ok(whole) };
    let ends_in_unit = split.layout.columns.last().and_then(|last| power_of_second(&last.heading));
    let is_one_word = whole.has_header && {
        let column = &whole.layout.columns[0];
        column.unit.is_some() || !column.name.contains(' ')
    };
    match decimal_mark {
        _ if whole.rows.len() > split.rows.len() => Ok(whole),
        Some(DecimalMark::Comma) => Ok(whole),
        Some(DecimalMark::Point) => Ok(if is_one_word { whole } else { split }),
        None if split.has_header && ends_in_unit.is_none() => Ok(split),
        None if is_one_word => Ok(whole),
        None => Err(LayoutError::CommaOrColumns(text(example).into_owned())),
    }
}

impl<'a> Reading<'a> {
    fn new(lines: &[&'a [u8]], separator: Separator) -> Option<Self> {
        let cells = |line: &&'a [u8]| match comment(line) {
            None if line.len() <= LONGEST_ROW => separator.cells(line).collect(),
            _ => Vec::new(),
        };
        let table: Vec<Vec<&[u8]>> = lines.iter().map(cells).collect();
        let mut columns = usual_columns(&table)?;
        let mut first = table.iter().position(|row| is_row(row, &columns))?;
        first = after_metadata(&table, first, &columns).unwrap_or(first);
        let header = name_columns(&lines[..first], separator, &mut columns);
        let has_header = header.is_some();
        let filled = table[first..].iter().filter(|row| row.iter().any(|cell| !is_missing(cell)));
        let rows: Vec<_> = filled.clone().filter(|row| is_row(row, &columns)).cloned().collect();
        // Prose has a number here and there.
        let is_table = rows.len() * 2 >= filled.count()
            && (has_header || rows.len() > 2 || columns.iter().all(|column| column.is_numeric));
        let layout = Layout {
            separator,
            columns,
            preamble_lines: header.map_or(first, |header| header + 1),
        };
        is_table.then_some(Self { layout, rows, has_header })
    }

    fn merit(&self) -> (bool, usize) {
        let numeric = self.layout.columns.iter().filter(|column| column.is_numeric).count();
        let named = self.layout.columns.iter().filter(|column| !column.heading.is_empty()).count();
        (named > 1 && self.rows.len() > self.layout.preamble_lines / 2, numeric * self.rows.len())
    }

    fn with_notation(&self, given: Option<DecimalMark>) -> Result<Layout, LayoutError> {
        let mut layout = self.layout.clone();
        let cells =
            |position: usize| self.rows.iter().filter_map(move |row| row.get(position).copied());
        let numeric = (0..layout.columns.len()).filter(|&at| layout.columns[at].is_numeric);
        let of_table = evident_mark(numeric.flat_map(cells));
        for (position, column) in layout.columns.iter_mut().enumerate() {
            let mark = given.or_else(|| evident_mark(cells(position))).or(of_table);
            let doubtful = cells(position).find(|cell| cell.contains(&b',') && is_number(cell));
            if let Some(cell) = doubtful.filter(|_| mark.is_none() && column.is_numeric) {
                return Err(LayoutError::DecimalOrThousands(text(cell).into_owned()));
            }
            column.notation = Notation(mark);
            let values: Vec<_> =
                cells(position).filter_map(|cell| Notation(mark).value(cell)).collect();
            column.is_rising = values.is_sorted() && values.first() < values.last();
        }
        Ok(layout)
    }
}

/// The columns of the most common width among the lines that hold a number.
fn usual_columns(table: &[Vec<&[u8]>]) -> Option<Vec<Column>> {
    let mut by_width: BTreeMap<usize, Vec<&[&[u8]]>> = BTreeMap::new();
    for row in table.iter().filter(|row| row.iter().any(|cell| is_number(cell))) {
        by_width.entry(row.len()).or_default().push(row);
    }
    // Between equals, the one with less text: a title is wordier than a row.
    let words = |rows: &[&[&[u8]]]| rows[0].iter().filter(|cell| !is_number(cell)).count();
    let (width, rows) = by_width
        .into_iter()
        .max_by_key(|(_, rows)| (rows.len(), std::cmp::Reverse(words(rows))))?;
    let column = |position: usize| {
        let filled = || rows.iter().map(|row| row[position]).filter(|cell| !is_missing(cell));
        let numbers = filled().filter(|cell| is_number(cell)).count();
        Column { is_numeric: numbers > 0 && numbers * 2 >= filled().count(), ..Column::default() }
    };
    Some((0..width).map(column).collect())
}

fn is_row(cells: &[&[u8]], columns: &[Column]) -> bool {
    let numeric = || cells.iter().zip(columns).filter(|(_, column)| column.is_numeric);
    let numbers = numeric().filter(|(cell, _)| is_number(cell)).count();
    let words = numeric().filter(|(cell, _)| !is_number(cell) && !is_missing(cell)).count();
    let fits = cells.iter().skip(columns.len()).all(|cell| cell.is_empty())
        && columns.iter().skip(cells.len()).all(|column| !column.is_numeric);
    fits && numbers > words
}

/// Where the rows really start, if those from `first` on are labelled details above a header.
fn after_metadata(table: &[Vec<&[u8]>], first: usize, columns: &[Column]) -> Option<usize> {
    let is_header = |row: &Vec<&[u8]>| {
        row.len() == columns.len() && row.iter().all(|cell| !is_number(cell) && !is_missing(cell))
    };
    let header = table.iter().take(METADATA_LINES).position(is_header).filter(|&at| at > first)?;
    let start = header + table[header..].iter().position(|row| is_row(row, columns))?;
    let is_detail = |row: &Vec<&[u8]>| {
        row.first().filter(|label| !label.is_empty()).is_none_or(|label| {
            !is_number(label) && table[start..].iter().all(|later| later.first() != Some(label))
        })
    };
    table[first..header].iter().all(is_detail).then_some(start)
}

impl fmt::Display for LayoutError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoTable => f.write_str("there is no table of numbers"),
            Self::CommaOrColumns(row) => write!(f, "`{row}` can be one number or two columns"),
            Self::DecimalOrThousands(cell) => {
                write!(f, "the comma in `{cell}` can mark decimals or thousands")
            }
        }
    }
}

impl std::error::Error for LayoutError {}
