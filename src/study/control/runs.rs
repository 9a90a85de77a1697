//! Takes a finished run into its configuration, if it is a sound replication.

use std::path::Path;

use super::Plan;
use super::command::Trial;
use super::omnetpp;
use crate::error::{Error, Result};
use crate::input::Input;
use crate::metrics::summary::RunSummary;
use crate::options::Options;
use crate::pipeline::Unobserved;
use crate::saved::{Summary, load};
use crate::study::groups::Group;
use crate::study::naming::{Identity, label};
use crate::study::question::Study;
use crate::study::replica::Replica;
use crate::warning::{Warning, WarningCode};

/// If so many first runs have identical data, the seed has no effect.
const ALIKE_RUNS: usize = 3;

/// The run that is saved in `summary`.
pub(super) fn read(summary: &Path, trial: &Trial, plan: &Plan) -> Result<Replica> {
    let runs = Input::open(summary).and_then(|input| load(input, &plan.options, &mut Unobserved));
    let runs = runs.map_err(|error| {
        Error::invalid(format!("{}. Delete it to have the run made again", error.with_flags()))
    })?;
    reduce_all(&runs, trial, &plan.study, &plan.options).map_err(|error| error.in_file(summary))
}

/// One run from all its `files`. Where several have a figure, the first decides.
pub(super) fn reduce_all(
    files: &[Summary],
    trial: &Trial,
    study: &Study,
    options: &Options,
) -> Result<Replica> {
    let mut replicas = files.iter().map(|file| reduce(&file.state, trial, study, options));
    let mut run = replicas.next().ok_or_else(|| Error::invalid("it holds no run"))?;
    replicas.for_each(|other| run.absorb(other));
    Ok(run)
}

pub(super) fn reduce(
    summary: &RunSummary,
    trial: &Trial,
    study: &Study,
    options: &Options,
) -> Replica {
    let mut replica =
        Replica::of(summary, trial.name(), study, options, study.steady, Default::default());
    if trial.run.is_none() {
        replica.warnings.extend(omnetpp::doubt(&summary.run, &trial.configuration));
    }
    let configuration = replica.identity.configuration;
    replica.identity =
        Identity { configuration, seed: Some(trial.seed.to_string()), streams: None };
    replica
}

pub(super) fn missing_figure(replica: &Replica) -> Option<Error> {
    let Some((_, first)) = replica.rows.first() else {
        return Some(Error::nothing("its trace has no row of the figures"));
    };
    let is_missing = |figure: usize| replica.rows.iter().all(|row| row.1[figure].is_err());
    (0..first.len())
        .find(|&figure| is_missing(figure))
        .and_then(|figure| first[figure].clone().err())
}

/// Adds `replica` to `group`, unless it is plainly no replication of the others.
pub(super) fn admit(group: &mut Group, replica: Replica) -> Result<Option<Warning>> {
    if let Some(first) = group.runs.first()
        && first.identity.configuration != replica.identity.configuration
    {
        let [a, b] = [first, &replica]
            .map(|run| format!("{} is '{}'", run.title, label(&run.identity.configuration)));
        return Err(Error::invalid(format!(
            "the runs are of different configurations: {a}, and {b}; let the seed or index choose only the repetition, or {}",
            omnetpp::HINT
        )));
    }
    let is_alike =
        |run: &&Replica| run.fingerprint.is_some() && run.fingerprint == replica.fingerprint;
    let alike: Vec<_> = group.runs.iter().filter(is_alike).map(|run| run.title.as_str()).collect();
    if alike.len() + 1 == ALIKE_RUNS && alike.len() == group.runs.len() {
        return Err(Error::invalid(format!(
            "{} and {} have identical data, so they are re-runs and not replications; \
             make the model use its seed, and start afresh with another --out",
            alike.join(", "),
            replica.title
        )));
    }
    let warning = alike.first().map(|earlier| {
        let message = format!(
            "{} has the same data as {earlier}; check that the model uses its seed, since re-runs make an interval too narrow",
            replica.title
        );
        Warning::new(WarningCode::Rerun, message)
    });
    group.runs.push(replica);
    Ok(warning)
}
