//! The header of what `opp_scavetool export -F CSV-R` writes.
//!
//! The rows are ordinary CSV, but one of them holds a whole vector: read them as a stream.

const LONGEST_HEADER: usize = 1024;

/// The first line of an export.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Header {
    /// The byte between cells.
    pub separator: u8,
    /// The names of the columns, which depend on what was exported.
    pub columns: Vec<String>,
}

impl Header {
    /// Reads a line, if it is the header of an export.
    pub fn parse(line: &[u8]) -> Option<Self> {
        let line = str::from_utf8(line).ok().filter(|line| line.len() < LONGEST_HEADER)?;
        let line = Some(line.to_ascii_lowercase()).filter(|line| line.contains("attrname"))?;
        [b',', b';', b'\t'].into_iter().find_map(|separator| {
            let names = line.split(char::from(separator));
            let columns: Vec<_> =
                names.map(|name| name.trim().trim_matches('"').to_owned()).collect();
            ["run", "type", "module", "name", "attrname", "attrvalue"]
                .iter()
                .all(|required| columns.iter().any(|name| name == required))
                .then_some(Self { separator, columns })
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_separator_is_found() {
        let header = Header::parse(b"run;type;module;name;attrname;attrvalue;\"value\"\r").unwrap();
        assert_eq!((header.separator, header.columns[6].as_str()), (b';', "value"));
        assert_eq!(Header::parse(b"run,type,attrname"), None);
    }
}
