//! The options that `-h` shows. `--help` has them all.

use clap::Command;

const OF_ALL: &str = "type name module warmup format";
const OF_STATS: &str = "src dst by quantiles deadline check follow";
const OF_EACH: [(&str, &str); 9] = [
    ("simtail", OF_STATS),
    ("stats", OF_STATS),
    ("get", "src dst by until check follow"),
    ("list", "src dst figures"),
    ("series", "src dst by every samples cdf follow"),
    ("replicate", "src dst by pattern precision steady"),
    ("compare", "src dst by pattern baseline unpaired"),
    ("report", "src dst output svg pattern deadline"),
    ("run", "precision param jobs omnetpp trace out slurm"),
];

pub(super) fn shorten(command: Command) -> Command {
    let Some((_, own)) = OF_EACH.iter().find(|row| row.0 == command.get_name()) else {
        return command;
    };
    let is_common =
        |name: &str| OF_ALL.split(' ').chain(own.split(' ')).any(|common| common == name);
    command
        .mut_args(|option| {
            let is_hidden = option.get_long().is_some_and(|name| !is_common(name));
            option.hide_short_help(is_hidden)
        })
        .mut_subcommands(shorten)
}
