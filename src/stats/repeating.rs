//! A series whose values mostly repeat, such as the rates of a flow that is idle in most windows.

use super::Series;
use super::series::{BLOCK, MAX_COUNT};
use crate::Time;

/// A value is looked for among so many of the first that its mini-batch had.
const SEARCHED: usize = 4;
const LONGEST_START: u64 = 1 << 12;

/// Within a mini-batch the order of the values plays no part, so it counts how often each came.
#[derive(Clone, Debug)]
pub(crate) struct RepeatingSeries {
    series: Series,
    counted: Vec<(f64, u64)>,
    /// The values that the mini-batch still takes; 0 while they go straight to the series.
    room: u64,
}

impl RepeatingSeries {
    pub(crate) fn new(series: Series) -> Self {
        Self { series, counted: Vec::new(), room: 0 }
    }

    /// Adds `count` times one value, at `start` and then after every `step`.
    pub(crate) fn push(&mut self, mut start: Time, step: Time, value: f64, count: u64) {
        let mut left = count.min(MAX_COUNT.saturating_sub(self.series.count()));
        while left > 0 {
            if self.room == 0 {
                self.room = self.series.room_for_counted();
            }
            if self.room == 0 {
                // Counting can start at the end of a block. If it has not by now, the order matters.
                let count = self.series.count();
                let taken = if count > LONGEST_START {
                    left
                } else {
                    left.min(BLOCK as u64 - count % BLOCK as u64)
                };
                self.series.push_repeated_at(start, step, value, taken);
                (start, left) =
                    (start + Time::from_picos(step.picos() * i128::from(taken)), left - taken);
                continue;
            }
            let taken = left.min(self.room);
            match self.counted.iter_mut().take(SEARCHED).find(|known| known.0 == value) {
                Some(known) => known.1 += taken,
                None => self.counted.push((value, taken)),
            }
            (left, self.room) = (left - taken, self.room - taken);
            if self.room == 0 || self.counted.len() == BLOCK {
                self.series.add_counted(&self.counted);
                self.counted.clear();
            }
        }
    }

    pub(crate) fn finish(self) -> Series {
        self.series.ending_with(self.counted)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::stats::Inference;

    #[test]
    fn it_describes_as_a_plain_series_does() {
        let mut plain = Series::new(&Default::default());
        let mut repeating = RepeatingSeries::new(plain.clone());
        for turn in 0..30_000_u32 {
            let idle = if turn == 20_000 { 1 << 34 } else { u64::from(turn * 7919 % 101) };
            for (value, count) in [(f64::from(1 + turn * turn % 997), 1), (0.0, idle)] {
                plain.push_repeated(value, count);
                repeating.push(Time::ZERO, Time::SECOND, value, count);
            }
        }
        let inference =
            Inference { percentiles: vec!["99.9999".parse().unwrap()], ..Inference::default() };
        let [want, got] = [plain, repeating.finish()].map(|series| series.describe(&inference));
        assert_eq!((got.count, got.max, &got.quantiles), (want.count, want.max, &want.quantiles));
        assert!((got.mean.unwrap() / want.mean.unwrap() - 1.0).abs() < 1e-9);
        assert!((got.stddev.unwrap() / want.stddev.unwrap() - 1.0).abs() < 1e-9);
    }
}
