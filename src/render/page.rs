//! Headings, tables and notes, laid out as plain text, Markdown or LaTeX.

use std::io::{self, IsTerminal, Write};
use std::ops::Range;

use unicode_width::UnicodeWidthStr;

use super::number::ABSENT;
use super::shorten::shorten_paths;
use super::{Format, printable};

/// Notes are wrapped at this width, or at that of a narrower terminal.
const NOTE_WIDTH: usize = 100;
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
    pub(crate) fn without_empty(self, heading: &str) -> Self {
        self.without_columns(|own, cell| own == heading && cell.is_empty())
    }

    /// Leaves out the columns that have no figure.
    pub(crate) fn without_absent(self) -> Self {
        self.without_columns(|_, cell| cell == ABSENT)
    }

    /// Leaves out each column in which `is_blank` holds of its heading with every cell.
    fn without_columns(mut self, is_blank: impl Fn(&str, &str) -> bool) -> Self {
        for column in (0..self.header.len()).rev() {
            let shows = |row: &Line| matches!(row, Line::Cells(cells) if !is_blank(&self.header[column], &cells[column]));
            if self.rows.iter().any(shows) {
                continue;
            }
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

    /// Off a terminal, which has no `width`, nothing is shortened or moved.
    fn write_plain(&self, out: &mut dyn Write, width: Option<usize>) -> io::Result<()> {
        let rows = || {
            self.rows
                .iter()
                .filter_map(|row| if let Line::Cells(cells) = row { Some(cells) } else { None })
        };
        let widest = |column: usize| {
            rows().chain([&self.header]).map(|row| row[column].width()).max().unwrap_or(0)
        };
        let mut widths: Vec<_> = (0..self.header.len()).map(widest).collect();
        let width = width.unwrap_or(usize::MAX);
        let room = width.saturating_sub(widths[1..].iter().map(|width| width + GAP).sum());
        let names = shorten_paths(
            &Vec::from_iter(rows().map(|row| &*row[0])),
            if room >= SHORTEST_NAME { room } else { width / 2 },
        );
        widths[0] =
            names.iter().chain(&self.header[..1]).map(|name| name.width()).max().unwrap_or(0);
        // What still does not fit goes into further tables below.
        let mut first = 1;
        loop {
            let mut used = widths[0];
            let fitting = widths[first..].iter().take_while(|&own| {
                used += GAP + own;
                used <= width
            });
            let columns = first..widths.len().min(first + fitting.count().max(1));
            self.write_columns(out, &names, &widths, &columns)?;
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
        names: &[String],
        widths: &[usize],
        columns: &Range<usize>,
    ) -> io::Result<()> {
        let lay_out = |name: &String, row: &[String]| {
            let padded = std::iter::once(0).chain(columns.clone()).map(|column| {
                let cell = if column == 0 { name } else { &row[column] }.clone();
                let padding = " ".repeat(widths[column].saturating_sub(cell.width()));
                if column < self.text_columns { cell + &padding } else { padding + &cell }
            });
            padded.collect::<Vec<_>>().join(&" ".repeat(GAP))
        };
        writeln!(out, "{}", lay_out(&self.header[0], &self.header).trim_end())?;
        let mut names = names.iter();
        self.rows.iter().try_for_each(|row| match row {
            Line::Cells(row) => {
                writeln!(out, "{}", lay_out(names.next().unwrap_or(&row[0]), row).trim_end())
            }
            Line::Group(title) => writeln!(out, "{title}"),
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
        let width = terminal_width();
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
                (Block::Table(table), _) => table.write_plain(out, width),
                (Block::Heading(text), Format::Markdown) => writeln!(out, "### {}", markdown(text)),
                (Block::Note(text), Format::Markdown) => writeln!(out, "{}", markdown(text)),
                (Block::Heading(text) | Block::Note(text), Format::Latex) => {
                    writeln!(out, "% {}", latex(text))
                }
                (Block::Heading(text) | Block::Note(text), _) => {
                    writeln!(out, "{}", wrap(text, width.unwrap_or(NOTE_WIDTH).min(NOTE_WIDTH)))
                }
            }?;
        }
        Ok(())
    }
}

/// The columns of the terminal that standard output goes to.
fn terminal_width() -> Option<usize> {
    let size = io::stdout().is_terminal().then(ratatui::crossterm::terminal::size)?;
    Some(size.ok().filter(|size| size.0 > 0).map_or(NOTE_WIDTH, |size| size.0.into()))
}

fn wrap(text: &str, width: usize) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ') {
        match lines.last_mut() {
            Some(line) if line.width() + 1 + word.width() <= width => *line += &format!(" {word}"),
            _ => lines.push(word.into()),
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

/// Notes of advice, each given once, with the figures that it is about.
#[derive(Default)]
pub(crate) struct Advice(Vec<(String, Vec<String>)>);

impl Advice {
    pub(crate) fn add(&mut self, figure: &str, advice: Option<&String>) {
        let Some(advice) = advice else { return };
        match self.0.iter_mut().find(|(known, _)| known == advice) {
            Some((_, figures)) => figures.push(figure.into()),
            None => self.0.push((advice.clone(), vec![figure.into()])),
        }
    }

    pub(crate) fn sentences(&self) -> impl Iterator<Item = String> {
        self.0.iter().map(|(advice, figures)| format!("{}: {advice}.", figures.join(", ")))
    }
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
            std::iter::once("n.".repeat(150) + "end")
                .chain((1..30).map(|column| format!("<{column}>"))),
        );
        let mut text = Vec::new();
        table.write_plain(&mut text, Some(60)).unwrap();
        let text = String::from_utf8(text).unwrap();
        assert!(text.lines().all(|line| line.len() <= 60));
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
