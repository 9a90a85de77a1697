//! `simtail completions` and `simtail man`.

use std::path::PathBuf;

use clap::CommandFactory;

use super::{Cli, Console};
use crate::error::{Error, Result};

/// A completion script for a shell
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  simtail completions bash > ~/.local/share/bash-completion/completions/simtail
  simtail completions fish > ~/.config/fish/completions/simtail.fish")]
pub(super) struct CompletionArgs {
    shell: clap_complete::Shell,
}

/// The man page
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  simtail man | man -l -
  simtail man --out ~/.local/share/man/man1")]
pub(super) struct ManArgs {
    /// Write a page for each command into this folder
    #[arg(short, long, value_name = "DIR")]
    out: Option<PathBuf>,
}

pub(super) fn completions(args: &CompletionArgs, console: &Console) -> Result<()> {
    // The generator panics if it cannot write, so it writes to memory.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "simtail", &mut script);
    console.print(|out| out.write_all(&script))
}

pub(super) fn man(args: &ManArgs, console: &Console) -> Result<()> {
    let Some(folder) = &args.out else {
        return console.print(|out| clap_mangen::Man::new(Cli::command()).render(out));
    };
    let written = std::fs::create_dir_all(folder)
        .and_then(|()| clap_mangen::generate_to(Cli::command(), folder));
    written.map_err(|error| Error::of_io("cannot write the man pages", error).in_file(folder))
}
