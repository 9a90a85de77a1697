//! The options that say how to print.

use super::one_of;
use crate::render::Format;

#[derive(Clone, clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Output")]
pub(in crate::cli) struct OutputArgs {
    /// Tables use readable units; json and csv give s, bit/s and bytes
    #[arg(long, default_value = "table", value_parser = one_of(&[
        ("table", Format::Table), ("json", Format::Json), ("csv", Format::Csv),
        ("markdown", Format::Markdown), ("latex", Format::Latex),
    ]))]
    pub(in crate::cli) format: Format,
    /// Print no warnings and no progress
    #[arg(short, long)]
    pub(in crate::cli) quiet: bool,
}
