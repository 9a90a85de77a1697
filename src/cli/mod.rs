//! The command line: a file per command. This module is no part of the library's interface.

mod args;
mod compare;
mod console;
mod follow;
mod get;
mod list;
mod manual;
mod progress;
mod replicate;
mod report;
mod results;
#[cfg(unix)]
mod run;
#[cfg(unix)]
mod run_progress;
#[cfg(unix)]
mod run_task;
mod series;
mod short_help;
mod signals;
mod stats;

use std::ffi::OsString;
use std::path::Path;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use console::Console;

/// Delay, jitter, throughput and loss from ns-2, ns-3 and OMNeT++ traces, with confidence intervals.
///
/// Without a command, simtail runs `stats`.
#[derive(Parser)]
#[command(name = "simtail", version, args_conflicts_with_subcommands = true, max_term_width = 100)]
#[command(after_help = "\
Exit status: 0 done; 1 a check failed or the precision was not reached; 2 bad arguments or
unreadable input; 3 nothing to report.

Examples:
  simtail out.tr
  simtail 'General-#0.vec' --name endToEndDelay
  simtail get delay.p99 out.tr --type cbr
  simtail replicate delay.mean results/*.vec")]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    stats: stats::Args,
}

#[derive(Subcommand)]
enum Command {
    Stats(stats::Args),
    Get(get::Args),
    List(list::Args),
    Series(series::Args),
    Replicate(replicate::Args),
    Compare(compare::Args),
    Report(report::Args),
    #[cfg(unix)]
    Run(run::Args),
    #[cfg(unix)]
    Task(run_task::Args),
    Completions(manual::CompletionArgs),
    Man(manual::ManArgs),
}

/// Moves the name of a command before the options that precede it. Clap would take it for a file.
fn command_first(mut words: Vec<OsString>) -> Vec<OsString> {
    let is_option =
        |word: &OsString| word.len() > 1 && word.as_encoded_bytes()[0] == b'-' && word != "--";
    if !words.get(1).is_some_and(is_option) {
        return words;
    }
    let cli = Cli::command();
    let takes_value = |word: &OsString| {
        let mut options = cli.get_subcommands().flat_map(clap::Command::get_arguments);
        options.any(|option| {
            let names = [
                option.get_long().map(|long| format!("--{long}")),
                option.get_short().map(|short| format!("-{short}")),
            ];
            option.get_action().takes_values() && names.iter().flatten().any(|name| word == &**name)
        })
    };
    let mut place = 1;
    while let Some(option) = words.get(place).filter(|word| is_option(word)) {
        place += 1 + usize::from(takes_value(option));
    }
    if words
        .get(place)
        .is_some_and(|word| cli.find_subcommand(word).is_some() && !Path::new(word).is_file())
    {
        words[1..=place].rotate_right(1);
    }
    words
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    command(wild::args_os(), &[]).into()
}

/// Is the `simtail` command for the rest of this process, and returns its exit status.
///
/// `words` start with its name. It takes over signals and panics, and ends the process itself after
/// `--help` or a mistake in the words. Slurm tasks start it again by the words in `program`, or
/// without any as the current executable.
///
/// ```
/// let words = ["simtail", "fixtures/ns2/dumbbell.tr.gz", "--check", "loss.ratio < 1%"];
/// assert_eq!(simtail::command(words.map(Into::into), &[]), 1);
/// ```
pub fn command(words: impl IntoIterator<Item = OsString>, program: &[String]) -> u8 {
    // Without unwinding, a panic on any thread would end the process with a signal.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        Console::default().say("this is a fault in simtail; please report it with the command");
        std::process::exit(2);
    }));
    let words = command_first(words.into_iter().collect());
    let matches = short_help::shorten(Cli::command()).get_matches_from(words);
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let console = &mut Console::default();
    console.program = program.into();
    let result = match cli.command.unwrap_or(Command::Stats(cli.stats)) {
        Command::Stats(args) => stats::run(args, console),
        Command::Get(args) => get::run(args, console),
        Command::List(args) => list::run(args, console),
        Command::Series(args) => series::run(args, console),
        Command::Replicate(args) => replicate::run(args, console),
        Command::Compare(args) => compare::run(args, console),
        Command::Report(args) => report::run(args, console),
        #[cfg(unix)]
        Command::Run(args) => run::run(args, console),
        #[cfg(unix)]
        Command::Task(args) => run_task::run(&args),
        Command::Completions(args) => manual::completions(&args, console),
        Command::Man(args) => manual::man(&args, console),
    };
    if let Err(error) = result {
        console.fail(&error);
    }
    console.status().into()
}
