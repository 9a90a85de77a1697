//! The tables of vectors, grouped by name.

use super::busiest;
use super::long_run::LongRun;
use super::series::{self, Named, WARMUP, steady_header, steady_mean};
use crate::error::counted;
use crate::model::Role;
use crate::model::{Run, Vector};
use crate::render::Style;
use crate::render::number::Scale;
use crate::render::page::{Page, Table};
use crate::selection::Grouping;
use crate::stats::Stat;
use crate::units::Unit;

/// The vectors of one name that are shown. The last row stands for all of that name.
struct Group<'a> {
    rows: Vec<(String, &'a Vector)>,
    whole: &'a Vector,
    scale: Scale,
}

/// What describes a vector best: a level over time, anything else by its samples.
fn main_stat(vector: &Vector) -> &Stat {
    vector.level.as_ref().filter(|_| is_level(vector)).unwrap_or(&vector.value)
}

/// INET marks its round-trip times as `sample-hold`, though they are observations.
fn is_level(vector: &Vector) -> bool {
    vector.role.seconds().is_none() && vector.time_average.is_some()
}

pub(super) fn add(page: &mut Page, run: &Run, style: Style) {
    let sampled = run.vectors.iter().filter(|vector| vector.has_data());
    // Delays are what most users came for, however many samples the queues have.
    let load = |vector: &Vector| {
        vector.value.count
            | u64::from(matches!(vector.role, Role::Delay { end_to_end: true, .. })) << 63
    };
    let (shown, more) = busiest(sampled.clone(), style.top, "vector", load);
    let shown: foldhash::HashSet<_> = shown.into_iter().map(std::ptr::from_ref).collect();

    let mut groups = Vec::new();
    for (members, pool) in run.vectors_by_name() {
        let whole = pool.unwrap_or(members[0]);
        let listed =
            members.into_iter().filter(|&vector| shown.contains(&std::ptr::from_ref(vector)));
        let mut rows: Vec<_> =
            listed.map(|vector| (format!("  {}", vector.module), vector)).collect();
        if !rows.is_empty() {
            rows.retain(|_| run.by != Grouping::All || pool.is_none());
            rows.extend(pool.map(|pool| ("  total".into(), pool)));
            groups.push(Group {
                rows,
                whole,
                scale: Scale::of_recorded(whole.unit_name(), main_stat(whole).mean),
            });
        }
    }
    groups.sort_by_cached_key(|group| {
        !matches!(group.whole.role, Role::Delay { end_to_end: true, .. })
    });
    let Some(first) = groups.first() else { return };

    for (title, levels) in [("Samples", false), ("Levels, weighted by time", true)] {
        let mut table = Table::new(series::distribution_header(
            title,
            &first.whole.value,
            style.confidence,
            true,
        ));
        for group in groups.iter().filter(|group| is_level(group.whole) == levels) {
            table.group(&group.scale.label(&group.whole.pool_name()));
            for (name, vector) in &group.rows {
                let stat = if levels {
                    vector.level.as_ref().unwrap_or(&vector.value)
                } else {
                    &vector.value
                };
                // A level's own count leaves out the samples that held for no time.
                let stat = Stat { count: vector.value.count, ..stat.clone() };
                series::distribution_rows(&mut table, &(name.clone(), &stat), &group.scale, true);
            }
        }
        page.table(table.without_empty(WARMUP));
    }
    more.inspect(|note| page.note(note));

    if groups.iter().any(|group| !group.whole.layer.is_top()) {
        page.note("Each layer sees the same packets, so each has a total of its own; figures take the highest.");
    }
    let empty = run.vectors.len() - sampled.count();
    if empty > 0 {
        page.note(&format!("Not shown: {} without samples.", counted(empty, "vector")));
    }
    let non_finite: u64 = run.vectors.iter().map(|vector| vector.non_finite).sum();
    if non_finite > 0 {
        page.note(&format!("Left out: {} (NaN or infinite).", counted(non_finite, "value")));
    }
    jitter(page, &groups, style.confidence);
    throughput(page, &groups, style.confidence);
    limits(page, &groups, style.confidence);
    long_run(page, &groups, style.confidence);
}

fn jitter(page: &mut Page, groups: &[Group<'_>], level: f64) {
    let [steady, warmup] = steady_header(level);
    let mut table = Table::new(["Jitter", "mean", &steady, &warmup, "max", "RFC 3550"]);
    for group in groups {
        let Some(whole) = &group.whole.jitter else { continue };
        let scale = Scale::fitting(Unit::Seconds, whole.differences.mean);
        table.group(&scale.label(&group.whole.pool_name()));
        for (name, jitter) in
            group.rows.iter().filter_map(|(name, vector)| Some((name, vector.jitter.as_ref()?)))
        {
            let stat = &jitter.differences;
            let [steady, warmup] = steady_mean(stat, &scale);
            table.row([
                name.clone(),
                scale.bare(stat.mean),
                steady,
                warmup,
                scale.bare(stat.max),
                scale.bare(jitter.rfc3550),
            ]);
        }
    }
    page.table(table.without_empty(WARMUP));
}

fn throughput(page: &mut Page, groups: &[Group<'_>], level: f64) {
    let [steady, warmup] = steady_header(level);
    let mut table = Table::new(["Throughput", "overall", &steady, &warmup, "busiest window"]);
    for group in groups {
        let Some(whole) = &group.whole.throughput else { continue };
        let scale = Scale::fitting(Unit::BitsPerSecond, whole.overall);
        table.group(&scale.label(&group.whole.pool_name()));
        for (name, rate) in
            group.rows.iter().filter_map(|(name, vector)| Some((name, vector.throughput.as_ref()?)))
        {
            let [steady, warmup] = steady_mean(&rate.windows, &scale);
            table.row([
                name.clone(),
                scale.bare(rate.overall),
                steady,
                warmup,
                scale.bare(rate.windows.max),
            ]);
        }
    }
    page.table(table.without_empty(WARMUP));
}

fn limits(page: &mut Page, groups: &[Group<'_>], level: f64) {
    let mut misses = Table::new(series::miss_header("Deadlines and thresholds", "limit", level));
    let mut extremes = Vec::new();
    for group in groups {
        let rows = group
            .rows
            .iter()
            .map(|(name, vector)| -> Named<'_> { (name.clone(), main_stat(vector)) });
        let cells: Vec<_> = rows.flat_map(|row| series::miss_cells(&row, &group.scale)).collect();
        if !cells.is_empty() {
            misses.group(&group.whole.name);
        }
        cells.into_iter().for_each(|cells| misses.row(cells));
        extremes.push(((group.whole.name.clone(), &group.whole.value), group.scale.clone()));
    }
    page.table(misses.without_empty(WARMUP));
    series::extremes(page, "Extremes", &extremes, level);
}

/// Details for the only name, or else for the end-to-end delays.
fn long_run(page: &mut Page, groups: &[Group<'_>], level: f64) {
    let is_headline = |group: &&Group<'_>| {
        groups.len() == 1 || matches!(group.whole.role, Role::Delay { end_to_end: true, .. })
    };
    for Group { whole, scale, .. } in groups.iter().filter(is_headline) {
        let mut long_run = LongRun::new(&format!("Steady state of {}", whole.name), level);
        let metric = if whole.delay.is_some() {
            "delay"
        } else if is_level(whole) {
            "level"
        } else {
            "value"
        };
        long_run.stat(metric, main_stat(whole), scale, true);
        long_run.add_to(page);
    }
    if groups.len() > 1 {
        page.gap();
        page.note("--name NAME gives one name's percentile intervals and advice.");
    }
}
