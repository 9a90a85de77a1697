//! Drives an OMNeT++ model: asks it for its runs, and tells it which to make and where to write.

use std::collections::BTreeMap;
use std::process::{Command, Stdio};

use crate::error::{Error, Result};
use crate::metrics::summary::RunInfo;
use crate::study::naming::{Fields, Identity, is_of_repetition, parse_variables};
use crate::warning::{Warning, WarningCode};

/// Ends an error that a model without `-r` may have caused.
pub(super) const HINT: &str = "for an OMNeT++ model, give --omnetpp";
const SHOWN_LINES: usize = 5;

/// One setting of the iteration variables.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Iteration {
    pub(super) variables: Fields,
    /// The run numbers of its repetitions.
    runs: Vec<u64>,
}

impl Iteration {
    /// The repetitions take turns, since an ini file may choose its inputs by `${repetition}`.
    pub(super) fn run_of(&self, seed: u64) -> u64 {
        self.runs[(seed % self.runs.len() as u64) as usize]
    }
}

/// The iterations that the model's `command` would make.
pub(super) fn iterations(command: &[String]) -> Result<Vec<Iteration>> {
    let (program, arguments) =
        command.split_first().ok_or_else(|| Error::invalid("name the model"))?;
    let mut query = Command::new(program);
    query.args(arguments).args(["-u", "Cmdenv", "-s", "-q", "runs"]).stdin(Stdio::null());
    let output = query.output().map_err(|error| super::process::cannot_start(program, &error))?;
    let [answer, complaint] =
        [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    let iterations = parse(&answer);
    if output.status.success() && !iterations.is_empty() {
        return Ok(iterations);
    }
    let lines = answer.lines().chain(complaint.lines()).map(str::trim);
    let lines: Vec<_> = lines.filter(|line| !line.is_empty()).collect();
    let said = match lines[lines.len().saturating_sub(SHOWN_LINES)..].join("; ") {
        said if said.is_empty() => "nothing".into(),
        said => said,
    };
    Err(Error::invalid(format!(
        "asked for its runs with -s -q runs, '{program}' named none; check -c and -r, and that a wrapper \
         passes its arguments on. It said: {said}"
    )))
}

/// Reads lines such as `Run 2: $gap=0.2, $repetition=0`. A wrapper may print others.
fn parse(answer: &str) -> Vec<Iteration> {
    let run = |line: &str| {
        let (number, variables) = line.trim().strip_prefix("Run ")?.split_once(':')?;
        let mut variables = parse_variables(variables.trim());
        variables.retain(|variable| !is_of_repetition(&variable.0));
        Some((number.parse().ok()?, variables))
    };
    let (mut iterations, mut places) = (Vec::new(), BTreeMap::new());
    for (number, variables) in answer.lines().filter_map(run) {
        let place = *places.entry(variables.clone()).or_insert(iterations.len());
        if place == iterations.len() {
            iterations.push(Iteration { variables, runs: Vec::new() });
        }
        iterations[place].runs.push(number);
    }
    iterations
}

/// What follows the user's arguments. Of an option that is given twice, the last counts. The files
/// are named too, since an ini file may place them outside the result folder.
pub(super) fn arguments(run: u64, seed: u64, folder: &str) -> Vec<String> {
    let plain = ["-u", "Cmdenv", "-r", &run.to_string()].map(String::from);
    let seeded = [format!("--seed-set={seed}"), format!("--result-dir={folder}")];
    let files = [("output-vector", "vec"), ("output-scalar", "sca"), ("eventlog", "elog")];
    let files =
        files.map(|(option, extension)| format!("--{option}-file={folder}/run.{extension}"));
    [&plain[..], &seeded, &files].concat()
}

/// Doubts a trace that is one of several runs of its command, or may be. simtail itself has added
/// the `own` variables.
pub(super) fn doubt(run: &RunInfo, own: &Fields) -> Option<Warning> {
    let number = run.attributes.get("runnumber").and_then(|number| number.parse::<u64>().ok());
    let mut variables = Identity::of_attributes(run)?.configuration;
    variables.retain(|field| field.0 != "config" && !own.contains(field));
    let mut signs: Vec<_> =
        variables.iter().map(|(name, value)| format!("${name}={value}")).collect();
    signs.extend(number.filter(|&number| number > 0).map(|number| format!("run number {number}")));
    (!signs.is_empty()).then(|| Warning::new(WarningCode::OneOfSeveralRuns, format!(
        "its trace shows {}. Without -r, OMNeT++ makes every run of a configuration, and only the last is \
         measured; --omnetpp makes each iteration by itself",
        signs.join(", ")
    )))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::study::naming::label;

    #[test]
    fn the_repetitions_of_an_iteration_belong_together() {
        let answer = "Running: opp_run\nRun 2: $gap=0.2, $0=0.05, $name=\"c, $d\", $repetition=0\r\n\
                      Run 3: $gap=0.2, $0=0.05, $name=\"c, $d\", $repetition=1\nRun 4: $seed=7, $repetition=0\n";
        let found: Vec<_> =
            parse(answer).into_iter().map(|own| (label(&own.variables), own.runs)).collect();
        assert_eq!(
            found,
            [("gap=0.2 0=0.05 name=\"c, $d\"".into(), vec![2, 3]), (String::new(), vec![4])]
        );
    }
}
