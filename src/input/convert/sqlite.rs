//! Result files in SQLite form.

use std::collections::BTreeMap;
use std::fmt::Write as _;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::ops::{Range, RangeInclusive};
use std::path::{Path, PathBuf};

use foldhash::HashMap;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags, Row};
use tempfile::TempDir;

use super::{PageReader, Pages, invalid, write_line};
use crate::spool::no_room;

pub(crate) const SQLITE_SIGNATURE: &[u8] = b"SQLite format 3\0";
const ROWS_PER_PAGE: i64 = 8192;
/// Files beside a database that hold changes which a writer has not finished.
const JOURNALS: [&str; 2] = ["-journal", "-wal"];

/// Reads a database in place. It takes no lock, which could stop a simulation that is writing.
pub(crate) fn sqlite_file_as_text(path: &Path) -> io::Result<impl Read + Send + use<>> {
    let is_pending = |suffix: &&str| fs::metadata(beside(path, suffix)).is_ok_and(|m| m.len() > 0);
    if JOURNALS.iter().any(is_pending) {
        // Applying a journal writes to the database, so that is done to a copy.
        let (folder, copy) = copy_of(File::open(path)?)?;
        for suffix in JOURNALS.into_iter().filter(is_pending) {
            fs::copy(beside(path, suffix), beside(&copy, suffix)).map_err(no_room)?;
        }
        return Database::read(Connection::open(copy), Some(folder));
    }
    let mut uri = String::from("file:");
    for byte in path.as_os_str().as_encoded_bytes() {
        let _ = write!(uri, "%{byte:02x}");
    }
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY
        | OpenFlags::SQLITE_OPEN_URI
        | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    Database::read(Connection::open_with_flags(uri + "?immutable=1", flags), None)
}

/// Reads a database from a pipe or a decompressor, by way of a temporary file.
pub(crate) fn sqlite_stream_as_text<R: Read>(source: R) -> io::Result<impl Read + Send + use<R>> {
    let (folder, copy) = copy_of(source)?;
    Database::read(Connection::open(copy), Some(folder))
}

fn beside(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

fn copy_of(mut source: impl Read) -> io::Result<(TempDir, PathBuf)> {
    let folder = tempfile::tempdir().map_err(no_room)?;
    let path = folder.path().join("results");
    let mut copy = File::create(&path).map_err(no_room)?;
    io::copy(&mut source, &mut copy).map_err(|error| match error.kind() {
        ErrorKind::UnexpectedEof => invalid(format!("{error}, and a database must be whole")),
        ErrorKind::InvalidData => error,
        _ => no_room(error),
    })?;
    Ok((folder, path))
}

struct Database {
    connection: Connection,
    /// The runs that are still to be read, by id.
    runs: BTreeMap<i64, Run>,
    run_of_vector: HashMap<i64, i64>,
    /// Dropped, and so removed, after the connection is closed.
    _copy: Option<TempDir>,
}

struct Run {
    /// Every line but the samples.
    head: Vec<u8>,
    /// Raw times are in units of 10^this seconds.
    time_power: i64,
    /// The rows of `vectorData` that may hold samples of this run and are still to be read.
    rows: Option<RangeInclusive<i64>>,
}

/// Tables of (run, key, value), and the keyword of their lines.
const SETTINGS: [(&str, &str); 4] = [
    ("runAttr", "attr"),
    ("runItervar", "itervar"),
    ("runConfig", "config"),
    ("runParam", "param"),
];
const FIELDS: [(&str, &str); 11] = [
    ("count", "statCount"),
    ("mean", "statMean"),
    ("stddev", "statStddev"),
    ("min", "statMin"),
    ("max", "statMax"),
    ("sum", "statSum"),
    ("sqrsum", "statSqrsum"),
    ("weights", "statWeights"),
    ("weightedSum", "statWeightedSum"),
    ("sqrSumWeights", "statSqrSumWeights"),
    ("weightedSqrSum", "statWeightedSqrSum"),
];

impl Database {
    fn read(
        connection: rusqlite::Result<Connection>,
        copy: Option<TempDir>,
    ) -> io::Result<PageReader<Self>> {
        let connection = connection.map_err(explain)?;
        let mut database = Self {
            connection,
            runs: BTreeMap::new(),
            run_of_vector: HashMap::default(),
            _copy: copy,
        };
        if !has_table(&database.connection, "runAttr").map_err(explain)? {
            return Err(invalid("this SQLite database does not hold OMNeT++ results".into()));
        }
        database.read_heads().and_then(|()| database.locate_samples()).map_err(explain)?;
        Ok(PageReader::new(database))
    }

    /// Reads each table once, as none has an index by run.
    fn read_heads(&mut self) -> rusqlite::Result<()> {
        let Self { connection, runs, run_of_vector, .. } = self;
        each_row(connection, "run", |row| {
            let mut head = b"version 3\n".to_vec();
            write_row(&mut head, "run", row, 1..2)?;
            runs.insert(row.get(0)?, Run { head, time_power: row.get(2)?, rows: None });
            Ok(())
        })?;
        for (table, keyword) in SETTINGS {
            each_row(connection, table, |row| match runs.get_mut(&row.get(0)?) {
                Some(run) => write_row(&mut run.head, keyword, row, 1..3),
                None => Ok(()),
            })?;
        }
        // Each of these tables starts with the columns id, run, module and name.
        for (table, attribute_table) in [
            ("parameter", "paramAttr"),
            ("scalar", "scalarAttr"),
            ("statistic", "statisticAttr"),
            ("vector", "vectorAttr"),
        ] {
            let mut details = HashMap::default();
            collect_lines(connection, attribute_table, "attr", &mut details)?;
            if table == "statistic" {
                // The second is release 5.1's.
                for bins in ["histogramBin", "histbin"] {
                    collect_lines(connection, bins, "bin", &mut details)?;
                }
            }
            each_row(connection, table, |row| {
                let (id, run_id) = (row.get(0)?, row.get(1)?);
                let Some(Run { head, .. }) = runs.get_mut(&run_id) else { return Ok(()) };
                match table {
                    "parameter" => write_row(head, "par", row, 2..5)?,
                    "scalar" => write_row(head, "scalar", row, 2..5)?,
                    "statistic" => write_statistic(head, row)?,
                    _ => {
                        run_of_vector.insert(id, run_id);
                        write_row(head, &format!("vector {id}"), row, 2..4)?;
                    }
                }
                head.extend(details.remove(&id).unwrap_or_default());
                Ok(())
            })?;
        }
        Ok(())
    }

    fn locate_samples(&mut self) -> rusqlite::Result<()> {
        if self.run_of_vector.is_empty() {
            return Ok(());
        }
        if let (1, Some(mut only)) = (self.runs.len(), self.runs.first_entry()) {
            only.get_mut().rows = Some(i64::MIN..=i64::MAX);
            return Ok(());
        }
        let mut query =
            self.connection.prepare("SELECT rowid, vectorId FROM vectorData ORDER BY rowid")?;
        let mut rows = query.query([])?;
        while let Some(row) = rows.next()? {
            let (number, run_id) = (row.get(0)?, self.run_of_vector.get(&row.get(1)?));
            if let Some(run) = run_id.and_then(|id| self.runs.get_mut(id)) {
                run.rows = Some(run.rows.as_ref().map_or(number, |rows| *rows.start())..=number);
            }
        }
        Ok(())
    }

    fn write_page(&mut self, page: &mut Vec<u8>) -> rusqlite::Result<bool> {
        let Some(mut entry) = self.runs.first_entry() else { return Ok(false) };
        let (run_id, run) = (*entry.key(), entry.get_mut());
        page.extend(std::mem::take(&mut run.head));
        let Some(range) = run.rows.take() else {
            entry.remove();
            return Ok(true);
        };
        let mut query = self.connection.prepare_cached(
            "SELECT rowid, vectorId, simtimeRaw, value FROM vectorData
             WHERE rowid BETWEEN ?1 AND ?2 ORDER BY rowid LIMIT ?3",
        )?;
        let mut rows = query.query([*range.start(), *range.end(), ROWS_PER_PAGE])?;
        while let Some(row) = rows.next()? {
            run.rows = row.get::<_, i64>(0)?.checked_add(1).map(|next| next..=*range.end());
            let vector: i64 = row.get(1)?;
            if self.run_of_vector.get(&vector).is_none_or(|&owner| owner == run_id) {
                let value = row.get::<_, Option<f64>>(3)?.unwrap_or(f64::NAN);
                page.extend_from_slice(itoa::Buffer::new().format(vector).as_bytes());
                page.push(b'\t');
                write_time(page, row.get(2)?, run.time_power);
                page.push(b'\t');
                page.extend_from_slice(ryu::Buffer::new().format(value).as_bytes());
                page.push(b'\n');
            }
        }
        Ok(true)
    }
}

impl Pages for Database {
    fn write_next(&mut self, page: &mut Vec<u8>) -> io::Result<bool> {
        self.write_page(page).map_err(explain)
    }
}

fn explain(error: rusqlite::Error) -> io::Error {
    invalid(format!("the SQLite database cannot be read ({error}); is it complete?"))
}

fn has_table(connection: &Connection, name: &str) -> rusqlite::Result<bool> {
    connection
        .prepare("SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = ?1 COLLATE NOCASE")?
        .exists([name])
}

/// A table that this release of OMNeT++ does not have counts as empty.
fn each_row(
    connection: &Connection,
    table: &str,
    mut visit: impl FnMut(&Row<'_>) -> rusqlite::Result<()>,
) -> rusqlite::Result<()> {
    if has_table(connection, table)? {
        let mut query = connection.prepare(&format!("SELECT * FROM {table} ORDER BY rowid"))?;
        let mut rows = query.query([])?;
        while let Some(row) = rows.next()? {
            visit(row)?;
        }
    }
    Ok(())
}

/// Adds the lines for a table of (owner, key, value) to those of each owner.
fn collect_lines(
    connection: &Connection,
    table: &str,
    keyword: &str,
    lines: &mut HashMap<i64, Vec<u8>>,
) -> rusqlite::Result<()> {
    each_row(connection, table, |row| {
        write_row(lines.entry(row.get(0)?).or_default(), keyword, row, 1..3)
    })
}

fn write_statistic(page: &mut Vec<u8>, row: &Row<'_>) -> rusqlite::Result<()> {
    write_row(page, "statistic", row, 2..4)?;
    for (field, column) in FIELDS {
        if let Ok(Some(value)) = row.get::<_, Option<f64>>(column) {
            write_line(page, "field", &[field.as_bytes(), format!("{value:?}").as_bytes()]);
        }
    }
    Ok(())
}

fn write_row(
    page: &mut Vec<u8>,
    keyword: &str,
    row: &Row<'_>,
    columns: Range<usize>,
) -> rusqlite::Result<()> {
    let token = |column| {
        Ok(match row.get_ref(column)? {
            // SQLite stores NaN as NULL.
            ValueRef::Null => b"nan".to_vec(),
            ValueRef::Integer(number) => number.to_string().into_bytes(),
            ValueRef::Real(number) => format!("{number:?}").into_bytes(),
            ValueRef::Text(text) | ValueRef::Blob(text) => text.to_vec(),
        })
    };
    let tokens = columns.map(token).collect::<rusqlite::Result<Vec<_>>>()?;
    write_line(page, keyword, &tokens.iter().map(Vec::as_slice).collect::<Vec<_>>());
    Ok(())
}

/// Writes `raw` x 10^`power` exactly, and as a plain decimal, which is the quickest to read back.
fn write_time(page: &mut Vec<u8>, raw: i64, power: i64) {
    let mut digits = itoa::Buffer::new();
    let digits = digits.format(raw).as_bytes();
    let whole = power.checked_add(digits.len() as i64).filter(|_| power < 0 && raw > 0);
    match whole.and_then(|whole| usize::try_from(whole).ok()).filter(|&whole| whole > 0) {
        Some(whole) => {
            page.extend_from_slice(&digits[..whole]);
            page.push(b'.');
            page.extend_from_slice(&digits[whole..]);
        }
        None => page.extend_from_slice(format!("{raw}e{power}").as_bytes()),
    }
}
