//! What a node spends, from the readings of its battery.
//!
//! A node has spent energy before its first line. Its initial energy is the first of these:
//!
//! 1. what a reading with a split adds up to;
//! 2. its first reading, if that is a round number, since ns-2 has then not yet charged it;
//! 3. the initial energy of the other nodes, if it can have spent the difference by then;
//! 4. its first reading, if it can have spent only a negligible amount before.

use simtail_parsers::Time;

use super::NodeSummary;
use crate::packets::{Energy, Evidence, NEGLIGIBLE, Withheld};
use crate::selection::Span;

/// The four parts of a split are each rounded to a millijoule.
const SPLIT_ROUNDING: f64 = 0.002;
/// A split that misses more than this share of the energy used is out of date.
const SPLIT_TOLERANCE: f64 = 0.05;
/// Before its first line a node may have drawn so many times the highest mean power.
const POWER_MARGIN: f64 = 1.5;

/// Readings of some quantities that change steadily between them. Times are in seconds.
#[derive(Clone, Copy)]
struct Readings<const N: usize> {
    /// The last before the selected time, and the first and the latest within it.
    before: Option<(f64, [f64; N])>,
    first: Option<(f64, [f64; N])>,
    latest: Option<(f64, [f64; N])>,
    /// A line may repeat the values of an earlier time, since ns-2 charges a node only now and then.
    previous: Option<[f64; N]>,
    /// The values when the previous report was made.
    reported: Option<[f64; N]>,
}

impl<const N: usize> Default for Readings<N> {
    fn default() -> Self {
        Self { before: None, first: None, latest: None, previous: None, reported: None }
    }
}

impl<const N: usize> Readings<N> {
    fn add(&mut self, time: f64, values: [f64; N], is_selected: bool) {
        let reading = Some((time, values));
        let fresh = reading.filter(|_| self.previous.replace(values) != Some(values));
        if is_selected {
            (self.first, self.latest) = (self.first.or(fresh), reading);
        } else {
            self.before = fresh.or(self.before);
        }
    }

    /// The values at `start`, given the `initial` ones.
    fn at(&self, start: f64, initial: [f64; N]) -> Option<[f64; N]> {
        let ((since, earlier), (until, later)) =
            (self.before.unwrap_or((0.0, initial)), self.first.or(self.latest)?);
        let share = if start > since { (start - since) / (until - since) } else { 0.0 };
        Some(std::array::from_fn(|part| earlier[part] + share * (later[part] - earlier[part])))
    }

    /// The change since the previous call, or else since `start`.
    fn take_change(&mut self, start: f64, initial: [f64; N]) -> Option<[f64; N]> {
        let (from, (_, to)) = (self.reported.or(self.at(start, initial))?, self.latest?);
        self.reported = Some(to);
        // Readings have six decimals at most, and their differences should not show a float's error.
        Some(std::array::from_fn(|part| ((to[part] - from[part]) * 1e9).round() / 1e9))
    }
}

#[derive(Clone, Default)]
pub(super) struct Battery {
    /// The earliest reading, selected or not.
    earliest: Option<(f64, f64)>,
    /// By rule 1 or 2.
    initial: Option<f64>,
    has_split: bool,
    left: Readings<1>,
    split: Readings<4>,
}

/// What the other nodes say about one whose initial energy does not show.
#[derive(Clone, Copy, Default)]
pub(super) struct Neighbours {
    initial: Option<f64>,
    power: f64,
}

impl Neighbours {
    pub(super) fn of<'a>(batteries: impl Iterator<Item = &'a Battery> + Clone) -> Self {
        Self {
            initial: batteries.clone().filter_map(|battery| battery.initial).reduce(f64::max),
            power: batteries.filter_map(Battery::power).fold(0.0, f64::max),
        }
    }
}

/// The multiple of 0.01 J within `tolerance` of `joules`.
fn round_energy(joules: f64, tolerance: f64) -> Option<f64> {
    Some((joules * 100.0).round() / 100.0).filter(|round| (round - joules).abs() <= tolerance)
}

impl Battery {
    pub(super) fn add(&mut self, time: Time, energy: Energy, span: Span) {
        if !energy.left.is_finite() || span.until.is_some_and(|until| time >= until) {
            return;
        }
        let (seconds, is_selected) = (time.seconds(), span.contains(time));
        let (_, earliest) = *self.earliest.get_or_insert_with(|| {
            self.initial = round_energy(energy.left, 1e-9);
            (self.left.previous, self.split.previous) =
                (self.initial.map(|joules| [joules]), Some([0.0; 4]));
            (seconds, energy.left)
        });
        self.left.add(seconds, [energy.left], is_selected);
        if let Some(split) =
            energy.split.map(|split| split.map(|millijoules| f64::from(millijoules) / 1e3))
        {
            if !std::mem::replace(&mut self.has_split, true) && energy.left > 0.0 {
                let sum = energy.left + split.iter().sum::<f64>();
                self.initial = Some(round_energy(sum, SPLIT_ROUNDING).unwrap_or(sum).max(earliest));
            }
            self.split.add(seconds, split, is_selected);
        }
    }

    /// The mean watts between its readings.
    fn power(&self) -> Option<f64> {
        let ((since, earlier), (until, [later])) = (self.earliest?, self.left.latest?);
        (until > since).then(|| (earlier - later) / (until - since))
    }

    fn initial(&self, others: Neighbours) -> Option<f64> {
        let ((time, first), (_, [latest])) = (self.earliest?, self.left.latest?);
        let negligible = NEGLIGIBLE * (first - latest);
        let most_spent = POWER_MARGIN * others.power * time + negligible;
        let common = others.initial.filter(|common| (0.0..=most_spent).contains(&(common - first)));
        let is_early = self.power().is_some_and(|power| power * time <= negligible);
        self.initial.or(common).or(is_early.then_some(first))
    }

    /// Enters in `node` what it has spent since the previous call.
    pub(super) fn report(&mut self, node: &mut NodeSummary, others: Neighbours, span: Span) {
        let (Some((_, earliest)), Some((_, [left]))) = (self.earliest, self.left.latest) else {
            return;
        };
        let start = span.from.map_or(0.0, Time::seconds);
        let initial = self.initial(others);
        let is_known =
            initial.is_some() || self.left.before.is_some() || self.left.reported.is_some();
        let initial = [initial.unwrap_or(earliest)];
        node.energy_left = Some(left);
        node.energy_at_start = self.left.at(start, initial).map_or(left, |[joules]| joules);
        node.energy_used =
            self.left.take_change(start, initial).map(|[change]| 0.0 - change).filter(|_| is_known);
        let split = self.split.take_change(start, [0.0; 4]);
        node.energy_split = split.filter(|split| {
            node.energy_used.is_some_and(|used| {
                (split.iter().sum::<f64>() - used).abs()
                    <= SPLIT_TOLERANCE * used + 2.0 * SPLIT_ROUNDING
            })
        });
        if !is_known {
            let reason = "no line shows the energy that a node started with, and it spent some before its first; \
                leave out `$ns use-newtrace`, since the old format has it, or start after that line with --warmup";
            node.withheld.push(Withheld::new(&[Evidence::InitialEnergy], reason));
        }
        if node.energy_split.is_none() {
            let reason = "the trace does not show what all of a node's energy went to; \
                leave out `$ns use-newtrace`, and set `$ns node-config -macTrace ON`";
            node.withheld.push(Withheld::new(&[Evidence::EnergySplit], reason));
        }
    }
}
