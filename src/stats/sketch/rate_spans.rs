//! The amounts, such as bits, that arrived in 128 to 260 spans of time, which double as a run grows.

use std::ops::Range;
use std::sync::Arc;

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
    amounts: Amounts,
    /// How many arrivals or rates they are made of.
    count: u64,
    /// The times of the span last used.
    #[serde(skip)]
    latest: Range<Time>,
}

/// A span's index and amount. Without padding, since thousands of flows have hundreds each.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[repr(Rust, packed(2))]
struct Span(i16, f64);

/// The spans in order. A snapshot shares them until another is used.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(into = "Vec<Span>", from = "Vec<Span>")]
struct Amounts {
    /// Out of date at `place`.
    spans: Arc<Vec<Span>>,
    /// The place of the span last used, and its amount.
    place: usize,
    amount: f64,
}

impl Amounts {
    fn up_to_date(&mut self) -> &mut Vec<Span> {
        let spans = Arc::make_mut(&mut self.spans);
        if let Some(span) = spans.get_mut(self.place) {
            span.1 = self.amount;
        }
        spans
    }
}

impl From<Amounts> for Vec<Span> {
    fn from(mut amounts: Amounts) -> Self {
        std::mem::take(amounts.up_to_date())
    }
}

impl From<Vec<Span>> for Amounts {
    fn from(spans: Vec<Span>) -> Self {
        Self { amount: spans.first().map_or(0.0, |span| span.1), place: 0, spans: Arc::new(spans) }
    }
}

impl RateSpans {
    #[inline]
    pub(crate) fn add(&mut self, time: Time, amount: f64) {
        self.count += 1;
        self.reach(time);
        self.amounts.amount += amount;
    }

    /// Adds a `rate` that held throughout `span`.
    pub(crate) fn add_rate(&mut self, span: Range<Time>, rate: f64) {
        self.count += 1;
        self.reach(span.start);
        self.reach(span.end);
        let mut from = span.start;
        while from < span.end {
            self.reach(from);
            let until = self.latest.end.min(span.end);
            self.amounts.amount += rate * (until - from).seconds();
            from = until;
        }
    }

    /// Extends the time that is observed to `time`.
    #[inline]
    pub(crate) fn reach(&mut self, time: Time) {
        if !self.latest.contains(&time) {
            self.enter(time);
        }
    }

    fn enter(&mut self, time: Time) {
        let origin = self.origin.get_or_insert(Seconds(time)).0;
        let amounts = self.amounts.up_to_date();
        let index = loop {
            let index = (time - origin).picos() >> (FIRST_BITS + self.doublings);
            let [first, last] =
                [amounts.first(), amounts.last()].map(|end| end.map_or(0, |end| end.0.into()));
            if index.max(last) - index.min(first) < MOST_SPANS {
                break index;
            }
            self.doublings += 1;
            amounts.iter_mut().for_each(|span| span.0 >>= 1);
            amounts.dedup_by(|later, earlier| {
                let is_same = later.0 == earlier.0;
                earlier.1 += if is_same { later.1 } else { 0.0 };
                is_same
            });
        };
        // It is nearly always at the end.
        let place = amounts
            .iter()
            .rposition(|span| i128::from(span.0) < index)
            .map_or(0, |before| before + 1);
        if amounts.get(place).is_none_or(|span| i128::from(span.0) != index) {
            let length = amounts.len() + 1;
            super::reserve_tightly(amounts, length);
            amounts.insert(place, Span(index as i16, 0.0));
        }
        let start = |index: i128| origin + Time::from_picos(index << (FIRST_BITS + self.doublings));
        (self.amounts.amount, self.amounts.place) = (amounts[place].1, place);
        self.latest = start(index)..start(index + 1);
    }

    pub(crate) fn count(&self) -> u64 {
        self.count
    }

    /// The picoseconds in a span, and the rate in each complete one.
    pub(crate) fn rates(&self) -> Option<(u128, Vec<f64>)> {
        let width = 1_u128 << (self.doublings < 80).then(|| FIRST_BITS + self.doublings)?;
        let amounts = Vec::from(self.amounts.clone());
        let (first, last) = (amounts.first()?.0, amounts.last()?.0);
        let rate = |index: i16| {
            let place = amounts.binary_search_by_key(&index, |span| span.0);
            place.map_or(0.0, |place| amounts[place].1 / (width as f64 / 1e12))
        };
        let rates: Vec<_> = (first + i16::from(first < 0)..last).map(rate).collect();
        rates.iter().all(|rate| rate.is_finite()).then_some((width, rates))
    }
}
