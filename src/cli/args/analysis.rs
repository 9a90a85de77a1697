//! A flag for each option of an analysis.

use clap::builder::{PossibleValuesParser, ValueParser};
use clap::parser::ValueSource;
use clap::{Arg, ArgAction, ArgMatches, Command};

use crate::error::Result;
use crate::options::Options;
use crate::settings::{SETTINGS, Setting, Syntax, Values};

/// All that decides which figures a file gives.
#[derive(Clone)]
pub(in crate::cli) struct AnalysisArgs(Values);

impl AnalysisArgs {
    pub(in crate::cli) fn options(&self) -> Result<Options> {
        Options::from_values(&self.0)
    }
}

fn flag(setting: &'static Setting) -> Arg {
    let flag = Arg::new(setting.name).long(setting.name).help(setting.help);
    let (flag, value_name) = match setting.syntax {
        Syntax::Switch => return flag.action(ArgAction::SetTrue),
        Syntax::One(name) | Syntax::Expression(name) => (flag, name),
        Syntax::List(name) => (flag.action(ArgAction::Append).value_delimiter(','), name),
        Syntax::Repeated(name) => (flag.action(ArgAction::Append), name),
    };
    let check =
        |text: &str| setting.set(&mut Options::default(), &[text]).map(|()| text.to_owned());
    let parser: ValueParser = match setting.choices() {
        choices if !choices.is_empty() => PossibleValuesParser::new(choices).into(),
        _ if matches!(setting.syntax, Syntax::Expression(_)) => ValueParser::string(),
        _ => check.into(),
    };
    let default = Some(setting.default().join(","))
        .filter(|default| !default.is_empty() && !setting.help.contains("[default"));
    flag.value_name(value_name)
        .value_parser(parser)
        .default_values(default)
        // The broadcast address is -1.
        .allow_hyphen_values(value_name == "ADDRESS")
        .allow_negative_numbers(matches!(setting.name, "fid" | "threshold"))
}

impl clap::Args for AnalysisArgs {
    fn augment_args(command: Command) -> Command {
        SETTINGS.iter().fold(command, |command, &(heading, settings)| {
            command.next_help_heading(heading).args(settings.iter().map(flag))
        })
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for AnalysisArgs {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut arguments = Self(Values::new());
        arguments.update_from_arg_matches(matches).map(|()| arguments)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        for Setting { name, .. } in Setting::all() {
            if matches.value_source(name) == Some(ValueSource::CommandLine) {
                let values = matches.get_raw(name).into_iter().flatten();
                self.0.insert(
                    (*name).into(),
                    values.map(|text| text.to_string_lossy().into()).collect(),
                );
            }
        }
        Ok(())
    }
}
