//! The markers that tell curves apart without colour.

use std::f64::consts::TAU;

type Pixel = (i32, i32);

const MARKERS_ON_A_LINE: usize = 6;

/// Regular polygons: their corners, their turn in parts of a circle, their radius, and whether they are filled.
const SHAPES: [(u32, f64, f64, bool); 7] = [
    (16, 0.0, 11.0, true),
    (4, 0.125, 14.0, false),
    (3, 0.0, 16.0, true),
    (4, 0.0, 15.0, false),
    (3, 0.5, 16.0, false),
    (4, 0.125, 14.0, true),
    (16, 0.0, 11.0, false),
];

/// The closed outline of the marker with this number around `centre`, and whether it is filled.
pub(super) fn outline(number: usize, centre: Pixel) -> (Vec<Pixel>, bool) {
    let (corners, turn, radius, is_filled) = SHAPES[number % SHAPES.len()];
    let corner = |index: u32| {
        let (sin, cos) = (TAU * (turn + f64::from(index) / f64::from(corners))).sin_cos();
        (centre.0 + (radius * sin).round() as i32, centre.1 - (radius * cos).round() as i32)
    };
    ((0..corners + 2).map(corner).collect(), is_filled)
}

/// Places at equal distances along the `pieces` of a line. Each number starts at another, so that
/// the markers of equal curves do not hide each other.
pub(super) fn places(number: usize, pieces: &[Vec<Pixel>]) -> Vec<Pixel> {
    let segments = || {
        pieces
            .iter()
            .flat_map(|piece| piece.windows(2))
            .map(|ends| (ends[0], (ends[1].0 - ends[0].0, ends[1].1 - ends[0].1)))
    };
    let length = |(x, y): Pixel| f64::from(x).hypot(y.into());
    let spacing =
        segments().map(|segment| length(segment.1)).sum::<f64>() / MARKERS_ON_A_LINE as f64;
    let mut next = spacing * ((3 * number % SHAPES.len()) as f64 + 0.5) / SHAPES.len() as f64;
    let mut places = Vec::new();
    for (start, step) in segments() {
        while next < length(step) {
            let along = |distance: i32| (f64::from(distance) * next / length(step)).round() as i32;
            places.push((start.0 + along(step.0), start.1 + along(step.1)));
            next += spacing;
        }
        next -= length(step);
    }
    places
}
