//! The amounts, such as bits, that arrived in 128 to 260 spans of time, which double as a run grows.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::stored::Seconds;
use crate::Time;

/// The first and the last may be incomplete, and halving must leave 128 others.
const MOST_SPANS: i128 = 260;
/// About a microsecond.
const FIRST_BITS: u32 = 20;

/// Amounts may come in any order of time. Only spans that got some are kept.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct RateSpans {
    /// The first time that was given. Span 0 starts there.
    origin: Option<Seconds>,
    doublings: u32,
    /// In order.
    amounts: Vec<Span>,
    /// How many arrivals or rates they are made of.
    count: u64,
    /// The times of the span last used, and its place in `amounts`.
    #[serde(skip)]
    latest: (Range<Time>, usize),
}

/// A span's index and amount. Without padding, since thousands of flows have hundreds each.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[repr(Rust, packed(2))]
struct Span(i16, f64);

impl RateSpans {
    #[inline]
    pub(crate) fn add(&mut self, time: Time, amount: f64) {
        self.count += 1;
        self.reach(time);
        self.amounts[self.latest.1].1 += amount;
    }

    /// Adds a `rate` that held throughout `span`.
    pub(crate) fn add_rate(&mut self, span: Range<Time>, rate: f64) {
        self.count += 1;
        self.reach(span.start);
        self.reach(span.end);
        let mut from = span.start;
        while from < span.end {
            self.reach(from);
            let until = self.latest.0.end.min(span.end);
            self.amounts[self.latest.1].1 += rate * (until - from).seconds();
            from = until;
        }
    }

    /// Extends the time that is observed to `time`.
    #[inline]
    pub(crate) fn reach(&mut self, time: Time) {
        if !self.latest.0.contains(&time) {
            self.enter(time);
        }
    }

    fn enter(&mut self, time: Time) {
        let origin = self.origin.get_or_insert(Seconds(time)).0;
        let index = loop {
            let index = (time - origin).picos() >> (FIRST_BITS + self.doublings);
            let [first, last] = [self.amounts.first(), self.amounts.last()]
                .map(|end| end.map_or(0, |end| end.0.into()));
            if index.max(last) - index.min(first) < MOST_SPANS {
                break index;
            }
            self.doublings += 1;
            self.amounts.iter_mut().for_each(|span| span.0 >>= 1);
            self.amounts.dedup_by(|later, earlier| {
                let is_same = later.0 == earlier.0;
                earlier.1 += if is_same { later.1 } else { 0.0 };
                is_same
            });
        };
        // It is nearly always at the end.
        let place = self
            .amounts
            .iter()
            .rposition(|span| i128::from(span.0) < index)
            .map_or(0, |before| before + 1);
        if self.amounts.get(place).is_none_or(|span| i128::from(span.0) != index) {
            let length = self.amounts.len() + 1;
            super::reserve_tightly(&mut self.amounts, length);
            self.amounts.insert(place, Span(index as i16, 0.0));
        }
        let start = |index: i128| origin + Time::from_picos(index << (FIRST_BITS + self.doublings));
        self.latest = (start(index)..start(index + 1), place);
    }

    pub(crate) fn count(&self) -> u64 {
        self.count
    }

    /// The picoseconds in a span, and the rate in each complete one.
    pub(crate) fn rates(&self) -> Option<(u128, Vec<f64>)> {
        let width = 1_u128 << (self.doublings < 80).then(|| FIRST_BITS + self.doublings)?;
        let (first, last) = (self.amounts.first()?.0, self.amounts.last()?.0);
        let rate = |index: i16| {
            let place = self.amounts.binary_search_by_key(&index, |span| span.0);
            place.map_or(0.0, |place| self.amounts[place].1 / (width as f64 / 1e12))
        };
        let rates: Vec<_> = (first + i16::from(first < 0)..last).map(rate).collect();
        rates.iter().all(|rate| rate.is_finite()).then_some((width, rates))
    }
}
