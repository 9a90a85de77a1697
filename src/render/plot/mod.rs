//! Plots as SVG, drawn by `plotters`.

mod draw;
mod marker;
mod ruler;

use std::ops::Range;

use plotters::style::RGBColor;

/// Okabe and Ito's colours, which colour-blind readers can tell apart.
pub(crate) const BLUE: RGBColor = RGBColor(0, 114, 178);
pub(crate) const ORANGE: RGBColor = RGBColor(230, 159, 0);
pub(crate) const VERMILION: RGBColor = RGBColor(213, 94, 0);
pub(crate) const SKY: RGBColor = RGBColor(86, 180, 233);
pub(crate) const INK: RGBColor = RGBColor(34, 34, 34);
pub(crate) const PALETTE: [RGBColor; 7] =
    [BLUE, VERMILION, RGBColor(0, 158, 115), ORANGE, RGBColor(204, 121, 167), SKY, INK];

pub(crate) struct Plot {
    /// Its file's name, without `.svg`.
    pub(crate) name: String,
    pub(crate) title: String,
    /// How to read it.
    pub(crate) note: String,
    pub(crate) x: Axis,
    pub(crate) y: Axis,
    /// From the back to the front.
    pub(crate) layers: Vec<Layer>,
    pub(crate) marks: Vec<Mark>,
    /// What hovering shows, by place along x; if y has names, along y.
    pub(crate) tips: Vec<(f64, Vec<String>)>,
}

#[derive(Clone)]
pub(crate) struct Axis {
    pub(crate) label: String,
    pub(crate) kind: AxisKind,
}

#[derive(Clone)]
pub(crate) enum AxisKind {
    /// Fits the data, and takes these values in too.
    Linear(Vec<f64>),
    /// Exactly this range.
    Fixed(Range<f64>),
    Logarithmic,
    /// The first name is at 0, the next at -1, and so on down.
    Names(Vec<String>),
}

pub(crate) struct Layer {
    /// Empty if it needs no legend.
    pub(crate) label: String,
    pub(crate) colour: RGBColor,
    pub(crate) shape: Shape,
    /// The number of the marker that tells it from other curves in grey.
    marker: Option<usize>,
}

type WithInterval = ((f64, f64), Option<(f64, f64)>);

/// Lines and bands break where a value is missing.
pub(crate) enum Shape {
    Line(Vec<(f64, Option<f64>)>),
    ThinLine(Vec<(f64, Option<f64>)>),
    /// With its opacity.
    Band(Vec<(f64, Option<(f64, f64)>)>, f64),
    Dots(Vec<(f64, f64)>),
    /// Lines from 0.
    Stems(Vec<(f64, f64)>),
    /// A point and its interval, which lies along x if y has names.
    Estimates(Vec<WithInterval>),
}

pub(crate) enum Mark {
    Shade(Range<f64>, String),
    Vertical(f64, String),
    Horizontal(f64, String),
}

/// A drawn plot.
pub(crate) struct Picture {
    pub(crate) name: String,
    pub(crate) title: String,
    pub(crate) note: String,
    pub(crate) svg: String,
    /// The left, top, right and bottom of the area inside the axes.
    pub(crate) area: [i32; 4],
    /// Each tip's place in the picture, and its lines.
    pub(crate) tips: Vec<(i32, Vec<String>)>,
    pub(crate) has_tips_along_y: bool,
}

impl Axis {
    pub(crate) fn from_zero(label: impl Into<String>) -> Self {
        Self { label: label.into(), kind: AxisKind::Linear(vec![0.0]) }
    }

    pub(crate) fn fitting(label: impl Into<String>) -> Self {
        Self { label: label.into(), kind: AxisKind::Linear(Vec::new()) }
    }
}

impl Layer {
    pub(crate) fn new(label: impl Into<String>, colour: RGBColor, shape: Shape) -> Self {
        Self { label: label.into(), colour, shape, marker: None }
    }

    /// The curve with this `index` among `count`, which are at most as many as [`PALETTE`] has.
    pub(crate) fn among(
        label: impl Into<String>,
        index: usize,
        count: usize,
        shape: Shape,
    ) -> Self {
        Self { marker: (count > 1).then_some(index), ..Self::new(label, PALETTE[index], shape) }
    }
}

impl Shape {
    /// The points that the axes must hold.
    pub(crate) fn points(&self, lies_along_x: bool) -> Vec<(f64, f64)> {
        let mut points: Vec<_> = match self {
            Self::Line(points) | Self::ThinLine(points) => {
                points.iter().filter_map(|&(x, y)| Some((x, y?))).collect()
            }
            Self::Band(points, _) => {
                let ends = points.iter().filter_map(|&(x, ends)| Some((x, ends?)));
                ends.flat_map(|(x, (low, high))| [(x, low), (x, high)]).collect()
            }
            Self::Dots(points) | Self::Stems(points) => points.clone(),
            Self::Estimates(estimates) => {
                let with_ends = |&((x, y), ends): &WithInterval| {
                    let ends = ends.into_iter().flat_map(|(low, high)| [low, high]);
                    ends.map(move |end| if lies_along_x { (end, y) } else { (x, end) })
                        .chain([(x, y)])
                };
                estimates.iter().flat_map(with_ends).collect()
            }
        };
        points.retain(|point| point.0.is_finite() && point.1.is_finite());
        points
    }
}
