//! The section of a study: each figure against the parameter, and the differences.

use std::collections::BTreeSet;

use askama::Template;

use super::{Section, View, overlay, tables};
use crate::error::{Error, Result, counted};
use crate::render::number::{Scale, confidence};
use crate::render::page::Page;
use crate::render::plot::{Axis, AxisKind, BLUE, Layer, Mark, PALETTE, Plot, SKY, Shape};
use crate::render::study::{comparisons, replications};
use crate::study::{Compared, Comparison, Curves, FigureResult, GroupResult, Replicated};
use crate::units::Unit;
use crate::units::split_number;

/// A plot with a line for each name stays readable up to here.
const MOST_NAMES: usize = 40;
const MOST_DOTS: usize = 1000;

#[derive(Template)]
#[template(path = "study.html")]
struct StudyHtml<'a> {
    warnings: Vec<&'a str>,
    view: String,
    tables: String,
}

pub(crate) fn section(
    study: &Replicated,
    compared: Option<&Compared>,
    curves: &[Curves],
) -> Result<Section> {
    let (mut plots, parameter) = (Vec::new(), Parameter::of(&study.groups));
    for (index, scale) in (0..).map_while(|index| Some((index, replications::scale(study, index)?)))
    {
        let column = Column { study, index, scale };
        plots.push(
            parameter
                .as_ref()
                .map_or_else(|| column.by_name(), |parameter| column.against(parameter)),
        );
        plots.extend(compared.and_then(|compared| column.differences(compared)));
    }
    plots.extend(curves.iter().flat_map(|curves| overlay::of_configurations(curves, study)));
    let pictures: Vec<_> =
        plots.into_iter().filter_map(|plot| plot.draw().transpose()).collect::<Result<_>>()?;
    let mut page = Page::default();
    match compared {
        Some(compared) => comparisons::add_to(&mut page, compared),
        None => replications::add_to(&mut page, study),
    }
    let view = View { method: "", heading: "", cards: &[], advice: &[], pictures: &pictures };
    let html = StudyHtml {
        warnings: study
            .warnings
            .iter()
            .take(MOST_NAMES)
            .map(|warning| warning.message.as_str())
            .collect(),
        view: view.render().map_err(Error::invalid)?,
        tables: tables::html(&page)?,
    };
    let runs: BTreeSet<_> =
        study.groups.iter().flat_map(|group| &group.runs).map(|run| &run.source).collect();
    let configurations: BTreeSet<_> = study.groups.iter().map(|group| &group.parameters).collect();
    Ok(Section {
        title: "Simulation study".into(),
        subtitle: format!(
            "{} of {}",
            counted(runs.len(), "run"),
            counted(configurations.len(), "configuration")
        ),
        html: html.render().map_err(Error::invalid)?,
        pictures,
    })
}

/// The numeric parameter with the most values. What else differs makes the curves.
struct Parameter {
    label: String,
    /// For each group, its value and its curve.
    places: Vec<(f64, usize)>,
    curves: Vec<String>,
}

fn field<'a>(group: &'a GroupResult, name: &str) -> Option<&'a str> {
    group.parameters.iter().chain(&group.row).find(|field| field.0 == name).map(|field| &*field.1)
}

impl Parameter {
    fn of(groups: &[GroupResult]) -> Option<Self> {
        let variety = |name: &str| {
            groups.iter().map(|group| field(group, name)).collect::<BTreeSet<_>>().len()
        };
        let numeric = groups.first()?.parameters.iter().filter_map(|(name, _)| {
            let numbers = groups.iter().map(|group| split_number(field(group, name)?));
            let numbers: Vec<_> = numbers.collect::<Option<_>>()?;
            numbers.iter().all(|number| number.1 == numbers[0].1).then_some((
                variety(name),
                name,
                numbers,
            ))
        });
        let (_, name, numbers) = numeric.filter(|found| found.0 > 1).max_by_key(|found| found.0)?;
        let names: BTreeSet<_> = groups
            .iter()
            .flat_map(|group| group.parameters.iter().chain(&group.row))
            .map(|field| &field.0)
            .collect();
        let others: Vec<_> =
            names.into_iter().filter(|other| *other != name && variety(other) > 1).collect();
        let (mut curves, mut places) = (Vec::new(), Vec::new());
        for (group, number) in groups.iter().zip(&numbers) {
            let words =
                others.iter().filter_map(|other| Some(format!("{other}={}", field(group, other)?)));
            let curve = words.collect::<Vec<_>>().join(" ");
            let place = curves.iter().position(|known| *known == curve).unwrap_or(curves.len());
            curves.extend((place == curves.len()).then_some(curve));
            places.push((number.0, place));
            if curves.len() > PALETTE.len() {
                return None;
            }
        }
        let label = if numbers[0].1.is_empty() {
            name.clone()
        } else {
            format!("{name} ({})", numbers[0].1.trim())
        };
        Some(Self { label, places, curves })
    }
}

/// One figure in all groups.
struct Column<'a> {
    study: &'a Replicated,
    index: usize,
    scale: Scale,
}

impl Column<'_> {
    fn result<'g>(&self, group: &'g GroupResult) -> &'g FigureResult {
        &group.figures[self.index]
    }

    fn name(&self) -> String {
        self.result(&self.study.groups[0]).figure.to_string()
    }

    fn ends(&self, low: Option<f64>, high: Option<f64>) -> Option<(f64, f64)> {
        Some((self.scale.convert(low?), self.scale.convert(high?)))
    }

    fn words(&self, value: Option<f64>, low: Option<f64>, high: Option<f64>) -> String {
        match value.zip(low.zip(high)) {
            Some((value, (low, high))) => self.scale.estimate(value, low, high),
            None => format!("{}, no interval", self.scale.append(&self.scale.bare(value))),
        }
    }

    fn tip(&self, group: &GroupResult) -> String {
        let FigureResult { mean, low, high, n, .. } = *self.result(group);
        format!("{}: {}, {}", group.label, self.words(mean, low, high), counted(n, "run"))
    }

    fn plot(&self, x: Axis, y: Axis, layers: Vec<Layer>, tips: Vec<(f64, Vec<String>)>) -> Plot {
        let note = format!(
            "Means over the runs, with {} confidence intervals.",
            confidence(self.study.confidence)
        );
        Plot { name: self.name(), title: self.name(), note, x, y, layers, marks: Vec::new(), tips }
    }

    fn mean_label(&self) -> String {
        format!("mean and {} interval", confidence(self.study.confidence))
    }

    fn against(&self, parameter: &Parameter) -> Plot {
        let mut groups: Vec<_> = parameter.places.iter().zip(&self.study.groups).collect();
        groups.sort_by(|a, b| a.0.0.total_cmp(&b.0.0));
        let mut layers = Vec::new();
        for (curve, (label, colour)) in parameter.curves.iter().zip(PALETTE).enumerate().rev() {
            let own = groups.iter().filter(|group| group.0.1 == curve);
            let own = own.map(|(place, group)| (place.0, self.result(group)));
            let mean = |result: &FigureResult| result.mean.map(|mean| self.scale.convert(mean));
            let estimate =
                |(x, result)| Some(((x, mean(result)?), self.ends(result.low, result.high)));
            let label = if label.is_empty() { self.mean_label() } else { label.clone() };
            let line = own.clone().map(|(x, result)| (x, mean(result))).collect();
            layers.push(Layer::new("", colour, Shape::ThinLine(line)));
            layers.push(Layer::among(
                label,
                curve,
                parameter.curves.len(),
                Shape::Estimates(own.filter_map(estimate).collect()),
            ));
        }
        let tips = groups.chunk_by(|a, b| a.0.0 == b.0.0);
        let tips =
            tips.map(|same| (same[0].0.0, same.iter().map(|group| self.tip(group.1)).collect()));
        let y = Axis::from_zero(self.scale.label(&self.name()));
        let plot = self.plot(Axis::fitting(&parameter.label), y, layers, tips.collect());
        Plot { title: format!("{} against {}", self.name(), parameter.label), ..plot }
    }

    fn by_name(&self) -> Plot {
        let groups = &self.study.groups[..self.study.groups.len().min(MOST_NAMES)];
        let placed = || groups.iter().zip((0..).map(|place| -f64::from(place)));
        let estimate = |(group, y)| {
            let result = self.result(group);
            Some(((self.scale.convert(result.mean?), y), self.ends(result.low, result.high)))
        };
        let runs = placed().flat_map(|(group, y)| {
            let values = self.result(group).values.iter().flatten();
            values
                .take(MOST_DOTS / groups.len())
                .map(move |&value| (self.scale.convert(value), y - 0.25))
        });
        let layers = vec![
            Layer::new("single runs", SKY, Shape::Dots(runs.collect())),
            Layer::new(
                self.mean_label(),
                BLUE,
                Shape::Estimates(placed().filter_map(estimate).collect()),
            ),
        ];
        let names = AxisKind::Names(groups.iter().map(|group| group.label.clone()).collect());
        let tips = placed().map(|(group, y)| (y, vec![self.tip(group)])).collect();
        let x = Axis::fitting(self.scale.label(&self.name()));
        let mut plot = self.plot(x, Axis { label: String::new(), kind: names }, layers, tips);
        plot.note += &left_out(self.study.groups.len());
        plot
    }

    fn differences(&self, compared: &Compared) -> Option<Plot> {
        let figure = &self.result(&self.study.groups[0]).figure;
        let all: Vec<_> = compared.comparisons.iter().filter(|one| one.figure == *figure).collect();
        let placed =
            || all.iter().copied().take(MOST_NAMES).zip((0..).map(|place| -f64::from(place)));
        let pair = |one: &Comparison| {
            let [a, b] = comparisons::without_shared_words(&one.a, &one.b);
            format!("{b} − {a}")
        };
        let estimate = |(one, y): (&Comparison, f64)| {
            Some(((self.scale.convert(one.difference?), y), self.ends(one.low, one.high)))
        };
        let tip = |(one, y): (&Comparison, f64)| {
            (
                y,
                vec![
                    pair(one),
                    self.words(one.difference, one.low, one.high),
                    comparisons::verdict(one, &self.scale),
                ],
            )
        };
        let level = confidence(self.study.confidence);
        let joint = if all.len() > 1 { "joint " } else { "" };
        let estimates = Shape::Estimates(placed().filter_map(estimate).collect());
        let label = match figure.unit() {
            Unit::Share => format!("difference in {figure} (points)"),
            _ => self.scale.label(&format!("difference in {figure}")),
        };
        (!all.is_empty()).then(|| Plot {
            name: format!("{figure}-differences"),
            title: format!("Differences in {figure}"),
            note: format!(
                "An interval that does not reach the dashed 0 shows a real difference.{}",
                left_out(all.len())
            ),
            x: Axis { label, kind: AxisKind::Linear(margin_around_zero(&estimates)) },
            y: Axis {
                label: String::new(),
                kind: AxisKind::Names(placed().map(|one| pair(one.0)).collect()),
            },
            layers: vec![Layer::new(
                format!("difference and {joint}{level} interval"),
                BLUE,
                estimates,
            )],
            marks: vec![Mark::Vertical(0.0, String::new())],
            tips: placed().map(tip).collect(),
        })
    }
}

/// Keeps the line at 0 off the edge of the plot.
fn margin_around_zero(estimates: &Shape) -> Vec<f64> {
    let furthest = estimates.points(true).iter().map(|point| point.0.abs()).fold(0.0, f64::max);
    let margin = if furthest > 0.0 { furthest / 10.0 } else { 1.0 };
    vec![-margin, margin]
}

fn left_out(count: usize) -> String {
    if count > MOST_NAMES {
        format!(" These are the first {MOST_NAMES} of {count}.")
    } else {
        String::new()
    }
}
