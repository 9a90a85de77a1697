//! Chooses, among a run's results, those that a figure such as `delay` is read from.

use std::collections::{BTreeMap, BTreeSet};

use super::Run;
use super::figure::{Figure, Metric};
use super::vector::Vector;
use crate::error::{Error, Result, listed};
use crate::metrics::vectors::known::{Known, ResultName};
use crate::metrics::vectors::{Role, VectorKind};
use crate::warning::{Warning, WarningCode};

/// Of several names that could be meant, those of the lowest rank are.
fn rank_of_name(vector: &Vector, wanted: VectorKind) -> u8 {
    match (wanted, ResultName::of(&vector.name).known(), vector.role) {
        (VectorKind::Delays, ..) if vector.is_presumed => 3,
        (VectorKind::Delays, _, Role::Delay { end_to_end: false, .. }) => 2,
        (VectorKind::Delays, Some(Known::OtherEndToEndDelay), _) => 1,
        (VectorKind::Sizes, Some(Known::Received), _) => 0,
        (VectorKind::Sizes, ..) => {
            let name = vector.name.to_lowercase();
            let is_of_arrivals = name.contains("received") && !name.contains("from")
                || name.starts_with("throughput:");
            1 + 2 * u8::from(!is_of_arrivals) + u8::from(matches!(vector.role, Role::Rate { .. }))
        }
        _ => 0,
    }
}

/// Of the records of one statistic, the one that says most has the lowest rank.
fn rank_of_record(vector: &Vector, is_put_together: bool) -> u8 {
    match ResultName::of(&vector.name).recorder {
        _ if !vector.is_scalar => 0,
        Some("histogram") => 1,
        Some("stats") => 2,
        Some("psquare") => 3,
        _ if is_put_together => 4,
        _ => 5,
    }
}

fn statistic(vector: &Vector) -> &str {
    ResultName::of(&vector.name).statistic
}

fn names<'a>(vectors: impl IntoIterator<Item = &'a Vector>) -> BTreeSet<&'a str> {
    vectors.into_iter().map(|vector| &*vector.name).collect()
}

impl Run {
    /// The results that could be meant, each statistic by its best record.
    pub(super) fn candidates(&self, wanted: VectorKind) -> Vec<&Vector> {
        let is_of_kind = |vector: &&Vector| {
            vector.has_data()
                && wanted.includes(vector.role, vector.level.is_some(), self.names_chosen)
        };
        let recorded =
            self.vectors.iter().chain(&self.statistics).chain(&self.scalar_rows).filter(is_of_kind);
        // The values of `NAME:mean` and `NAME:max` are different things, unless NAME alone was asked for.
        if wanted == VectorKind::Values && !self.by_statistic {
            return recorded.collect();
        }
        let put_together =
            self.statistic_rows.iter().filter(is_of_kind).map(|vector| (vector, true));
        let all = recorded.map(|vector| (vector, false)).chain(put_together);
        let ranked: Vec<_> = all
            .map(|(vector, is_put_together)| (rank_of_record(vector, is_put_together), vector))
            .collect();
        let mut best = BTreeMap::new();
        for &(rank, vector) in &ranked {
            best.entry(statistic(vector))
                .and_modify(|best| *best = rank.min(*best))
                .or_insert(rank);
        }
        ranked
            .into_iter()
            .filter(|&(rank, vector)| best[statistic(vector)] == rank)
            .map(|ranked| ranked.1)
            .collect()
    }

    /// The candidates that are meant, and the others.
    fn choose(&self, wanted: VectorKind) -> (Vec<&Vector>, Vec<&Vector>) {
        let candidates = self.candidates(wanted);
        let rank = |vector: &Vector| (rank_of_name(vector, wanted), vector.layer);
        let best = candidates.iter().map(|vector| rank(vector)).min();
        // Layers only tell the results of one name apart.
        let is_one_name = names(
            candidates
                .iter()
                .copied()
                .filter(|vector| Some(rank(vector).0) == best.map(|best| best.0)),
        )
        .len()
            == 1;
        candidates.iter().partition(|vector| {
            best.is_some_and(|best| {
                rank(vector) == best
                    || rank(vector).0 == best.0 && !is_one_name && wanted != VectorKind::Sizes
            })
        })
    }

    /// The results of the one name that is of the wanted kind, together.
    pub(super) fn pool(&self, wanted: VectorKind) -> Result<&Vector> {
        if let Some(reason) = self.no_scalar_reason().filter(|_| wanted == VectorKind::Values) {
            return Err(reason);
        }
        let (members, _) = self.choose(wanted);
        let (kind, chosen) = (words(wanted).0, names(members.iter().copied()));
        match (&members[..], chosen.len()) {
            ([], _) => Err(self.nothing_holds(wanted)),
            ([only], _) => Ok(only),
            ([first, ..], 1) => {
                let count = members.iter().map(|vector| vector.value.count).sum::<u64>();
                let mut pools = self.pools.iter().chain(&self.statistic_pools);
                let is_theirs = |pool: &&Vector| {
                    (&pool.name, pool.layer, pool.is_scalar, pool.value.count)
                        == (&first.name, first.layer, first.is_scalar, count)
                };
                pools.find(is_theirs).ok_or_else(|| {
                    Error::invalid(format!(
                        "the vectors named {} differ in unit or kind; choose with --module",
                        listed(&chosen)
                    ))
                })
            }
            _ => Err(Error::invalid(format!(
                "vectors of several names hold {kind}; choose with --name: {}",
                listed(&chosen)
            ))),
        }
    }

    /// The name that `metric` is read from, if there is one.
    pub(crate) fn chosen_name(&self, metric: &Metric) -> Option<&str> {
        Some(&self.pool(metric.vectors?).ok()?.name)
    }

    /// The names of all results with data. Those of scalars may have no row.
    fn result_names(&self) -> BTreeSet<&str> {
        let mut all =
            names(self.vectors.iter().chain(&self.statistics).filter(|vector| vector.has_data()));
        all.extend(self.scalars.iter().map(|scalar| &*scalar.name));
        all
    }

    fn nothing_holds(&self, wanted: VectorKind) -> Error {
        let ((kind, remedy), all) = (words(wanted), self.result_names());
        let is_near = |name: &&str| match wanted {
            VectorKind::Delays => {
                ResultName::of(name).suggests_delay()
                    || ResultName::of(name).known() == Some(Known::PartialDelay)
            }
            VectorKind::Sizes => ["put", "byte", "rate", "size"]
                .iter()
                .any(|word| name.to_lowercase().contains(word)),
            _ => false,
        };
        let near: BTreeSet<_> = all.iter().copied().filter(is_near).collect();
        let (lead, offered) =
            if near.is_empty() { ("There are", all) } else { ("The nearest are", near) };
        Error::nothing(format!(
            "no vector is known to hold {kind}; {remedy}. {lead}: {}",
            listed(&offered)
        ))
    }

    /// Says what was passed over in reading `figure` from one name, or taken on trust.
    pub(super) fn doubts_of_choice(&self, figure: &Figure) -> Vec<Warning> {
        let wanted = figure.metric().vectors.filter(|_| self.holds_values());
        let Some((wanted, Ok(pool))) = wanted.map(|wanted| (wanted, self.pool(wanted))) else {
            return Vec::new();
        };
        let ((members, others), name) = (self.choose(wanted), &pool.name);
        let (lower, others): (Vec<_>, Vec<_>) =
            others.into_iter().partition(|other| other.name == *name);
        let mut others = names(others);
        if wanted == VectorKind::Delays {
            let is_unknown_delay = |name: &&str| {
                ResultName::of(name).known().is_none() && ResultName::of(name).suggests_delay()
            };
            others.extend(self.result_names().into_iter().filter(is_unknown_delay));
        }
        others.retain(|other| ResultName::of(other).statistic != statistic(pool));
        let layers = lower.first().map(|lower| format!(
            "{name} is taken at {} and its like, and left out at {}, a lower layer that sees the same packets; --module chooses another",
            members[0].module, lower.module
        ));
        let layers = layers.or_else(|| overlap(&members).filter(|_| wanted == VectorKind::Sizes));
        let others = (!others.is_empty()).then(|| {
            format!(
                "{} are taken from {name}, and not from {}; --name chooses",
                words(wanted).0,
                listed(&others)
            )
        });
        let unweighted = (pool.is_uncounted && pool.id.is_none() && wanted != VectorKind::Levels).then(|| format!(
            "the mean of {name} weighs each module alike, since their counts are not among the results; record `count` or `stats` too"
        ));
        [
            (WarningCode::SeveralLayers, layers),
            (WarningCode::OtherNames, others),
            (WarningCode::UnweightedMeans, unweighted),
        ]
        .into_iter()
        .filter_map(|(code, message)| Some(Warning::new(code, message?)))
        .collect()
    }
}

/// Two kinds of module in one host, whose layers are unknown.
fn overlap(members: &[&Vector]) -> Option<String> {
    let mut hosts = BTreeMap::new();
    members.iter().find_map(|vector| {
        let [_, host, .., module] = vector.module.split('.').collect::<Vec<_>>()[..] else { return None };
        let kind = module.split('[').next();
        let (first_kind, first) = *hosts.entry(host).or_insert((kind, &vector.module));
        (first_kind != kind).then(|| format!(
            "the throughput adds up {first} and {}, which may see the same packets; choose one layer with --module",
            vector.module
        ))
    })
}

/// What a kind of vector is called, and how to get one.
fn words(kind: VectorKind) -> (&'static str, &'static str) {
    match kind {
        VectorKind::Values => ("values", "`simtail list` shows what there is"),
        VectorKind::Levels => ("levels", "name one with --name NAME --as level"),
        VectorKind::Delays => (
            "end-to-end delays",
            "name one with --name, and with --as delay if it is a level without a unit",
        ),
        VectorKind::Sizes => (
            "packet sizes or rates",
            "name sizes with --name NAME --as bytes, or bit/s with --as rate",
        ),
    }
}
