//! The scalars and statistics of a run with a row for each name, pooled over the modules.

use std::collections::BTreeMap;

use crate::model::known::{Layer, ResultName, is_application};
use crate::model::{Run, Vector};

/// The scalars of one name, layer and unit.
pub(super) struct Pooled<'a> {
    pub(super) name: String,
    pub(super) unit: &'a str,
    pub(super) modules: Vec<&'a str>,
    /// Those that are numbers.
    pub(super) values: Vec<f64>,
}

/// Applications come first and known names first among those, and what is all zero last.
fn place<'a>(
    name: &str,
    mut modules: impl Iterator<Item = &'a str> + Clone,
    is_blank: bool,
) -> (bool, bool, Option<Layer>, bool) {
    let highest = modules.clone().map(Layer::of_module).min();
    let is_of_application = modules.any(is_application);
    (is_blank, !is_of_application, highest, ResultName::of(name).known().is_none())
}

pub(super) fn scalars(run: &Run) -> Vec<Pooled<'_>> {
    let (mut rows, mut places) = (Vec::new(), BTreeMap::new());
    for scalar in &run.scalars {
        let name = Layer::of_result(&scalar.module, &scalar.name).label(&scalar.name);
        let unit = scalar.unit.as_deref().unwrap_or_default();
        let place = *places.entry((name.clone(), unit)).or_insert_with(|| {
            rows.push((
                &scalar.name,
                Pooled { name, unit, modules: Vec::new(), values: Vec::new() },
            ));
            rows.len() - 1
        });
        rows[place].1.modules.push(&scalar.module);
        rows[place].1.values.extend(scalar.value);
    }
    let mut ranked: Vec<_> = (rows.into_iter())
        .map(|(name, row)| {
            (
                place(
                    name,
                    row.modules.iter().copied(),
                    row.values.iter().all(|&value| value == 0.0),
                ),
                row,
            )
        })
        .collect();
    ranked.sort_by_key(|one| one.0);
    ranked.into_iter().map(|ranked| ranked.1).collect()
}

/// The statistics of each name together, with how many modules record it.
pub(super) fn statistics(run: &Run) -> Vec<(&Vector, usize)> {
    let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for row in &run.statistics {
        groups.entry((&row.name, row.layer, row.unit_name())).or_default().push(row);
    }
    let mut ranked: Vec<_> = (groups.into_iter())
        .map(|(key, members)| {
            let pool = run
                .pools
                .iter()
                .find(|pool| pool.is_scalar && (&pool.name, pool.layer, pool.unit_name()) == key);
            let filled = members.iter().copied().find(|row| row.value.count > 0);
            let place = place(key.0, members.iter().map(|row| &*row.module), filled.is_none());
            (place, (pool.or(filled).unwrap_or(members[0]), members.len()))
        })
        .collect();
    ranked.sort_by_key(|one| one.0);
    ranked.into_iter().map(|ranked| ranked.1).collect()
}
