//! Finds the rows of a run that a figure is about.

use std::collections::{BTreeMap, BTreeSet};

use super::Run;
use super::figure::Figure;
use super::row::Row;
use super::vector::Vector;
use crate::error::{Error, Result, listed};
use crate::metrics::vectors::VectorKind;
use crate::selection::Grouping;

impl Run {
    /// The row that pools what `figure` is about.
    pub(crate) fn pooled(&self, figure: &Figure) -> Result<Row<'_>> {
        let extras = figure.metric().needs;
        let absent = |what| {
            Error::nothing(format!("{figure}: {}", self.empty_reason.as_deref().unwrap_or(what)))
        };
        if extras.links || self.by == Grouping::Link && !extras.nodes {
            self.link_total.as_ref().map(Row::Link).ok_or_else(|| absent("no wired link matches"))
        } else if extras.nodes || self.by == Grouping::Node {
            self.node_total.as_ref().map(Row::Node).ok_or_else(|| absent("no node matches"))
        } else if !self.holds_values() || self.empty_reason.is_some() {
            let no_flow = "there is no end-to-end flow";
            self.flow_total().map(Row::Flow).ok_or_else(|| absent(no_flow))
        } else {
            let wanted = figure
                .metric()
                .vectors
                .ok_or_else(|| absent("it needs packets, and this file holds vectors"))?;
            self.pool(wanted).map(Row::Vector).map_err(|error| error.at(figure))
        }
    }

    /// A row for each flow, group, vector, link or node that `figure` is about.
    pub(crate) fn rows(&self, figure: &Figure) -> Vec<Row<'_>> {
        match self.by {
            Grouping::Link => self.links.iter().map(Row::Link).collect(),
            Grouping::Node => self.nodes.iter().map(Row::Node).collect(),
            Grouping::All if self.holds_values() => self.pooled(figure).into_iter().collect(),
            _ => {
                let vectors =
                    figure.metric().vectors.into_iter().flat_map(|wanted| self.candidates(wanted));
                self.flows.iter().map(Row::Flow).chain(vectors.map(Row::Vector)).collect()
            }
        }
    }

    fn candidates(&self, wanted: VectorKind) -> impl Iterator<Item = &Vector> {
        self.vectors.iter().chain(&self.statistics).chain(&self.scalar_rows).filter(move |vector| {
            vector.value.count > 0
                && wanted.includes(vector.role, vector.level.is_some(), self.names_chosen)
        })
    }

    /// The vectors of the one name that is of the wanted kind, together.
    pub(super) fn pool(&self, wanted: VectorKind) -> Result<&Vector> {
        if let Some(empty_reason) = self.no_scalar_reason().filter(|_| wanted == VectorKind::Values)
        {
            return Err(empty_reason);
        }
        let (kind, remedy) = words(wanted);
        let candidates: Vec<_> = self.candidates(wanted).collect();
        let names: BTreeSet<_> = candidates.iter().map(|vector| vector.name.as_str()).collect();
        let same_name = |pool: &&Vector| names.contains(pool.name.as_str());
        let pool = self.pools.iter().find(same_name);
        match (&candidates[..], names.len()) {
            ([], _) => {
                let all = self
                    .candidates(VectorKind::Values)
                    .map(|vector| vector.name.as_str())
                    .collect();
                Err(Error::nothing(format!(
                    "no vector is known to hold {kind}; {remedy}. There are: {}",
                    listed(&all)
                )))
            }
            ([only], _) => Ok(only),
            (_, 1) => pool
                .filter(|pool| {
                    pool.value.count
                        == candidates.iter().map(|vector| vector.value.count).sum::<u64>()
                })
                .ok_or_else(|| {
                    Error::invalid(format!(
                        "the vectors named {} differ in unit or kind; choose with --module",
                        listed(&names)
                    ))
                }),
            _ => Err(Error::invalid(format!(
                "vectors of several names hold {kind}; choose with --name: {}",
                listed(&names)
            ))),
        }
    }

    /// A doubt about pooling for `figure`: INET records a packet's size in each layer it passes.
    pub(crate) fn doubt_about(&self, figure: &Figure) -> Option<String> {
        let mut layers = BTreeMap::new();
        for vector in self
            .candidates(VectorKind::Sizes)
            .filter(|_| figure.metric().vectors == Some(VectorKind::Sizes))
        {
            let path: Vec<_> = vector.module.split('.').collect();
            let [_, host, .., module] = path[..] else { continue };
            let layer = module.split('[').next();
            let (first_layer, first) = *layers.entry(host).or_insert((layer, &vector.module));
            if first_layer != layer {
                return Some(format!(
                    "{figure} adds up {first} and {}, which may see the same packets; choose one layer with --module",
                    vector.module
                ));
            }
        }
        None
    }

    /// For each name, its one vector or its pool; in the order of first declaration.
    pub(crate) fn vectors_by_name(&self) -> Vec<(Vec<&Vector>, Option<&Vector>)> {
        let mut places = foldhash::HashMap::default();
        let mut groups: Vec<(Vec<&Vector>, Option<&Vector>)> = Vec::new();
        for vector in self.vectors.iter().filter(|vector| vector.value.count > 0) {
            let place = *places.entry((&vector.name, vector.unit_name())).or_insert(groups.len());
            if place == groups.len() {
                groups.push((Vec::new(), None));
            }
            groups[place].0.push(vector);
        }
        for pool in &self.pools {
            if let Some(&place) = places.get(&(&pool.name, pool.unit_name())) {
                groups[place].1 = Some(pool);
            }
        }
        groups
    }
}

/// What a kind of vector is called, and how to get one.
fn words(kind: VectorKind) -> (&'static str, &'static str) {
    match kind {
        VectorKind::Values => ("values", "`simtail list` shows what there is"),
        VectorKind::Levels => ("levels", "name one with --name NAME --as level"),
        VectorKind::Delays => ("end-to-end delays", "name one with --name NAME --as delay"),
        VectorKind::Sizes => ("packet sizes", "name one with --name NAME --as bytes"),
    }
}
