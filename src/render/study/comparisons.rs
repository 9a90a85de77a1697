//! Differences between configurations, with a verdict in plain words.

use super::{base_unit, replications, scale_of, word};
use crate::render::Document;
use crate::render::csv::Sheet;
use crate::render::number::{self, Scale};
use crate::render::page::{Page, Table};
use crate::study::{Basis, Compared, Comparison, Pairing, Ranking, Verdict};
use crate::units::Unit;

/// With more comparisons, the table's verdicts stand alone.
const MOST_SENTENCES: usize = 4;

impl Document for Compared {
    fn sheet(&self) -> Sheet {
        let mut sheet = Sheet::default();
        for one in &self.comparisons {
            sheet.start_row();
            sheet.text("a", &one.a);
            sheet.text("b", &one.b);
            sheet.text("figure", &one.figure.to_string());
            sheet.text("unit", base_unit(&one.figure, one.unit.as_deref()));
            sheet.text("method", &word(one.method));
            sheet.text("basis", &word(one.basis));
            let numbers = [
                ("n_a", Some(one.n_a as f64)),
                ("n_b", Some(one.n_b as f64)),
                ("mean_a", one.mean_a),
                ("mean_b", one.mean_b),
                ("difference", one.difference),
                ("low", one.low),
                ("high", one.high),
                ("percent", one.percent),
                ("percent_low", one.percent_low),
                ("percent_high", one.percent_high),
                ("confidence", Some(one.confidence)),
                ("variance_saved", one.variance_saved),
            ];
            numbers.into_iter().for_each(|(column, number)| sheet.number(column, number));
            sheet.text("verdict", &word(one.verdict));
        }
        sheet
    }

    fn page(&self) -> Page {
        let mut page = Page::default();
        add_to(&mut page, self);
        page
    }
}

/// Adds the groups' own figures, and then their differences figure by figure.
pub(crate) fn add_to(page: &mut Page, study: &Compared) {
    let replicated = &study.replicated;
    if replicated.results().any(|result| result.low.is_some()) {
        replications::add_to(page, replicated);
    }
    for same_figure in study.comparisons.chunk_by(|a, b| a.figure == b.figure) {
        let first = &same_figure[0];
        let means = same_figure.iter().flat_map(|one| [one.mean_a, one.mean_b]).flatten();
        let mut scale =
            scale_of(&first.figure, first.unit.as_deref(), means.map(f64::abs).reduce(f64::max));
        if first.figure.unit() == Unit::Share {
            scale.name = "percentage points".into();
        }
        page.heading(&scale.label(&format!("Differences in {}", first.figure)));
        page.table(table(same_figure, &scale, replicated.confidence));
        page.gap();
        for one in same_figure {
            if same_figure.len() <= MOST_SENTENCES || one.verdict == Verdict::Unknown {
                page.note(&verdict(one, &scale));
            }
        }
        method_notes(same_figure, replicated.confidence).iter().for_each(|note| page.note(note));
        let rankings = study.rankings.iter().filter(|ranking| ranking.figure == first.figure);
        rankings.for_each(|ranking| page.note(&ranking_note(ranking)));
    }
}

fn table(comparisons: &[Comparison], scale: &Scale, confidence: f64) -> Table {
    let interval = format!("{} interval", number::confidence(confidence));
    let header = ["b minus a", "difference", &interval, "in %", "interval in %", "method", "b is"];
    let mut table = Table::new(header);
    for one in comparisons {
        let [difference, interval] = scale.cells(one.difference, one.low, one.high);
        let [percent, percent_interval] = percent(one);
        let method = match (one.basis, one.method) {
            (Basis::BatchMeans, _) => "batch means",
            (_, Pairing::Paired) => "paired",
            (_, Pairing::Welch) => "Welch",
        };
        let [a, b] = without_shared_words(&one.a, &one.b);
        let (pair, verdict) = (format!("{b} - {a}"), word(one.verdict));
        table.row([pair, difference, interval, percent, percent_interval, method.into(), verdict]);
    }
    table
}

/// Drops the configuration's name where both start with it.
pub(crate) fn without_shared_words<'a>(a: &'a str, b: &'a str) -> [&'a str; 2] {
    match (a.split_once(' '), b.split_once(' ')) {
        (Some((name, a)), Some((same, b))) if name == same && !name.contains('=') => [a, b],
        _ => [a, b],
    }
}

fn percent(one: &Comparison) -> [String; 2] {
    Scale::fitting(Unit::Plain, None).cells(one.percent, one.percent_low, one.percent_high)
}

/// The result of a comparison as a sentence.
pub(crate) fn verdict(one: &Comparison, scale: &Scale) -> String {
    let Comparison { a, b, figure, .. } = one;
    let [difference, interval] = scale.cells(one.difference, one.low, one.high);
    match one.verdict {
        Verdict::Higher | Verdict::Lower => {
            let amount = scale.append(difference.trim_start_matches('-'));
            let share =
                one.percent.map(|_| format!(" ({} %)", percent(one)[0].trim_start_matches('-')));
            let (direction, share) = (word(one.verdict), share.unwrap_or_default());
            format!("{b} has a {direction} {figure} than {a}, by {amount}{share}.")
        }
        Verdict::Undecided if one.low == one.high => format!("{b} and {a} gave the same {figure}."),
        Verdict::Undecided => format!(
            "{b} cannot be told from {a}: the difference may be anywhere in {}.",
            scale.append(&interval)
        ),
        Verdict::Unknown => {
            format!(
                "No verdict on {b} and {a}. {}.",
                one.advice.as_deref().unwrap_or("Too few runs")
            )
        }
    }
}

fn method_notes(comparisons: &[Comparison], confidence: f64) -> Vec<String> {
    let uses = |method, basis| {
        comparisons
            .iter()
            .any(|one| (one.method, one.basis) == (method, basis) && one.low.is_some())
    };
    let mut notes = Vec::new();
    if uses(Pairing::Paired, Basis::Replications) {
        let saved = comparisons.iter().filter_map(|one| one.variance_saved);
        let (least, most) = (saved.clone().reduce(f64::min), saved.reduce(f64::max));
        let share = |share: f64| format!("{:.*}", if share > 0.99 { 2 } else { 0 }, 100.0 * share);
        let effect = match least.zip(most) {
            None => String::new(),
            Some((_, most)) if most <= 0.0 => {
                "; that saved no variance, so the runs do not draw their random numbers in step"
                    .into()
            }
            Some((least, most)) if share(least) == share(most) => {
                format!(", which saved {} % of the variance", share(most))
            }
            Some((least, most)) => {
                format!(", which saved {} to {} % of the variance", share(least), share(most))
            }
        };
        notes.push(format!("Runs with the same seed are paired{effect}."));
    }
    if uses(Pairing::Welch, Basis::Replications) {
        notes.push("Welch's interval takes the runs as independent.".into());
    }
    if uses(Pairing::Welch, Basis::BatchMeans) {
        notes.push("Long runs are compared in their steady state, by their batch means.".into());
    }
    if comparisons.iter().any(|one| one.confidence != confidence) {
        let level = number::confidence(confidence);
        notes.push(format!(
            "The intervals are widened so that all hold together at {level} (Bonferroni)."
        ));
    }
    notes
}

/// The order of the configurations, and which may be the best.
pub(crate) fn ranking_note(ranking: &Ranking) -> String {
    let order = ranking.order.join("; ");
    let Some(best) = ranking.best.map(word) else {
        return format!(
            "From lowest to highest: {order}. To name a winner, say with --best which end is better."
        );
    };
    let conclusion = match &ranking.contenders[..] {
        [only] => format!("{only} is the best"),
        several => format!("These cannot be told from the best: {}", several.join("; ")),
    };
    format!("Ranking, {best} first: {order}. {conclusion}.")
}
