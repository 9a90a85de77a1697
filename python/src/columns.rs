//! Gathers rows into columns of bare numbers, which a data frame can take over.

use std::collections::HashMap;

use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use simtail::series::{Cell, Row};

/// The code of a name that is missing, as pandas has it.
const MISSING: i32 = -1;

/// A column's name, the type code of its items for `memoryview`, their bytes, and the names that they stand for.
pub(crate) type Exported = (String, char, Py<PyByteArray>, Option<Vec<String>>);

#[derive(Default)]
pub(crate) struct Columns {
    names: Vec<String>,
    columns: Vec<Column>,
    rows: usize,
}

enum Column {
    /// NaN stands for no value.
    Numbers(Vec<f64>),
    Names(Names),
}

/// Each distinct name is kept once.
#[derive(Default)]
struct Names {
    codes: Vec<i32>,
    distinct: Vec<String>,
    known: HashMap<String, i32>,
}

impl Names {
    fn push(&mut self, name: &str) {
        let is_same =
            |&code: &i32| self.distinct.get(code as usize).is_some_and(|last| last == name);
        let code =
            self.codes.last().copied().filter(is_same).or_else(|| self.known.get(name).copied());
        let code = code.unwrap_or_else(|| {
            self.distinct.push(name.into());
            *self.known.entry(name.into()).or_insert(self.distinct.len() as i32 - 1)
        });
        self.codes.push(code);
    }
}

impl Column {
    fn push(&mut self, cell: Cell<'_>) {
        match (&mut *self, cell) {
            (Self::Names(names), Cell::Text(name)) => names.push(name),
            (Self::Names(names), _) => names.codes.push(MISSING),
            // Until its first name, a column of names has only had cells without a value.
            (Self::Numbers(numbers), Cell::Text(_)) => {
                *self =
                    Self::Names(Names { codes: vec![MISSING; numbers.len()], ..Names::default() });
                self.push(cell);
            }
            (Self::Numbers(numbers), _) => numbers.push(cell.number().unwrap_or(f64::NAN)),
        }
    }
}

impl Columns {
    /// A column that only some rows have is empty in the others.
    pub(crate) fn push(&mut self, row: Row<'_>) {
        if row.columns == self.names {
            self.columns.iter_mut().zip(row.cells).for_each(|(column, &cell)| column.push(cell));
        } else {
            for name in row.columns {
                if !self.names.contains(name) {
                    self.names.push(name.clone());
                    self.columns.push(Column::Numbers(vec![f64::NAN; self.rows]));
                }
            }
            for (name, column) in self.names.iter().zip(&mut self.columns) {
                column.push(row.get(name).unwrap_or(Cell::Number(None)));
            }
        }
        self.rows += 1;
    }

    /// Frees each column once Python has it, so that only one exists twice.
    pub(crate) fn export(self, py: Python<'_>) -> PyResult<Vec<Exported>> {
        let export = |(name, column): (String, Column)| {
            let (kind, bytes, distinct) = match column {
                Column::Numbers(runs)
                    if name == "run" && runs.iter().all(|run| run.is_finite()) =>
                {
                    ('q', bytes_of(py, &runs, |run| (run as i64).to_ne_bytes()), None)
                }
                Column::Numbers(numbers) => ('d', bytes_of(py, &numbers, f64::to_ne_bytes), None),
                // pandas takes codes without a copy only in the narrowest type that it would choose.
                Column::Names(Names { codes, distinct, .. }) => match distinct.len() {
                    ..127 => (
                        'b',
                        bytes_of(py, &codes, |code| (code as i8).to_ne_bytes()),
                        Some(distinct),
                    ),
                    127..32_767 => (
                        'h',
                        bytes_of(py, &codes, |code| (code as i16).to_ne_bytes()),
                        Some(distinct),
                    ),
                    _ => ('i', bytes_of(py, &codes, i32::to_ne_bytes), Some(distinct)),
                },
            };
            Ok((name, kind, bytes?, distinct))
        };
        self.names.into_iter().zip(self.columns).map(export).collect()
    }
}

fn bytes_of<T: Copy, const N: usize>(
    py: Python<'_>,
    items: &[T],
    encode: fn(T) -> [u8; N],
) -> PyResult<Py<PyByteArray>> {
    let fill = |bytes: &mut [u8]| {
        bytes
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(items)
            .for_each(|(bytes, &item)| *bytes = encode(item));
        Ok(())
    };
    PyByteArray::new_with(py, N * items.len(), fill).map(Bound::unbind)
}
