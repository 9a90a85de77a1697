//! Finds the rows of a run that a figure is about.

use super::Run;
use super::figure::Figure;
use super::row::Row;
use super::vector::Vector;
use crate::error::{Error, Result};
use crate::selection::Grouping;

impl Run {
    /// The row that pools what `figure` is about.
    pub(crate) fn pooled(&self, figure: &Figure) -> Result<Row<'_>> {
        let extras = figure.metric().needs;
        let absent = |what| match &self.empty_reason {
            Some(reason) => Error::nothing(reason),
            None => Error::nothing(what).at(figure),
        };
        if extras.links || self.by == Grouping::Link && !extras.nodes {
            self.link_total.as_ref().map(Row::Link).ok_or_else(|| absent("no wired link matches"))
        } else if extras.nodes || self.by == Grouping::Node {
            self.node_total.as_ref().map(Row::Node).ok_or_else(|| absent("no node matches"))
        } else if !self.holds_values() || self.empty_reason.is_some() {
            let no_flow = "there is no end-to-end flow";
            self.flow_total().map(Row::Flow).ok_or_else(|| absent(no_flow))
        } else if figure.metric().from_counts {
            let no_counts = "no selected result is known to count packets; name them with --sent and --received";
            self.packet_counts.as_ref().map(Row::Counts).ok_or_else(|| absent(no_counts))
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
                // A result that is all NaN has nothing but the count of those.
                let vectors = vectors.filter(|vector| {
                    vector.value.count > 0 || vector.non_finite == 0 || !figure.metric().is_series()
                });
                self.flows.iter().map(Row::Flow).chain(vectors.map(Row::Vector)).collect()
            }
        }
    }

    /// For each name and layer, its vectors and their pool; in the order of first declaration.
    pub(crate) fn vectors_by_name(&self) -> Vec<(Vec<&Vector>, Option<&Vector>)> {
        let mut places = foldhash::HashMap::default();
        let mut groups: Vec<(Vec<&Vector>, Option<&Vector>)> = Vec::new();
        for vector in self.vectors.iter().filter(|vector| vector.has_data()) {
            let place = *places
                .entry((&vector.name, vector.layer, vector.unit_name()))
                .or_insert(groups.len());
            if place == groups.len() {
                groups.push((Vec::new(), None));
            }
            groups[place].0.push(vector);
        }
        for pool in self.pools.iter().filter(|pool| !pool.is_scalar) {
            if let Some(&place) = places.get(&(&pool.name, pool.layer, pool.unit_name())) {
                groups[place].1 = Some(pool);
            }
        }
        groups
    }
}
