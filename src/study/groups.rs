//! Sorts runs into configurations, and counts each run once.

use std::collections::BTreeSet;

use foldhash::HashMap;
use simtail_parsers::Time;

use super::naming::{self, Fields};
use super::replica::Replica;
use crate::units::split_number;
use crate::warning::{Warning, WarningCode};

/// The independent runs of one configuration, in the order of their seeds.
#[derive(Clone)]
pub(crate) struct Group {
    pub(crate) configuration: Fields,
    pub(crate) runs: Vec<Replica>,
    /// The time before which the runs' data were left out.
    pub(crate) warmup: Option<Time>,
}

impl Group {
    pub(crate) fn label(&self) -> String {
        if self.configuration.is_empty() {
            "all runs".into()
        } else {
            naming::label(&self.configuration)
        }
    }

    /// The keys of the rows that any run has.
    pub(super) fn rows(&self) -> Vec<&Fields> {
        let mut seen = BTreeSet::new();
        let all = self.runs.iter().flat_map(|run| &run.rows).map(|row| &row.0);
        all.filter(|keys| seen.insert(*keys)).collect()
    }
}

/// Joins the files of one run, such as its `.vec` and `.sca`.
pub(super) fn join_files(mut replicas: Vec<Replica>) -> Vec<Replica> {
    // Where both have a figure the samples decide, whichever file was named first.
    let mut first_file = HashMap::default();
    for replica in &replicas {
        first_file.entry(replica.run_id.clone()).or_insert(replica.files.clone());
    }
    replicas.sort_by_cached_key(|replica| {
        let files =
            replica.run_id.as_ref().map_or(&replica.files, |_| &first_file[&replica.run_id]);
        (files.clone(), replica.end.is_none())
    });
    let (mut joined, mut places): (Vec<Replica>, HashMap<String, usize>) = Default::default();
    for replica in replicas {
        let place = replica.run_id.clone().map(|id| *places.entry(id).or_insert(joined.len()));
        match place.and_then(|place| joined.get_mut(place)) {
            Some(run)
                if run.identity.configuration == replica.identity.configuration
                    && !run.formats.contains(&replica.formats[0]) =>
            {
                run.absorb(replica);
            }
            _ => joined.push(replica),
        }
    }
    joined
}

/// Gives a configuration to the runs that name none. To be compared they need several: their
/// folders if those hold several runs each, or else each its own.
pub(super) fn place_unnamed(runs: &mut [Replica], to_compare: bool, warnings: &mut Vec<Warning>) {
    let mut unnamed: Vec<_> = runs.iter_mut().filter(|run| !run.is_named).collect();
    if to_compare {
        let folders: Vec<_> = unnamed.iter().map(|run| naming::folder_of(&run.title)).collect();
        let count = folders.iter().collect::<BTreeSet<_>>().len();
        let by_folder = count > 1 && folders.len() >= 2 * count;
        for (run, folder) in unnamed.iter_mut().zip(folders) {
            let field = if by_folder { ("folder", folder) } else { ("file", run.title.clone()) };
            run.identity.configuration = vec![(field.0.into(), field.1)];
        }
    } else if naming::suggest_configurations(unnamed.iter().map(|run| run.title.as_str())) {
        warnings.push(Warning::new(
            WarningCode::MixedNames,
            "all files are taken as replications of one configuration, but their names differ in \
             more than a number; if they are several, group them as in --pattern '{protocol}-s{seed}.tr'",
        ));
    }
}

/// Numbers come in rising order, and words in the order in which they were first named.
pub(super) fn group(
    runs: Vec<Replica>,
    warmup: Option<Time>,
    warnings: &mut Vec<Warning>,
) -> Vec<Group> {
    let (mut groups, mut places): (Vec<Group>, HashMap<Fields, usize>) = Default::default();
    for run in runs {
        let configuration = &run.identity.configuration;
        let place = *places.entry(configuration.clone()).or_insert(groups.len());
        if place == groups.len() {
            groups.push(Group { configuration: configuration.clone(), runs: Vec::new(), warmup });
        }
        let runs = &mut groups[place].runs;
        match runs.iter().find_map(|earlier| Some((earlier, sameness(earlier, &run)?))) {
            Some((earlier, shared)) => warnings.push(Warning::new(
                WarningCode::Rerun,
                format!(
                    "{} has {shared} as {}: it is a re-run and not a replication, and counts once",
                    run.title, earlier.title
                ),
            )),
            None => runs.push(run),
        }
    }
    let mut ranks = HashMap::default();
    let mut key = |(name, value): &(String, String)| {
        let (number, word) = split_number(value).unwrap_or((0.0, value));
        let count = ranks.len();
        (*ranks.entry((name.clone(), word.to_string())).or_insert(count), number)
    };
    let mut keyed: Vec<(Vec<_>, _)> = groups
        .into_iter()
        .map(|group| (group.configuration.iter().map(&mut key).collect(), group))
        .collect();
    keyed.sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
    let by_seed = |(_, mut group): (_, Group)| {
        group
            .runs
            .sort_by_cached_key(|run| run.identity.seed.clone().map(|seed| (seed.len(), seed)));
        group
    };
    keyed.into_iter().map(by_seed).collect()
}

fn sameness(a: &Replica, b: &Replica) -> Option<String> {
    match &a.identity.seed {
        Some(seed) if a.identity.seed == b.identity.seed => Some(format!("the same seed, {seed},")),
        _ if a.fingerprint.is_some() && a.fingerprint == b.fingerprint && !a.differs_from(b) => {
            Some("the same data, identical in every figure,".into())
        }
        _ => None,
    }
}
