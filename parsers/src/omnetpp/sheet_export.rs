//! The headers of what `opp_scavetool export -F CSV-S` writes.
//!
//! | Table | Header |
//! |---|---|
//! | scalars, parameters | `run`, the iteration variables, `repetition`, `module`, `name`, `value` |
//! | scalars by name or by module | the same up to `repetition`, then `module` and a column for each name, or the reverse |
//! | statistics | up to `name`, then their fields |
//! | histograms, horizontal vectors | the same, then `rowtype` and `data...`; each takes two rows |
//! | vertical vectors | a [`Label`] over each pair of time and value |
//! | joined vectors | `t`, and a label over each column of values |

/// The title of a vector's column: `NAME MODULE ($x=1, #REPETITION - RUN)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Label<'a> {
    /// The vector's name.
    pub name: &'a str,
    /// Its module.
    pub module: &'a str,
    /// The run's iteration variables, as in `$x=1, $y=2`.
    pub variables: &'a str,
    /// The run's repetition.
    pub repetition: &'a str,
    /// The run's id.
    pub run: &'a str,
}

impl<'a> Label<'a> {
    /// Reads a cell, if it is a label.
    pub fn parse(cell: &'a str) -> Option<Self> {
        let open = ["($", "(#"].into_iter().filter_map(|start| cell.find(start)).min()?;
        let (name, module) = cell[..open].trim_end().rsplit_once(' ')?;
        let (tag, run) = cell[open + 1..].strip_suffix(')')?.rsplit_once(" - ")?;
        let (variables, repetition) = tag.rsplit_once('#')?;
        Some(Self {
            name,
            module,
            variables: variables.trim_end_matches([',', ' ']),
            repetition,
            run,
        })
    }
}

/// The separator and the quote of an export, if `line` is one of its headers.
pub fn dialect(line: &[u8]) -> Option<[u8; 2]> {
    let line = crate::text(&line[..line.len().min(LONGEST_START)]);
    let line = line.trim_matches([' ', '\r', '\n']);
    let quote = if line.starts_with('\'') || line.get(2..3) == Some("'") { '\'' } else { '"' };
    let fits = |&separator: &char| {
        let cells: Vec<_> = line
            .split(separator)
            .map(|cell| cell.trim().trim_matches(quote).to_lowercase())
            .collect();
        let keys = cells
            .iter()
            .position(|cell| cell == "repetition")
            .and_then(|at| cells.get(at + 1..at + 3));
        let has_runs =
            cells[0] == "run" && keys.is_some_and(|keys| matches!(&*keys[0], "module" | "name"));
        let line = &*line
            .split(separator)
            .map(|cell| cell.trim_matches(' '))
            .collect::<Vec<_>>()
            .join(&separator.to_string());
        // A label can hold the separator, and is then in quotes.
        let labels = line
            .trim_start_matches(quote)
            .strip_prefix('t')
            .map(|rest| rest.trim_start_matches(quote));
        let joined = labels.and_then(|rest| rest.strip_prefix(separator));
        let rest = joined.unwrap_or(line);
        let (first, after) = match rest.strip_prefix(quote) {
            Some(quoted) => quoted
                .split_once(&format!("){quote}"))
                .map_or(("", ""), |(label, after)| (&quoted[..=label.len()], after)),
            None => {
                rest.split_at(rest.find(&format!("){separator}")).map_or(rest.len(), |at| at + 1))
            }
        };
        has_runs
            || Label::parse(first).is_some() && (after.starts_with(separator) || joined.is_some())
    };
    [',', ';', '\t', ':'].into_iter().find(fits).map(|separator| [separator as u8, quote as u8])
}

/// A header shows its kind within so many bytes.
const LONGEST_START: usize = 16 << 10;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_layout_shows_its_separator() {
        for (header, separator) in [
            ("run,load,repetition,module,name,value", b','),
            ("run;repetition;Module;sent:count", b';'),
            ("\"a b:vector Net.q ($x=1, #0 - C-0-20240101-10:00:00-7)\",", b','),
            ("d:vector(packetBytes) Net.q (#0 - C-0-20240101-10:00:00-7)\t", b'\t'),
            ("t;d:vector Net.q(#0 - C-0-20240101-10:00:00-7)", b';'),
        ] {
            assert_eq!(dialect(header.as_bytes()), Some([separator, b'"']), "{header}");
        }
        assert_eq!(dialect(b"run,repetition,delay,loss"), None);
    }
}
