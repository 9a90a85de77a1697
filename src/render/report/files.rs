//! The files that a report is written to.

use std::path::Path;

use super::Section;
use crate::error::{Error, Result};
use crate::input::Trace;
use crate::own_files::{Destination, make_folder};

/// How every page starts.
const PAGE_START: &[u8] = b"<!DOCTYPE html>";

/// How every plot starts, without its digits.
const PLOT_START: &str = concat!(
    r#"<svg width="" height="" viewBox="   " xmlns="http://www.w.org//svg">"#,
    "\n",
    r##"<rect x="" y="" width="" height="" opacity="" fill="#FFFFFF" stroke="none"/>"##
);

pub(crate) struct ReportFiles<'a> {
    pub(crate) page: Option<&'a Path>,
    /// The folder for the plots.
    pub(crate) pictures: Option<&'a Path>,
}

impl ReportFiles<'_> {
    /// Fails before the long work. `-o *.tr` must not cost a trace.
    pub(crate) fn check(&self, inputs: &[Trace]) -> Result<()> {
        self.pictures.map_or(Ok(()), make_folder)?;
        match self.page {
            Some(page) if inputs.iter().any(|input| input.includes(page)) => {
                Err(Error::invalid("it is an input; give -o another name").in_file(page))
            }
            Some(page) => page_destination(page).map(drop),
            None => Ok(()),
        }
    }

    /// Writes the page `html` and the plots of its `sections`, or none of them if one may not be.
    pub(crate) fn write(&self, sections: &[Section], html: &str) -> Result<()> {
        let mut files = Vec::new();
        if let Some(folder) = self.pictures {
            for (number, section) in (1..).zip(sections) {
                let run = if sections.len() > 1 { format!("run{number}-") } else { String::new() };
                for picture in &section.pictures {
                    let path = folder.join(format!("{run}{}.svg", picture.name));
                    files
                        .push((Destination::check(&path, "`report`", is_own_plot)?, &*picture.svg));
                }
            }
        }
        if let Some(page) = self.page {
            files.push((page_destination(page)?, html));
        }
        files.iter().try_for_each(|(file, text)| file.write(text.as_bytes()))
    }
}

/// Whoever names a file that ends in `.html` means it to be a page.
fn page_destination(page: &Path) -> Result<Destination> {
    let is_named_html = page.extension().is_some_and(|end| end == "html" || end == "htm");
    Destination::check(page, "`report`", |start| is_named_html || start.starts_with(PAGE_START))
}

/// Whether an SVG file starts as the plots of every release do. An editor that saves one of them
/// writes the start anew, and so makes it the user's.
fn is_own_plot(start: &[u8]) -> bool {
    let start = String::from_utf8_lossy(start);
    let without_digits = start.replace(|character: char| character.is_ascii_digit(), "");
    start.starts_with(r#"<svg width="560" "#) && without_digits.starts_with(PLOT_START)
}
