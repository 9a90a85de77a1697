//! Selects among the rows of a saved summary, where that gives what the trace would.

use std::sync::Arc;

use super::options::{SavedOptions, cannot_know};
use crate::error::{Error, Result, counted};
use crate::metrics::flows::FlowSummary;
use crate::metrics::flows::network::NetworkSummary;
use crate::metrics::scalars::ScalarSummary;
use crate::metrics::summary::RunSummary;
use crate::metrics::vectors::VectorSpec;
use crate::metrics::vectors::known::ResultName;
use crate::options::Options;
use crate::packets::ns2::has_levels;
use crate::packets::{RowName, Traffic, total_covers};
use crate::pipeline::formats::{Content, Format};
use crate::selection::{Grouping, Selection};

/// Turns `summary`, made with `saved`, into one made with `served`.
pub(super) fn apply(
    summary: &mut RunSummary,
    saved: &SavedOptions,
    served: &SavedOptions,
    options: &Options,
) -> Result<()> {
    let changed = |names: &[&'static str]| {
        names.iter().copied().find(|name| saved.values(name) != served.values(name))
    };
    let holds_flows = summary.total.is_some() || !summary.total_covers.is_empty();
    if let Some(option) = changed(&["src", "dst", "type", "fid"]) {
        if !holds_flows {
            return Err(Error::invalid(format!(
                "--{option} is for flows, and this summary holds vectors; select with --module or --name"
            )));
        }
        if !saved.values("by").is_empty() {
            return Err(cannot_know(format_args!(
                "its rows are groups of flows, so it cannot answer for --{option}"
            )));
        }
        flows(summary, options)?;
    }
    if let Some(option) = changed(&["module", "name", "scalar"]) {
        if holds_flows {
            return Err(Error::invalid(format!(
                "--{option} is for vectors, and this summary holds flows; select with --src, --dst, --type or --fid"
            )));
        }
        vectors(summary, &options.selection);
    }
    if options.asks_delay && summary.names_chosen {
        let unfiltered = |spec: &VectorSpec| {
            ResultName::of(&spec.name).recorder.is_none_or(|recorder| {
                matches!(recorder, "vector" | "histogram" | "stats" | "psquare")
            })
        };
        let vectors = summary.vectors.iter_mut().map(|vector| Arc::make_mut(&mut vector.spec));
        vectors
            .chain(summary.scalars.iter_mut().map(|scalar| &mut scalar.spec))
            .filter(|spec| unfiltered(spec))
            .for_each(VectorSpec::presume_delay);
    }
    if holds_flows && saved.values("by").is_empty() {
        summary.by = options.grouping();
        let NetworkSummary { links, nodes, .. } = &summary.network;
        match options.grouping() {
            Grouping::Link if links.is_empty() => {
                summary.empty_reason = Some("it has no link".into())
            }
            Grouping::Node if nodes.is_empty() => {
                summary.empty_reason = Some("it has no node".into())
            }
            _ => {}
        }
    }
    Ok(())
}

fn vectors(summary: &mut RunSummary, selection: &Selection) {
    let specs = summary
        .vectors
        .iter()
        .map(|vector| &*vector.spec)
        .chain(summary.scalars.iter().map(|scalar| &scalar.spec));
    let no_match = selection
        .no_match(&counted(specs.clone().count(), "result"), specs.map(|spec| &*spec.name));
    let admitted = |spec: &VectorSpec| selection.admits_result(&spec.module, &spec.name);
    let (kept, dropped): (Vec<_>, Vec<_>) = std::mem::take(&mut summary.vectors)
        .into_iter()
        .partition(|vector| selection.scalar.is_empty() && admitted(&vector.spec));
    // The joint throughput of several vectors cannot be taken apart.
    for vector in dropped.iter().filter(|vector| vector.has_data()) {
        summary.size_pools.remove(&vector.spec.pool_name());
    }
    summary
        .scalars
        .retain(|ScalarSummary { spec, .. }| admitted(spec) && selection.admits_scalar(&spec.name));
    summary.names_chosen |= selection.chooses_names();
    let has_samples = kept.iter().any(|vector| vector.has_data());
    if !has_samples && summary.scalars.is_empty() {
        summary.empty_reason = Some(no_match);
    }
    summary.vectors = kept;
}

/// A total cannot be made from its rows, so the selection must be one flow or the whole total.
fn flows(summary: &mut RunSummary, options: &Options) -> Result<()> {
    if options.extras().need_every_line() {
        return Err(cannot_know("it has links, nodes and routing only for all its flows together"));
    }
    summary.network = NetworkSummary::default();
    let is_data = |flow: &FlowSummary| flow.traffic == Some(Traffic::Data);
    let count = summary.flows.len();
    let data_flows = summary.flows.iter().filter(|flow| is_data(flow)).count();
    let has_ports = Format::holds(&summary.format, Content::Packets);
    let mut kept = Vec::new();
    for flow in std::mem::take(&mut summary.flows) {
        if selects(&options.selection, &flow.name, has_ports)? {
            kept.push(flow);
        }
    }
    let counts = |flow: &FlowSummary| options.selection.totals(is_data(flow), &flow.name.kind);
    let has_data = kept.iter().any(counts);
    let members = Vec::from_iter(kept.iter().filter(|flow| counts(flow) || !has_data));
    // A flow of data may also have packets without any, which the total leaves out.
    let sent: u64 = members.iter().map(|flow| flow.dropped.trials()).sum();
    let is_whole_total = members.len() == data_flows
        && members.iter().all(|flow| is_data(flow))
        && summary.total.as_ref().is_some_and(|total| total.dropped.trials() <= sent);
    summary.total_covers =
        total_covers(kept.iter().filter_map(|flow| Some((flow.traffic?, counts(flow)))));
    match members[..] {
        [] => {
            let flows = counted(count, "flow");
            summary.total = None;
            summary.empty_reason = Some(format!(
                "none of its {flows} has a packet in the selection; `simtail list` shows them"
            ));
        }
        _ if is_whole_total => {}
        [only] => {
            summary.total =
                Some(FlowSummary { name: RowName::any(), traffic: None, ..only.clone() });
        }
        _ => {
            return Err(cannot_know(format_args!(
                "it knows each flow and their total, but not the total of the {} selected here \
                 (--type and --src together may single one out)",
                counted(members.len(), "flow")
            )));
        }
    }
    summary.flows = kept;
    Ok(())
}

fn selects(selection: &Selection, row: &RowName, has_ports: bool) -> Result<bool> {
    let ends = [(&selection.src, &row.src), (&selection.dst, &row.dst)];
    if has_ports && ends.iter().any(|(asked, own)| !has_levels(own) && asked.iter().any(has_levels))
    {
        return Err(cannot_know("it has flat addresses, and cannot match hierarchical ones"));
    }
    let [src, dst] = [&*row.src, &*row.dst].map(|address| {
        let host = match address.parse::<std::net::SocketAddr>() {
            Ok(_) => address.rsplit_once(':').map(|split| split.0.trim_matches(['[', ']'])),
            Err(_) if address.parse::<std::net::IpAddr>().is_ok() => None,
            Err(_) => address.rsplit_once('.').filter(|_| has_ports).map(|split| split.0),
        };
        [address, host.unwrap_or(address)]
    });
    Ok(selection.admits_flow(&src, &dst, &row.kind, row.fid))
}
