//! The tables and notes that the other commands print, as HTML.

use askama::Template;

use crate::error::{Error, Result};
use crate::render::page::{Block, Line, Page};

/// Keeps the page small whatever the study.
const MOST_ROWS: usize = 300;

#[derive(Template)]
#[template(path = "tables.html")]
struct Tables<'a> {
    blocks: &'a [Block],
}

pub(in crate::render) fn html(page: &Page) -> Result<String> {
    Tables { blocks: &page.blocks }.render().map_err(Error::invalid)
}
