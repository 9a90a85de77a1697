//! Turns a plot into `plotters` elements.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::marker;
use super::ruler::Ruler;
use super::{AxisKind, INK, Layer, Mark, Picture, Plot, Shape, VERMILION};
use crate::error::{Error, Result};
use crate::render::printable;
use crate::render::shorten::shorten;

/// `plotters` rounds to whole units, so it draws at twice the size that is shown.
const WIDTH: i32 = 1120;
const PLOT_HEIGHT: i32 = 680;
const NAME_HEIGHT: i32 = 72;
/// This is 8 pt where the plot is 3.5 inches wide, as in one column of a paper.
const FONT: (&str, i32) = ("sans-serif", 44);
/// No font is at hand to measure text, so this is a generous mean.
const CHARACTER: i32 = 21;
const LEGEND_LINE: i32 = 48;
const KEY: i32 = 56;
const LONGEST_LABEL: usize = 46;
const SHADE: RGBColor = RGBColor(224, 224, 224);
const GRID: RGBColor = RGBColor(232, 232, 232);

type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Ruler, Ruler>>;
type Drawn<T = ()> = std::result::Result<T, DrawingAreaErrorKind<std::io::Error>>;

/// How something shows in the legend.
enum Key {
    Stroke(ShapeStyle),
    Dashes(ShapeStyle),
    Patch(ShapeStyle),
    Dot(ShapeStyle),
    /// A line with the marker of this number.
    Marked(usize, RGBColor),
}

fn text(label: &str) -> String {
    shorten(&printable(label), LONGEST_LABEL)
}

/// The runs of points that have values.
fn unbroken<T: Copy>(points: &[(f64, Option<T>)]) -> impl Iterator<Item = Vec<(f64, T)>> {
    let pieces = points.split(|point| point.1.is_none()).filter(|piece| !piece.is_empty());
    pieces.map(|piece| piece.iter().filter_map(|&(x, y)| Some((x, y?))).collect())
}

impl Plot {
    fn lies_along_x(&self) -> bool {
        matches!(self.y.kind, AxisKind::Names(_))
    }

    /// `None` if there is nothing to draw.
    pub(crate) fn draw(mut self) -> Result<Option<Picture>> {
        let along_x = self.lies_along_x();
        self.layers.retain(|layer| !layer.shape.points(along_x).is_empty());
        if self.layers.is_empty() {
            return Ok(None);
        }
        let legend = self.legend();
        let top = legend.last().map_or(0, |entry| entry.0.1) + LEGEND_LINE;
        let height = top
            + match &self.y.kind {
                AxisKind::Names(names) => 160 + NAME_HEIGHT * names.len().max(3) as i32,
                _ => PLOT_HEIGHT,
            };
        let mut svg = String::new();
        let root =
            SVGBackend::with_string(&mut svg, (WIDTH as u32, height as u32)).into_drawing_area();
        let drawn =
            self.draw_on(&root, top, &legend).and_then(|places| root.present().map(|()| places));
        drop(root);
        let (area, places) = drawn
            .map_err(|error| Error::invalid(format!("cannot draw {}: {error}", self.title)))?;
        let size = |width, height| format!("width=\"{width}\" height=\"{height}\"");
        let svg = svg.replacen(&size(WIDTH, height), &size(WIDTH / 2, height / 2), 1);
        let Self { name, title, note, tips, .. } = self;
        let tips = places.into_iter().zip(tips.into_iter().map(|tip| tip.1)).collect();
        Ok(Some(Picture { name, title, note, svg, area, tips, has_tips_along_y: along_x }))
    }

    /// The legend stands above the axes, where it hides no data.
    fn legend(&self) -> Vec<((i32, i32), Key, String)> {
        let layers = self.layers.iter().rev().map(|layer| (layer.key(), &layer.label));
        let marks = self.marks.iter().map(|mark| match mark {
            Mark::Shade(_, label) => (Key::Patch(SHADE.filled()), label),
            Mark::Vertical(_, label) | Mark::Horizontal(_, label) => {
                (Key::Dashes(mark.stroke()), label)
            }
        });
        let (mut x, mut y) = (KEY / 2, LEGEND_LINE / 2 + 4);
        let place = |(key, label): (Key, &String)| {
            let label = text(label);
            let width = KEY + 40 + CHARACTER * label.chars().count() as i32;
            if x > KEY && x + width > WIDTH {
                (x, y) = (KEY / 2, y + LEGEND_LINE);
            }
            x += width;
            ((x - width, y), key, label)
        };
        layers.chain(marks).filter(|entry| !entry.1.is_empty()).map(place).collect()
    }

    /// Returns the area inside the axes, and the places of the tips.
    fn draw_on(
        &self,
        root: &DrawingArea<SVGBackend<'_>, Shift>,
        top: i32,
        legend: &[((i32, i32), Key, String)],
    ) -> Drawn<([i32; 4], Vec<i32>)> {
        let along_x = self.lies_along_x();
        let points: Vec<_> =
            self.layers.iter().flat_map(|layer| layer.shape.points(along_x)).collect();
        let y = Ruler::new(&self.y.kind, points.iter().map(|point| point.1), 7);
        let labels = 24 + CHARACTER * y.longest_label() as i32 + if along_x { 10 } else { 60 };
        let ruler = |most| Ruler::new(&self.x.kind, points.iter().map(|point| point.0), most);
        let room = (WIDTH - labels) / (CHARACTER * (ruler(10).longest_label() as i32 + 3));
        let x = ruler(room.clamp(3, 10) as usize);

        root.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(root)
            .margin(10)
            .margin_top(top)
            .margin_right(16 + CHARACTER * x.longest_label() as i32 / 2)
            .x_label_area_size(112)
            .y_label_area_size(labels)
            .build_cartesian_2d(x, y)?;
        self.marks.iter().try_for_each(|mark| mark.draw_behind(&mut chart))?;
        chart
            .configure_mesh()
            .bold_line_style(GRID.stroke_width(2))
            .axis_style(INK.stroke_width(2))
            .set_all_tick_mark_size(8)
            .label_style(FONT.into_font().color(&INK))
            .axis_desc_style(FONT.into_font().color(&INK))
            .y_desc(shorten(&printable(&self.y.label), 30))
            .draw()?;
        self.layers.iter().try_for_each(|layer| layer.draw(&mut chart, along_x))?;
        self.layers.iter().try_for_each(|layer| layer.draw_markers(root, &chart))?;
        self.marks.iter().try_for_each(|mark| mark.draw_in_front(&mut chart))?;
        legend.iter().try_for_each(|(place, key, label)| key.draw(root, *place, label))?;

        let (columns, rows) = chart.plotting_area().get_pixel_range();
        // Beside long names, a label in the middle of the axis would run off the picture.
        let label = text(&self.x.label);
        let middle = columns
            .start
            .midpoint(columns.end)
            .min(WIDTH - CHARACTER * label.chars().count() as i32 / 2);
        let style = FONT.into_font().color(&INK).pos(Pos::new(HPos::Center, VPos::Center));
        root.draw(&Text::new(label, (middle, rows.end + 92), style))?;
        let place = |&(at, _): &(f64, _)| {
            let (column, row) = chart.backend_coord(&(at, at));
            if along_x { row } else { column }
        };
        Ok((
            [columns.start, rows.start, columns.end, rows.end],
            self.tips.iter().map(place).collect(),
        ))
    }
}

impl Key {
    fn draw(
        &self,
        root: &DrawingArea<SVGBackend<'_>, Shift>,
        (x, y): (i32, i32),
        label: &str,
    ) -> Drawn {
        let ends = [(x, y), (x + KEY, y)];
        match *self {
            Self::Stroke(style) => root.draw(&PathElement::new(ends, style)),
            Self::Dashes(style) => {
                root.draw(&plotters::element::DashedPathElement::new(ends, 10, 6, style))
            }
            Self::Patch(style) => {
                root.draw(&Rectangle::new([(x, y - 11), (x + KEY, y + 11)], style))
            }
            Self::Dot(style) => root.draw(&Circle::new((x + KEY * 2 / 3, y), 7, style)),
            Self::Marked(number, colour) => {
                root.draw(&PathElement::new(ends, colour.stroke_width(4)))?;
                draw_marker(root, number, colour, (x + KEY / 2, y))
            }
        }?;
        let style = FONT.into_font().color(&INK).pos(Pos::new(HPos::Left, VPos::Center));
        root.draw(&Text::new(label, (x + KEY + 8, y), style))
    }
}

fn draw_marker(
    root: &DrawingArea<SVGBackend<'_>, Shift>,
    number: usize,
    colour: RGBColor,
    centre: (i32, i32),
) -> Drawn {
    let (outline, is_filled) = marker::outline(number, centre);
    root.draw(&Polygon::new(&outline[..], if is_filled { colour } else { WHITE }.filled()))?;
    root.draw(&PathElement::new(outline, colour.stroke_width(3)))
}

impl Layer {
    fn style(&self) -> ShapeStyle {
        match self.shape {
            Shape::ThinLine(_) => self.colour.stroke_width(3),
            Shape::Band(_, opacity) => self.colour.mix(opacity).filled(),
            Shape::Dots(_) => self.colour.mix(0.55).filled(),
            Shape::Estimates(_) => self.colour.filled().stroke_width(3),
            Shape::Line(_) | Shape::Stems(_) => self.colour.stroke_width(5),
        }
    }

    fn draw_markers(
        &self,
        root: &DrawingArea<SVGBackend<'_>, Shift>,
        chart: &Chart<'_, '_>,
    ) -> Drawn {
        let Some(number) = self.marker else { return Ok(()) };
        let pixels = |points: Vec<(f64, f64)>| {
            Vec::from_iter(points.iter().map(|point| chart.backend_coord(point)))
        };
        let places = match &self.shape {
            Shape::Line(points) => {
                marker::places(number, &Vec::from_iter(unbroken(points).map(pixels)))
            }
            Shape::Estimates(estimates) => {
                pixels(estimates.iter().map(|estimate| estimate.0).collect())
            }
            _ => Vec::new(),
        };
        places.into_iter().try_for_each(|place| draw_marker(root, number, self.colour, place))
    }

    fn key(&self) -> Key {
        if let Some(number) = self.marker {
            return Key::Marked(number, self.colour);
        }
        match self.shape {
            Shape::Band(..) => Key::Patch(self.style()),
            Shape::Dots(_) | Shape::Estimates(_) => Key::Dot(self.style()),
            _ => Key::Stroke(self.style()),
        }
    }

    fn draw(&self, chart: &mut Chart<'_, '_>, along_x: bool) -> Drawn {
        let (style, area) = (self.style(), chart.plotting_area());
        match &self.shape {
            Shape::Line(points) | Shape::ThinLine(points) => {
                unbroken(points).try_for_each(|piece| match piece[..] {
                    [alone] => area.draw(&Circle::new(alone, 5, style.filled())),
                    _ => area.draw(&PathElement::new(piece, style)),
                })
            }
            Shape::Band(points, _) => unbroken(points).try_for_each(|piece| {
                let upper = piece.iter().map(|&(x, (_, high))| (x, high));
                let outline: Vec<_> =
                    upper.chain(piece.iter().rev().map(|&(x, (low, _))| (x, low))).collect();
                match piece.len() {
                    1 => area.draw(&PathElement::new(outline, style.stroke_width(5))),
                    _ => area.draw(&Polygon::new(outline, style)),
                }
            }),
            Shape::Dots(points) => {
                points.iter().try_for_each(|&point| area.draw(&Circle::new(point, 6, style)))
            }
            Shape::Stems(points) => points
                .iter()
                .try_for_each(|&(x, y)| area.draw(&PathElement::new([(x, 0.0), (x, y)], style))),
            Shape::Estimates(estimates) => {
                estimates.iter().try_for_each(|&((x, y), ends)| match ends {
                    Some((low, high)) if along_x => {
                        area.draw(&ErrorBar::new_horizontal(y, low, x, high, style, 16))
                    }
                    Some((low, high)) => {
                        area.draw(&ErrorBar::new_vertical(x, low, y, high, style, 16))
                    }
                    None => area.draw(&Circle::new((x, y), 8, style)),
                })
            }
        }
    }
}

impl Mark {
    fn stroke(&self) -> ShapeStyle {
        let is_limit = matches!(self, Self::Vertical(_, label) if !label.is_empty());
        if is_limit { VERMILION } else { INK }.stroke_width(2)
    }

    fn draw_behind(&self, chart: &mut Chart<'_, '_>) -> Drawn {
        let Self::Shade(span, _) = self else { return Ok(()) };
        let y = chart.y_range();
        chart
            .plotting_area()
            .draw(&Rectangle::new([(span.start, y.start), (span.end, y.end)], SHADE.filled()))
    }

    fn draw_in_front(&self, chart: &mut Chart<'_, '_>) -> Drawn {
        let (x, y) = (chart.x_range(), chart.y_range());
        let ends = match *self {
            Self::Shade(..) => return Ok(()),
            Self::Vertical(at, _) => [(at, y.start), (at, y.end)],
            Self::Horizontal(at, _) => [(x.start, at), (x.end, at)],
        };
        chart.draw_series(DashedLineSeries::new(ends, 18, 12, self.stroke())).map(drop)
    }
}
