//! One figure in equal windows of time, in a form that rows and runs can share an axis in.

use super::bins::Bins;
use crate::metrics::sum::Sum;

/// A plot with several curves stays readable with so many windows.
const MOST_WINDOWS: i64 = 100;
/// Windows with fewer samples are merged, as long as there are more than so many.
const FEW_SAMPLES: u64 = 10;
const FEW_WINDOWS: i64 = 25;

/// What is summed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Quantity {
    /// Delays or recorded values.
    Values,
    Throughput,
    Loss,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Window {
    pub(super) samples: u64,
    /// The weight of a rate is the seconds that were observed.
    pub(super) sum: Sum,
}

/// The window with the number n starts n widths after the origin.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct WindowSums {
    pub(super) width: f64,
    pub(super) windows: Bins<Window>,
    pub(super) is_rate: bool,
    /// The second at which the run ends. A window that is mostly after it has no value.
    pub(super) end: f64,
    pub(super) is_zero_when_idle: bool,
}

impl WindowSums {
    /// Of windows whose values are known, from the one with the number `first` on.
    pub(crate) fn of_values(
        width: f64,
        first: i64,
        values: impl Iterator<Item = Option<f64>>,
        is_zero_when_idle: bool,
    ) -> Self {
        let window = |value| Window { samples: 1, sum: Sum::of(value) };
        let items = values.map(|value| value.map(window).unwrap_or_default()).collect();
        let windows = Bins { first, items };
        Self { width, windows, is_rate: false, end: f64::INFINITY, is_zero_when_idle }
    }

    /// In seconds.
    pub(crate) fn width(&self) -> f64 {
        self.width
    }

    /// The numbers of the windows of any of them.
    pub(crate) fn numbers<'a>(all: impl IntoIterator<Item = &'a Self>) -> std::ops::Range<i64> {
        let ends = all.into_iter().map(|one| one.windows.numbers());
        ends.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or_default()
    }

    /// The value in the window with this number. Before its first packet a flow is idle, but a
    /// capture that starts much later than another was only not running yet.
    pub(crate) fn value(&self, number: i64) -> Option<f64> {
        let Bins { first, items } = &self.windows;
        let Ok(index) = usize::try_from(number - first) else {
            let is_near = first - number <= (items.len() as i64).max(MOST_WINDOWS);
            return (self.is_zero_when_idle && is_near).then_some(0.0);
        };
        let sum = items.get(index)?.sum;
        let observed =
            if self.is_rate { sum.weight } else { self.end - number as f64 * self.width };
        if observed >= self.width / 2.0 { sum.mean() } else { None }
    }

    fn halve(&mut self) {
        let starts_halfway = self.is_rate && self.windows.first % 2 != 0;
        if starts_halfway && let Some(first) = self.windows.items.first_mut() {
            // The flow was idle in the half before.
            first.sum.weight += (first.sum.weight / self.width).round() * self.width;
        }
        self.windows.halve(|earlier, later| {
            earlier.samples += later.samples;
            earlier.sum.merge(later.sum);
        });
        self.width *= 2.0;
    }

    /// Gives all one width that suits a plot. Theirs must differ by powers of two. Sparse data get
    /// wider windows, unless the width `is_chosen`.
    pub(crate) fn align(all: &mut [Self], is_chosen: bool) {
        let widest = all.iter().map(Self::width).fold(0.0, f64::max);
        for one in all.iter_mut() {
            while one.width < widest {
                one.halve();
            }
        }
        loop {
            let numbers = Self::numbers(&*all);
            let filled =
                all.iter().flat_map(|one| &one.windows.items).filter(|sum| sum.samples > 0);
            let (windows, samples) =
                filled.fold((0, 0), |(windows, samples), sum| (windows + 1, samples + sum.samples));
            let most = match is_chosen {
                true => 4 * MOST_WINDOWS,
                false if samples < FEW_SAMPLES * windows => FEW_WINDOWS,
                false => MOST_WINDOWS,
            };
            if numbers.end - numbers.start <= most {
                return;
            }
            all.iter_mut().for_each(Self::halve);
        }
    }
}
