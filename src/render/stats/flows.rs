//! The tables of flows.

use super::long_run::LongRun;
use super::series::{
    self, Named, WARMUP, interval_heading, share_interval, steady_header, steady_mean,
};
use super::{busiest, counts};
use crate::model::{Figure, Flow, Row, Run};

use crate::render::number::{ABSENT, Scale, rounded, with_decimals, with_unit};
use crate::render::page::{Page, Table};
use crate::render::{Style, flow_label};
use crate::units::Unit;

type Rows<'a> = [(String, &'a Flow)];

pub(super) fn add(page: &mut Page, run: &Run, style: Style) {
    let Some(total) = run.flow_total() else { return };
    let (shown, more) = busiest(&run.flows, style.top, "row", |flow| flow.sent);
    let mut rows: Vec<_> = shown.into_iter().map(|flow| (flow_label(flow, run.by), flow)).collect();
    rows.push(("total".into(), total));
    let level = style.confidence;

    packets(page, &rows, total);
    more.inspect(|note| page.note(note));
    notes(page, total, run.flows.len() > 1);
    receivers(page, &rows, style.top);
    seen_in_payloads(page, &rows);
    let delays: Vec<Named<'_>> = rows
        .iter()
        .filter(|(_, flow)| shows(flow, "delay.mean"))
        .map(|(name, flow)| (name.clone(), &flow.delay))
        .collect();
    series::distribution(page, "Delay", &delays, Unit::Seconds, level);
    if total.approximate {
        page.note(
            "Percentiles and misses are approximate: they are read off the histograms' bins.",
        );
    }
    for (title, unit, stat) in [
        ("Size (bytes)", Unit::Plain, (|flow| flow.size.as_deref()) as fn(&Flow) -> Option<&_>),
        ("Interarrival", Unit::Seconds, |flow| flow.interarrival.as_deref()),
        ("Round trip", Unit::Seconds, |flow| flow.rtt.as_deref().filter(|rtt| rtt.count > 0)),
        ("Completion time", Unit::Seconds, |flow| flow.fct.as_deref().filter(|fct| fct.count > 0)),
    ] {
        let named: Vec<_> =
            rows.iter().filter_map(|(name, flow)| Some((name.clone(), stat(flow)?))).collect();
        series::distribution(page, title, &named, unit, level);
    }
    let delay_scale = Scale::fitting(Unit::Seconds, total.delay.mean);
    deadlines(page, &rows, &delay_scale, level);
    let scaled: Vec<_> = delays.into_iter().map(|row| (row, delay_scale.clone())).collect();
    series::extremes(page, "Extreme delays", &scaled, level);
    routes(page, &rows, total);
    tcp(page, &rows, level);

    if total.is_recorded {
        page.gap();
        total.delay.steady.advice.iter().for_each(|advice| page.note(&format!("{advice}.")));
    }
    if !shows_arrivals(total) || total.is_recorded {
        return;
    }
    let mut long_run = LongRun::new("Steady state of the total", level);

    let (jitter, throughput) = (&total.jitter.differences, &total.throughput);
    if shows(total, "delay.mean") {
        long_run.stat("delay", &total.delay, &delay_scale, true);
        long_run.stat("jitter", jitter, &Scale::fitting(Unit::Seconds, jitter.mean), false);
    }
    long_run.stat(
        "throughput",
        &throughput.windows,
        &Scale::fitting(Unit::BitsPerSecond, throughput.overall),
        false,
    );
    if shows(total, "loss.ratio") {
        long_run.share("loss", total.loss.steady.as_deref().unwrap_or(&total.loss));
    }
    long_run.add_to(page);
}

fn shows_arrivals(flow: &Flow) -> bool {
    shows(flow, "delivered")
}

/// False if the figure of this name is withheld.
fn shows(flow: &Flow, name: &str) -> bool {
    Figure::named(name).is_some_and(|figure| figure.withheld_in(Row::Flow(flow)).is_none())
}

fn packets(page: &mut Page, rows: &Rows<'_>, total: &Flow) {
    let any_duplicates = rows.iter().any(|(_, flow)| flow.duplicates > 0 && shows_arrivals(flow));
    // A summary of version 1 cannot tell the two kinds of unresolved packets apart.
    let open =
        if total.vanished.is_none() && shows_arrivals(total) { "unresolved" } else { "in flight" };
    let header = [
        "Packets",
        "sent",
        "delivered",
        "dropped",
        "vanished",
        open,
        "loss",
        "throughput",
        "jitter",
    ];
    let mut table = Table::new(header.into_iter().chain(any_duplicates.then_some("duplicates")));
    for (name, flow) in rows {
        let counts = counts(Row::Flow(flow), ["sent", "delivered", "dropped", "vanished"]);
        let open = flow.unresolved.saturating_sub(flow.vanished.unwrap_or(0));
        let open = if shows_arrivals(flow) && shows(flow, "sent") && !flow.is_recorded {
            open.to_string()
        } else {
            ABSENT.into()
        };
        let figures = [
            flow.loss.ratio.map_or(ABSENT.into(), per_cent),
            with_unit(flow.throughput.overall, Unit::BitsPerSecond),
            with_unit(flow.jitter.differences.mean, Unit::Seconds),
            if shows_arrivals(flow) { flow.duplicates.to_string() } else { ABSENT.into() },
        ];
        table.row([name.clone()].into_iter().chain(counts).chain([open]).chain(figures));
    }
    // One capture point shows only what passed it.
    let is_one_point = !shows(total, "sent") && shows_arrivals(total);
    page.table(if is_one_point { table.without_absent() } else { table });
}

/// The losses and the jitter that need no second capture point.
fn seen_in_payloads(page: &mut Page, rows: &Rows<'_>) {
    let mut table =
        Table::new(["In the payload", "requests", "unanswered", "RTP loss", "RTP jitter"]);
    for (name, flow) in
        rows.iter().filter(|(_, flow)| flow.unanswered.is_some() || flow.rtp.is_some())
    {
        let (unanswered, rtp) = (flow.unanswered.as_ref(), flow.rtp.as_ref());
        table.row([
            name.clone(),
            unanswered.map_or(ABSENT.into(), |own| own.requests.to_string()),
            unanswered.map_or(ABSENT.into(), |own| per_cent(own.ratio)),
            rtp.and_then(|own| own.loss_ratio).map_or(ABSENT.into(), per_cent),
            with_unit(rtp.and_then(|own| own.jitter), Unit::Seconds),
        ]);
    }
    page.table(table.without_absent());
}

/// What each node got of the broadcast and multicast packets.
fn receivers(page: &mut Page, rows: &Rows<'_>, top: usize) {
    if !rows.iter().any(|(_, flow)| flow.has_groups) {
        return;
    }
    let mut table = Table::new(["Receivers", "node", "received", "share"]);
    let all =
        rows.iter().flat_map(|(name, flow)| flow.receivers.iter().map(move |one| (name, one)));
    for (name, receiver) in all.clone().take(top) {
        table.row([
            name.clone(),
            receiver.node.to_string(),
            receiver.received.to_string(),
            per_cent(receiver.share),
        ]);
    }
    page.table(table);
    let receptions = rows.last().and_then(|(_, total)| total.receptions).unwrap_or(0);
    page.note(&format!(
        "A broadcast or multicast packet counts as delivered once at least one node has it, and \
         its delay is to the first. The total has {receptions} receptions.{}",
        if all.count() > top { " --all shows the other receivers." } else { "" }
    ));
}

/// Never rounds a few losses to none, or a few deliveries to none.
pub(super) fn per_cent(ratio: f64) -> String {
    match 100.0 * ratio {
        0.0 => "0 %".into(),
        100.0 => "100 %".into(),

        99.99.. => ">99.99 %".into(),
        value => format!("{} %", with_decimals(value, 2)),
    }
}

fn notes(page: &mut Page, total: &Flow, several: bool) {
    let mut text = format!("The total covers {}.", total.covers.as_deref().unwrap_or_default());
    if !shows_arrivals(total) || !shows(total, "sent") {
        return page.note(&text);
    }
    text += &format!(" Delivery ratio {}", total.delivery_ratio.map_or(ABSENT.into(), per_cent));
    if total.jitter.rfc3550.is_some() {
        text += &format!(", RFC 3550 jitter {}", with_unit(total.jitter.rfc3550, Unit::Seconds));
    }
    if let Some(fairness) = total.fairness.filter(|_| several) {
        text += &format!(", Jain's fairness {}", with_decimals(fairness, 3));
    }
    let reasons: Vec<_> =
        total.dropped_by_reason.iter().map(|(reason, count)| format!("{reason} {count}")).collect();
    if !reasons.is_empty() && shows(total, "dropped") {
        text += &format!(". Dropped by: {}", reasons.join(", "));
    }
    text += match total.vanished {
        Some(1..) if total.is_recorded => {
            ". Vanished packets were neither received nor reported as dropped"
        }
        Some(1..) => {
            ". Vanished packets have no drop line, but were overtaken in a flow that keeps its \
             order, or unseen for twice the delay to expect; loss counts them"
        }
        None if total.unresolved > 0 && shows(total, "loss.ratio") => {
            ". Unresolved packets were in flight at the end or lost without a line; loss leaves \
             them out"
        }
        _ => "",
    };
    page.note(&(text + "."));
}

fn deadlines(page: &mut Page, rows: &Rows<'_>, scale: &Scale, level: f64) {
    let (interval, [steady, warmup]) = (interval_heading(level), steady_header(level));
    let mut table = Table::new([
        "Deadline misses (%)",
        "deadline",
        "of delivered",
        &steady,
        &warmup,
        "late or lost",
        &interval,
    ]);
    for (name, flow) in rows {
        let delivered = series::miss_cells(&(name.clone(), &flow.delay), scale);
        for (index, lost) in flow.missed_or_lost.iter().enumerate() {
            let none_delivered = || {
                vec![
                    name.clone(),
                    scale.append(&scale.bare(Some(lost.deadline))),
                    ABSENT.into(),
                    ABSENT.into(),
                    String::new(),
                ]
            };
            let with_lost = [
                Scale::fitting(Unit::Share, None).bare(lost.share.ratio),
                share_interval(&lost.share),
            ];
            table.row(
                delivered
                    .get(index)
                    .cloned()
                    .unwrap_or_else(none_delivered)
                    .into_iter()
                    .chain(with_lost),
            );
        }
    }
    page.table(table.without_empty(WARMUP));
}

fn routes(page: &mut Page, rows: &Rows<'_>, total: &Flow) {
    let hops_header = total.hops.iter().flat_map(|_| ["mean hops", "max hops"]);
    let order_header = total.reordered.iter().flat_map(|_| ["reordered", "of delivered"]);
    let mut table = Table::new(["Routes"].into_iter().chain(hops_header).chain(order_header));
    let plain = Scale::fitting(Unit::Plain, None);
    for (name, flow) in rows.iter().filter(|_| total.hops.is_some() || total.reordered.is_some()) {
        let hops = flow.hops.iter().flat_map(|hops| [plain.bare(hops.mean), plain.bare(hops.max)]);
        let share = |count| {
            if flow.delivered > 0 {
                per_cent(count as f64 / flow.delivered as f64)
            } else {
                ABSENT.into()
            }
        };
        let order = flow.reordered.iter().flat_map(|&count| [count.to_string(), share(count)]);
        table.row([name.clone()].into_iter().chain(hops).chain(order));
    }
    page.table(table);
    if let Some(routing) = &total.routing {
        let messages = [
            (routing.requests, "requests"),
            (routing.replies, "replies"),
            (routing.errors, "errors"),
            (routing.hellos, "hellos"),
        ];
        let messages: Vec<_> = messages
            .iter()
            .filter_map(|&(count, name)| {
                Some(format!("{name} {}", count.filter(|&count| count > 0)?))
            })
            .collect();
        let messages =
            if messages.is_empty() { String::new() } else { format!(" ({})", messages.join(", ")) };
        page.note(&format!(
    "Routing: {} packets{messages} and {} bytes, counted at each hop; normalised routing load {}.",
    routing.packets, routing.bytes, routing.load.map_or(ABSENT.into(), rounded)
));
    }
}

fn tcp(page: &mut Page, rows: &Rows<'_>, level: f64) {
    let connections: Vec<_> =
        rows.iter().filter_map(|(name, flow)| Some((name, flow.tcp.as_ref()?))).collect();
    let scale = Scale::fitting(Unit::Seconds, connections.last().and_then(|(_, tcp)| tcp.rtt.mean));
    let [steady, warmup] = steady_header(level);
    let header = [
        "TCP",
        "segments",
        "retransmitted",
        "share",
        "goodput",
        &scale.label("mean RTT"),
        &steady,
        &warmup,
        "max",
    ];
    let mut table = Table::new(header);
    for (name, tcp) in connections {
        let [steady, warmup] = steady_mean(&tcp.rtt, &scale);
        table.row([
            name.clone(),
            tcp.segments.to_string(),
            tcp.retransmissions.to_string(),
            per_cent(tcp.retransmissions as f64 / tcp.segments.max(1) as f64),
            with_unit(tcp.goodput, Unit::BitsPerSecond),
            scale.bare(tcp.rtt.mean),
            steady,
            warmup,
            scale.bare(tcp.rtt.max),
        ]);
    }
    page.table(table.without_empty(WARMUP));
}
