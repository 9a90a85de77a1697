//! The tables of links and nodes.

use super::series::{self, Named, WARMUP};
use super::{busiest, counts, figure};
use crate::model::{Link, Node, Row, Run};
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
        page.table(misses.without_empty(WARMUP));
        let scaled: Vec<_> = rows.into_iter().map(|row| (row, scale.clone())).collect();
        series::extremes(page, title, &scaled, style.confidence);
    }
}

fn nodes(page: &mut Page, run: &Run, style: Style) {
    let load = |node: &Node| node.sent + node.received + node.forwarded + node.dropped;
    let (mut nodes, more) = busiest(&run.nodes, style.top, "node", load);
    nodes.extend(&run.node_total);
    let name = |node: &Node| node.id.map_or("total".into(), |id| id.to_string());
    let mut table = Table::new(["Nodes", "sent", "received", "forwarded", "dropped"]);
    let parts = ["used", "left", "idle", "sleep", "send", "receive"];
    let joules = |node, part: &str| figure(Row::Node(node), &format!("energy.{part}"));
    let parts: Vec<_> = parts
        .into_iter()
        .filter(|part| nodes.iter().any(|&node| joules(node, part).is_some()))
        .collect();
    let mut energy = Table::new(["Energy"].iter().chain(&parts).copied());
    let mut drops = Table::new(["Drops at node", "layer", "reason", "dropped"]).text_columns(3);
    for &node in &nodes {
        let counts = counts(
            Row::Node(node),
            ["node.sent", "node.received", "node.forwarded", "node.dropped"],
        );
        table.row([name(node)].into_iter().chain(counts));
        if parts.iter().any(|part| joules(node, part).is_some()) {
            energy.row(
                [name(node)]
                    .into_iter()
                    .chain(parts.iter().map(|part| with_unit(joules(node, part), Unit::Joules))),
            );
        }
        for (layer, reasons) in &node.dropped_by_layer {
            for (reason, count) in reasons {
                drops.row([&name(node), layer, reason, &count.to_string()]);
            }
        }
    }
    page.table(table);
    more.inspect(|note| page.note(note));
    page.table(energy);
    page.table(drops);
}
