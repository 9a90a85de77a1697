//! The simulator's command line, and what is filled into it for each run.

use std::fmt::Write;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::folder::digest;
use super::omnetpp::{self, Iteration};
use crate::error::{Error, Result};
use crate::study::naming::{Fields, is_name};

const BUILT_IN: [&str; 4] = ["seed", "index", "trace", "dir"];
const MOST_CONFIGURATIONS: usize = 10_000;
/// Leaves room for an ending within the 255 bytes of a file name.
const LONGEST_NAME: usize = 180;

/// A name in the command and the values that it takes in turn.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Parameter {
    name: String,
    values: Vec<String>,
}

impl FromStr for Parameter {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, values) = (text.split_once('=').filter(|(name, _)| is_name(name)))
            .ok_or("write a name and its values, as in load=0.5,0.7,0.9")?;
        let values: Vec<_> = values.split(',').map(String::from).collect();
        if BUILT_IN.contains(&name) {
            Err(format!("simtail fills in {{{name}}} itself; choose another name"))
        } else if (1..values.len()).any(|place| values[..place].contains(&values[place])) {
            Err("give each value once".into())
        } else if values.iter().any(String::is_empty) {
            Err("a value is empty".into())
        } else {
            Ok(Self { name: name.into(), values })
        }
    }
}

/// How to start the simulator and find its trace.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Simulator {
    pub(crate) command: Vec<String>,
    pub(crate) parameters: Vec<Parameter>,
    pub(crate) first_seed: u64,
    /// The file that it writes in its folder, or `-` for its standard output.
    pub(crate) trace: Option<String>,
    pub(crate) use_fifo: bool,
    pub(crate) keep_traces: bool,
    pub(crate) timeout: Option<Duration>,
    /// It is an OMNeT++ model.
    #[serde(default)]
    pub(crate) omnetpp: bool,
    /// Of such a model, once it has been asked: each iteration, with the parameters before its variables.
    #[serde(skip)]
    pub(crate) iterations: Vec<Iteration>,
}

/// One run that is to be made.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Trial {
    pub(super) configuration: Fields,
    pub(super) index: usize,
    pub(super) seed: u64,
    /// The run number of an OMNeT++ model.
    #[serde(default)]
    pub(super) run: Option<u64>,
}

impl Simulator {
    pub(crate) fn check(&self) -> Result<()> {
        let invalid = |message: &str| Err(Error::invalid(message));
        if self.omnetpp && (self.uses("trace") || self.trace.is_some()) {
            return invalid(
                "--omnetpp tells the model where to write; leave out {trace} and --trace",
            );
        }
        if !self.omnetpp && !self.uses("seed") && !self.uses("index") {
            return invalid(&format!(
                "the command has neither {{seed}} nor {{index}}, so all runs would be alike; \
                 pass one, as in: -- ns sim.tcl {{seed}} {{trace}}, or {}",
                omnetpp::HINT
            ));
        }
        if self.uses("trace") && self.trace.is_some() {
            return invalid("the command has {trace} already; leave out --trace");
        }
        for (place, Parameter { name, .. }) in self.parameters.iter().enumerate() {
            if !self.uses(name) {
                return invalid(&format!(
                    "the command has no {{{name}}} for --param {name} to fill"
                ));
            }
            if self.parameters[..place].iter().any(|earlier| earlier.name == *name) {
                return invalid(&format!("--param {name} is given twice; list its values in one"));
            }
        }
        let counts = self.parameters.iter().map(|parameter| parameter.values.len());
        if counts.fold(1, usize::saturating_mul) > MOST_CONFIGURATIONS {
            return invalid(&format!(
                "--param gives more than {MOST_CONFIGURATIONS} configurations; split the study"
            ));
        }
        let Some(trace) = &self.trace else { return Ok(()) };
        for configuration in self.combinations() {
            // The trace is deleted after its run.
            let name = self.trial(0, &configuration, 0).fill(trace, ".", "");
            if name.starts_with('/') || name.split('/').any(|part| part == "..") {
                return invalid(&format!(
                    "--trace names a file within the run's own folder, as in --trace out.tr, \
                     and '{name}' is not within it"
                ));
            }
        }
        Ok(())
    }

    /// Has an OMNeT++ model name its iterations, for each setting of the parameters.
    pub(super) fn ask_for_iterations(&mut self) -> Result<()> {
        for parameters in self.combinations().into_iter().filter(|_| self.omnetpp) {
            let trial =
                Trial { configuration: parameters, index: 0, seed: self.first_seed, run: Some(0) };
            let command: Vec<_> =
                self.command.iter().map(|word| trial.fill(word, ".", "")).collect();
            for mut iteration in omnetpp::iterations(&command)? {
                if let Some((name, _)) = iteration
                    .variables
                    .iter()
                    .find(|own| trial.configuration.iter().any(|other| own.0 == other.0))
                {
                    return Err(Error::invalid(format!(
                        "the model has an iteration variable {name} too; give --param another name"
                    )));
                }
                iteration.variables.splice(..0, trial.configuration.clone());
                self.iterations.push(iteration);
            }
        }
        if self.iterations.len() > MOST_CONFIGURATIONS {
            return Err(Error::invalid(format!(
                "the model has more than {MOST_CONFIGURATIONS} iterations; narrow them with -r"
            )));
        }
        Ok(())
    }

    /// Whether the command has this placeholder.
    pub(super) fn uses(&self, name: &str) -> bool {
        self.command.iter().any(|word| word.contains(&format!("{{{name}}}")))
    }

    pub(super) fn configurations(&self) -> Vec<Fields> {
        match self.omnetpp {
            true => self.iterations.iter().map(|iteration| iteration.variables.clone()).collect(),
            false => self.combinations(),
        }
    }

    /// Every combination of the parameters' values; the last varies fastest.
    fn combinations(&self) -> Vec<Fields> {
        self.parameters.iter().fold(vec![Fields::new()], |partial, Parameter { name, values }| {
            let extend = |fields: &Fields, value: &String| {
                [&fields[..], &[(name.clone(), value.clone())]].concat()
            };
            partial
                .iter()
                .flat_map(|fields| values.iter().map(|value| extend(fields, value)))
                .collect()
        })
    }

    /// The run with this `index` of the configuration at `place`.
    pub(super) fn trial(&self, place: usize, configuration: &Fields, index: usize) -> Trial {
        let seed = self.first_seed + index as u64;
        let run = self.iterations.get(place).map(|iteration| iteration.run_of(seed));
        Trial { configuration: configuration.clone(), index, seed, run }
    }
}

impl Trial {
    /// Fit for a file name and for scripts that split their arguments at `=` or `,`.
    pub(super) fn name(&self) -> String {
        let (mut name, mut fields) = (String::new(), self.configuration.clone());
        fields.sort();
        for (parameter, value) in &fields {
            let _ = write!(name, "{}-", parameter.replace('/', "+2f"));
            for byte in value.bytes() {
                let _ = match byte {
                    b'0'..=b'9' | b'a'..=b'z' | b'A'..=b'Z' | b'.' | b'-' => {
                        name.write_char(byte.into())
                    }
                    _ => write!(name, "+{byte:02x}"),
                };
            }
            name.push('_');
        }
        if name.len() > LONGEST_NAME {
            name = format!("{}_", digest(name.as_bytes()));
        }
        format!("{name}seed-{}", self.seed)
    }

    /// `word` with the placeholders filled in. Other braces stay, and nothing is filled twice.
    pub(super) fn fill(&self, word: &str, folder: &str, trace: &str) -> String {
        let value = |name: &str| match name {
            "seed" => Some(self.seed.to_string()),
            "index" => Some(self.index.to_string()),
            "dir" => Some(folder.into()),
            "trace" => Some(trace.into()),
            _ => {
                self.configuration.iter().find(|field| field.0 == name).map(|field| field.1.clone())
            }
        };
        let mut pieces = word.split('{');
        let mut filled = pieces.next().unwrap_or_default().to_string();
        for piece in pieces {
            // OMNeT++ fills in `${name}` itself.
            let placeholder =
                piece.split_once('}').filter(|_| self.run.is_none() || !filled.ends_with('$'));
            let _ = match placeholder.and_then(|(name, rest)| Some((value(name)?, rest))) {
                Some((value, rest)) => write!(filled, "{value}{rest}"),
                None => write!(filled, "{{{piece}"),
            };
        }
        filled
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn trial(value: &str) -> Trial {
        Trial { configuration: vec![("q".into(), value.into())], index: 2, seed: 3, run: None }
    }

    #[test]
    fn placeholders_are_filled_anywhere_and_once() {
        let filled =
            trial("{seed}").fill("{{seed}}-{index} {print $1} {q} o={trace},{dir}/{", "D", "T");
        assert_eq!(filled, "{3}-2 {print $1} {seed} o=T,D/{");
    }

    #[test]
    fn a_name_stays_one_file_name() {
        assert_eq!(trial("../a b").name(), "q-..+2fa+20b_seed-3");
        assert!(trial(&"/".repeat(300)).name().len() < LONGEST_NAME);
    }
}
