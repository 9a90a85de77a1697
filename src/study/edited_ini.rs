//! Tells apart the runs that share a configuration's name, but not its settings.

use std::collections::{BTreeMap, BTreeSet};

use super::naming::{Fields, folder_of};
use super::replica::Replica;

/// Adds to the configuration of each run the settings in which runs of that name differ.
pub(super) fn separate(runs: &mut [Replica]) {
    for members in alike(runs) {
        let settings: Option<Vec<_>> =
            members.iter().map(|&run| runs[run].settings.as_ref()).collect();
        let keys: BTreeSet<_> =
            settings.into_iter().flatten().flat_map(BTreeMap::keys).cloned().collect();
        // The ini file names a difference only if no entry does.
        for key in keys.iter().filter(|key| *key != "inifile").chain(keys.get("inifile")) {
            let value = |run: &Replica| {
                run.settings
                    .as_ref()
                    .and_then(|own| own.get(key))
                    .map_or("unset".into(), Clone::clone)
            };
            split(runs, &members, key, &value, &|a, b| (value(a) == value(b)) != shares_seed(a, b));
        }
        // With equal seeds and settings, other results come from another model.
        let folder = |run: &Replica| folder_of(&run.title);
        split(runs, &members, "folder", &folder, &|a, b| {
            shares_seed(a, b) && folder(a) != folder(b) && a.differs_from(b)
        });
    }
}

fn shares_seed(a: &Replica, b: &Replica) -> bool {
    a.identity.seed.is_some() && a.identity.seed == b.identity.seed
}

/// The places of the runs of each configuration that a file has named.
fn alike(runs: &[Replica]) -> Vec<Vec<usize>> {
    let mut groups: BTreeMap<&Fields, Vec<usize>> = BTreeMap::new();
    for (place, run) in runs.iter().enumerate().filter(|(_, run)| run.is_named) {
        groups.entry(&run.identity.configuration).or_default().push(place);
    }
    groups.into_values().collect()
}

/// Names the `members` by their `value`, if that tells more of them apart and some pair `shows`
/// that it is a setting. One that follows the repetition, as a trace file's name may, is none.
fn split(
    runs: &mut [Replica],
    members: &[usize],
    key: &str,
    value: &dyn Fn(&Replica) -> String,
    shows: &dyn Fn(&Replica, &Replica) -> bool,
) {
    let own = || members.iter().map(|&run| &runs[run]);
    let before: BTreeSet<_> = own().map(|run| &run.identity.configuration).collect();
    let after: BTreeSet<_> = own().map(|run| (&run.identity.configuration, value(run))).collect();
    let is_setting = || {
        own().enumerate().any(|(place, a)| {
            own()
                .take(place)
                .any(|b| a.identity.configuration == b.identity.configuration && shows(a, b))
        })
    };
    if after.len() > before.len() && is_setting() {
        for &run in members {
            let field = (key.into(), value(&runs[run]));
            runs[run].identity.configuration.push(field);
        }
    }
}
