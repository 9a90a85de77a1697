//! The tables of links and nodes.

use super::busiest;
use super::series::{self, Named};
use crate::model::{Link, Node, Run};
use crate::render::Style;
use crate::render::number::{Scale, with_unit};
use crate::render::page::{Page, Table};
use crate::stats::Stat;
use crate::units::Unit;

type StatOf = fn(&Link) -> &Stat;

pub(super) fn add(page: &mut Page, run: &Run, style: Style) {
    links(page, run, style);
    nodes(page, run, style);
}

fn links(page: &mut Page, run: &Run, style: Style) {
    let (mut links, more) =
        busiest(&run.links, style.top, "link", |link| link.arrivals.max(link.received));
    links.extend(&run.link_total);
    let name = |link: &Link| {
        link.from.zip(link.to).map_or("total".into(), |(from, to)| format!("{from} > {to}"))
    };
    let mut table = Table::new(["Links", "arrivals", "received", "dropped", "throughput"]);
    for link in &links {
        let counts = [link.arrivals, link.received, link.dropped].map(|count| count.to_string());
        table.row(
            [name(link)]
                .into_iter()
                .chain(counts)
                .chain([with_unit(link.throughput.overall, Unit::BitsPerSecond)]),
        );
    }
    page.table(table);
    more.inspect(|note| page.note(note));

    let metrics: [(&str, StatOf, Unit); 3] = [
        ("Per-hop delay", |link| &link.delay, Unit::Seconds),
        ("Queueing delay", |link| &link.queueing_delay, Unit::Seconds),
        ("Queue length over time", |link| &link.queue_length, Unit::Plain),
    ];
    for (title, stat, unit) in metrics {
        let rows: Vec<Named<'_>> = links.iter().map(|link| (name(link), stat(link))).collect();
        series::distribution(page, title, &rows, unit, style.confidence);
        let scale = Scale::fitting(unit, rows.last().and_then(|(_, total)| total.mean));
        let mut misses = Table::new(series::miss_header(title, "limit", style.confidence));
        rows.iter()
            .flat_map(|row| series::miss_cells(row, &scale))
            .for_each(|cells| misses.row(cells));
        page.table(misses);
        let scaled: Vec<_> = rows.into_iter().map(|row| (row, scale.clone())).collect();
        series::extremes(page, title, &scaled, style.confidence);
    }
}

fn nodes(page: &mut Page, run: &Run, style: Style) {
    let load = |node: &Node| node.sent + node.received + node.forwarded + node.dropped;
    let (mut nodes, more) = busiest(&run.nodes, style.top, "node", load);
    nodes.extend(&run.node_total);
    let name = |node: &Node| node.id.map_or("total".into(), |id| id.to_string());
    let has_energy = nodes.iter().any(|node| node.energy_used.is_some());
    let header = ["Nodes", "sent", "received", "forwarded", "dropped"];
    let mut table = Table::new(header.into_iter().chain(has_energy.then_some("energy used")));
    let mut drops = Table::new(["Drops at node", "layer", "reason", "dropped"]).text_columns(3);
    for node in nodes {
        let counts =
            [node.sent, node.received, node.forwarded, node.dropped].map(|count| count.to_string());
        table.row(
            [name(node)]
                .into_iter()
                .chain(counts)
                .chain([with_unit(node.energy_used, Unit::Joules)]),
        );
        for (layer, reasons) in &node.dropped_by_layer {
            for (reason, count) in reasons {
                drops.row([&name(node), layer, reason, &count.to_string()]);
            }
        }
    }
    page.table(table);
    more.inspect(|note| page.note(note));
    page.table(drops);
}
