//! A row of a run: a flow, vector, link or node, or several of them together.

use super::counts::PacketCounts;
use super::describer::{Jitter, Throughput};
use super::flow::Flow;
use super::network::{Link, Node};
use super::vector::Vector;
use crate::model::timeline::RowKey;
use crate::packets::{RowName, Withheld};
use crate::selection::Grouping;

/// Something that figures are read from.
#[derive(Clone, Copy)]
pub(crate) enum Row<'a> {
    Flow(&'a Flow),
    Vector(&'a Vector),
    Link(&'a Link),
    Node(&'a Node),
    Counts(&'a PacketCounts),
}

impl<'a> Row<'a> {
    /// The names and values of the columns that say which row this is.
    pub(crate) fn keys(self) -> Vec<(&'static str, String)> {
        let id = |id: Option<i32>| id.map_or("*".into(), |id| id.to_string());
        match self {
            Self::Flow(flow) => vec![
                ("src", flow.src.clone()),
                ("dst", flow.dst.clone()),
                ("type", flow.kind.clone()),
                ("fid", id(flow.fid)),
            ],
            Self::Vector(vector) => {
                vec![("module", vector.module.clone()), ("name", vector.name.clone())]
            }
            Self::Link(link) => vec![("from", id(link.from)), ("to", id(link.to))],
            Self::Node(node) => vec![("node", id(node.id))],
            Self::Counts(_) => Vec::new(),
        }
    }

    /// Those of its keys that tell rows apart under `by`.
    pub(crate) fn keys_by(self, by: Grouping) -> Vec<(&'static str, String)> {
        by.telling(self.keys())
    }

    /// Names it among the estimators and timelines of its run; `None` if it has neither.
    pub(crate) fn key(self) -> Option<RowKey> {
        Some(match self {
            Self::Flow(flow) if flow.covers.is_some() => RowKey::Total,
            Self::Flow(flow) => {
                let [src, dst, kind] = [&flow.src, &flow.dst, &flow.kind].map(String::clone);
                RowKey::Flow(RowName { src, dst, kind, fid: flow.fid })
            }
            Self::Vector(Vector { is_scalar: true, .. }) | Self::Node(_) | Self::Counts(_) => {
                return None;
            }
            Self::Vector(Vector { id: Some(id), .. }) => RowKey::Vector(*id),
            Self::Vector(pool) => RowKey::Pool(pool.pool_name(), pool.unit_name().map(Into::into)),
            Self::Link(link) => {
                link.from.zip(link.to).map_or(RowKey::Total, |(from, to)| RowKey::Link(from, to))
            }
        })
    }

    pub(crate) fn withheld(self) -> &'a [Withheld] {
        match self {
            Self::Flow(flow) => &flow.withheld,
            Self::Link(link) => &link.withheld,
            Self::Node(node) => &node.withheld,
            Self::Counts(counts) => &counts.withheld,
            Self::Vector(_) => &[],
        }
    }

    pub(crate) fn flow(self) -> Option<&'a Flow> {
        if let Self::Flow(flow) = self { Some(flow) } else { None }
    }

    pub(crate) fn vector(self) -> Option<&'a Vector> {
        if let Self::Vector(vector) = self { Some(vector) } else { None }
    }

    pub(super) fn counts(self) -> Option<&'a PacketCounts> {
        if let Self::Counts(counts) = self { Some(counts) } else { None }
    }

    pub(super) fn link(self) -> Option<&'a Link> {
        if let Self::Link(link) = self { Some(link) } else { None }
    }

    pub(super) fn node(self) -> Option<&'a Node> {
        if let Self::Node(node) = self { Some(node) } else { None }
    }

    pub(super) fn jitter(self) -> Option<&'a Jitter> {
        self.flow().map(|flow| &flow.jitter).or_else(|| self.vector()?.jitter.as_ref())
    }

    pub(super) fn throughput(self) -> Option<&'a Throughput> {
        match self {
            Self::Flow(flow) => Some(&flow.throughput),
            Self::Vector(vector) => vector.throughput.as_ref(),
            Self::Link(link) => Some(&link.throughput),
            Self::Node(_) | Self::Counts(_) => None,
        }
    }
}
