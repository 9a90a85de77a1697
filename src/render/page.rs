//! Headings, tables and notes, laid out as plain text, Markdown or LaTeX.

use std::io::{self, Write};
use std::ops::Range;

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use super::{Format, printable};

/// The columns of a terminal that plain text keeps to.
const WIDTH: usize = 100;
const GAP: usize = 2;
/// A row's name is shortened to make room, but not below this.
const SHORTEST_NAME: usize = 28;

#[derive(Default)]
pub(crate) struct Page {
    pub(super) blocks: Vec<Block>,
}

pub(super) enum Block {
    Heading(String),
    Note(String),
    Table(Table),
}

/// The first column names the rows.
pub(crate) struct Table {
    pub(super) header: Vec<String>,
    /// So many columns hold text and are aligned left; the others hold numbers.
    pub(super) text_columns: usize,
    pub(super) rows: Vec<Line>,
}

pub(super) enum Line {
    Cells(Vec<String>),
    /// Opens a group of rows, and may run across all columns.
    Group(String),
}

impl Table {
    pub(crate) fn new(header: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { header: cells(header), text_columns: 1, rows: Vec::new() }
    }

    pub(crate) fn text_columns(self, text_columns: usize) -> Self {
        Self { text_columns, ..self }
    }

    pub(crate) fn row(&mut self, row: impl IntoIterator<Item = impl Into<String>>) {
        let mut row = cells(row);
        row.resize(self.header.len(), String::new());
        self.rows.push(Line::Cells(row));
    }

    /// Leaves out the column with this heading if all its cells are empty.
    pub(crate) fn without_empty(mut self, heading: &str) -> Self {
        let Some(column) = self.header.iter().position(|own| own == heading) else { return self };
        let is_empty = |row: &Line| !matches!(row, Line::Cells(cells) if !cells[column].is_empty());
        if self.rows.iter().all(is_empty) {
            self.header.remove(column);
            for row in &mut self.rows {
                if let Line::Cells(cells) = row {
                    cells.remove(column);
                }
            }
        }
        self
    }

    pub(crate) fn group(&mut self, title: &str) {
        self.rows.push(Line::Group(printable(title).into()));
    }

    fn write_plain(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut widths: Vec<_> = self.header.iter().map(|cell| cell.width()).collect();
        for row in &self.rows {
            let Line::Cells(row) = row else { continue };
            widths.iter_mut().zip(row).for_each(|(width, cell)| *width = cell.width().max(*width));
        }
        let figures: usize = widths[1..].iter().map(|width| width + GAP).sum();
        let room = WIDTH.saturating_sub(figures);
        widths[0] = widths[0].min(if room >= SHORTEST_NAME { room } else { WIDTH / 2 });
        let widest = WIDTH - GAP - widths[0];
        widths[1..].iter_mut().for_each(|width| *width = widest.min(*width));
        // What still does not fit goes into further tables below.
        let mut first = 1;
        loop {
            let mut used = widths[0];
            let fitting = widths[first..].iter().take_while(|&width| {
                used += GAP + width;
                used <= WIDTH
            });
            let columns = first..first + fitting.count();
            self.write_columns(out, &widths, &columns)?;
            if columns.end == widths.len() {
                return Ok(());
            }
            first = columns.end;
            writeln!(out)?;
        }
    }

    fn write_columns(
        &self,
        out: &mut dyn Write,
        widths: &[usize],
        columns: &Range<usize>,
    ) -> io::Result<()> {
        let lay_out = |row: &[String]| {
            let padded = std::iter::once(0).chain(columns.clone()).map(|column| {
                let cell = shorten(&row[column], widths[column]);
                let padding = " ".repeat(widths[column].saturating_sub(cell.width()));
                if column < self.text_columns { cell + &padding } else { padding + &cell }
            });
            padded.collect::<Vec<_>>().join(&" ".repeat(GAP))
        };
        writeln!(out, "{}", lay_out(&self.header).trim_end())?;
        self.rows.iter().try_for_each(|row| match row {
            Line::Cells(row) => writeln!(out, "{}", lay_out(row).trim_end()),
            Line::Group(title) => writeln!(out, "{}", shorten(title, WIDTH)),
        })
    }

    fn write_markdown(&self, out: &mut dyn Write) -> io::Result<()> {
        let join = |row: &[String]| {
            row.iter().map(|cell| markdown(cell.trim())).collect::<Vec<_>>().join(" | ")
        };
        writeln!(out, "| {} |", join(&self.header))?;
        let rule = (0..self.header.len())
            .map(|column| if column < self.text_columns { "|:---" } else { "|---:" });
        writeln!(out, "{}|", rule.collect::<String>())?;
        self.rows.iter().try_for_each(|row| match row {
            Line::Cells(row) => writeln!(out, "| {} |", join(row)),
            Line::Group(title) => writeln!(
                out,
                "| **{}** {}",
                markdown(title),
                "| ".repeat(self.header.len()).trim_end()
            ),
        })
    }

    fn write_latex(&self, out: &mut dyn Write) -> io::Result<()> {
        let join = |row: &[String]| {
            row.iter().map(|cell| latex(cell.trim())).collect::<Vec<_>>().join(" & ")
        };
        let count = self.header.len();
        let alignment: String =
            (0..count).map(|column| if column < self.text_columns { 'l' } else { 'r' }).collect();
        writeln!(
            out,
            "\\begin{{tabular}}{{{alignment}}}\n\\toprule\n{} \\\\\n\\midrule",
            join(&self.header)
        )?;
        self.rows.iter().try_for_each(|row| match row {
            Line::Cells(row) => writeln!(out, "{} \\\\", join(row)),
            Line::Group(title) => {
                writeln!(out, "\\multicolumn{{{count}}}{{l}}{{\\emph{{{}}}}} \\\\", latex(title))
            }
        })?;
        writeln!(out, "\\bottomrule\n\\end{{tabular}}")
    }
}

fn cells(row: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    row.into_iter().map(|cell| printable(&cell.into()).into()).collect()
}

impl Page {
    pub(crate) fn heading(&mut self, text: &str) {
        self.blocks.push(Block::Heading(printable(text).into()));
    }

    /// A sentence or paragraph about what stands above it.
    pub(crate) fn note(&mut self, text: &str) {
        self.blocks.push(Block::Note(printable(text).into()));
    }

    /// An empty line in plain text.
    pub(crate) fn gap(&mut self) {
        self.note("");
    }

    /// A table without rows is left out.
    pub(crate) fn table(&mut self, table: Table) {
        if !table.rows.is_empty() {
            self.blocks.push(Block::Table(table));
        }
    }

    /// Any `format` but Markdown and LaTeX gives plain text.
    pub(crate) fn write(&self, out: &mut dyn Write, format: Format) -> io::Result<()> {
        for (index, block) in self.blocks.iter().enumerate() {
            let is_plain = !matches!(format, Format::Markdown | Format::Latex);
            match block {
                Block::Note(text) if text.is_empty() && !is_plain => continue,
                Block::Note(_) if format != Format::Markdown => {}
                _ if index > 0 => writeln!(out)?,
                _ => {}
            }
            match (block, format) {
                (Block::Table(table), Format::Markdown) => table.write_markdown(out),
                (Block::Table(table), Format::Latex) => table.write_latex(out),
                (Block::Table(table), _) => table.write_plain(out),
                (Block::Heading(text), Format::Markdown) => writeln!(out, "### {}", markdown(text)),
                (Block::Note(text), Format::Markdown) => writeln!(out, "{}", markdown(text)),
                (Block::Heading(text) | Block::Note(text), Format::Latex) => {
                    writeln!(out, "% {}", latex(text))
                }
                (Block::Heading(text) | Block::Note(text), _) => writeln!(out, "{}", wrap(text)),
            }?;
        }
        Ok(())
    }
}

/// Keeps both ends of a text that is too wide.
pub(super) fn shorten(text: &str, width: usize) -> String {
    fn fitting(characters: impl Iterator<Item = char>, mut room: usize) -> usize {
        let fits =
            |c: &char| room.checked_sub(c.width().unwrap_or(0)).map(|left| room = left).is_some();
        characters.take_while(fits).map(char::len_utf8).sum()
    }
    if text.width() <= width {
        return text.into();
    }
    let head = fitting(text.chars(), width / 3);
    let tail = fitting(text.chars().rev(), (width - width / 3).saturating_sub(3));
    format!("{}...{}", &text[..head], &text[text.len() - tail..])
}

fn wrap(text: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ').map(|word| shorten(word, WIDTH)) {
        match lines.last_mut() {
            Some(line) if line.width() + 1 + word.width() <= WIDTH => *line += &format!(" {word}"),
            _ => lines.push(word),
        }
    }
    lines.join("\n")
}

fn markdown(text: &str) -> String {
    let escaped =
        text.chars().flat_map(|c| "\\`*_|<&$~".contains(c).then_some('\\').into_iter().chain([c]));
    // Only before a bracket does a square one make a link.
    escaped.collect::<String>().replace("](", "]\\(")
}

fn latex(text: &str) -> String {
    let escape = |c: char| match c {
        '#' | '$' | '%' | '&' | '_' | '{' | '}' => format!("\\{c}"),
        // At the start of a row these would be an argument of the `\\` before it.
        '[' | '*' if text.starts_with(c) => format!("{{{c}}}"),
        '\\' => "\\textbackslash{}".into(),
        '~' => "\\textasciitilde{}".into(),
        '^' => "\\textasciicircum{}".into(),
        '<' | '>' | '|' => format!("${c}$"),
        '\u{b5}' => "$\\mu$".into(),
        '\u{b1}' => "$\\pm$".into(),
        _ => c.into(),
    };
    text.chars().map(escape).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(table: Table, format: Format) -> String {
        let (mut page, mut out) = (Page::default(), Vec::new());
        page.table(table);
        page.write(&mut out, format).unwrap();
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn a_wide_table_continues_below() {
        let mut table = Table::new((0..30).map(|column| format!("column{column}")));
        table.row(
            std::iter::once("n".repeat(300)).chain((1..30).map(|column| format!("<{column}>"))),
        );
        let text = written(table, Format::Table);
        assert!(text.lines().all(|line| line.len() <= WIDTH));
        assert!((1..30).all(|column| text.contains(&format!("<{column}>"))));
    }

    #[test]
    fn names_stay_text() {
        let table = || {
            let mut table = Table::new(["name", "n"]);
            table.row(["a_b|\\&\u{1b}", "5 %"]);
            table
        };
        assert!(
            written(table(), Format::Markdown).ends_with("| a\\_b\\|\\\\\\&\\\\u{1b} | 5 % |\n")
        );
        assert!(
            written(table(), Format::Latex)
                .contains("a\\_b$|$\\textbackslash{}\\&\\textbackslash{}u\\{1b\\} & 5 \\% \\\\")
        );
        assert!(!written(table(), Format::Table).contains('\u{1b}'));
    }
}
