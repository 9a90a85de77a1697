//! What a simulator worked out by itself and wrote at the end of a run.

use serde::{Deserialize, Serialize};
use simtail_parsers::omnetpp::parse_value;

use super::vectors::VectorSpec;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct ScalarSummary {
    pub(crate) spec: VectorSpec,
    pub(crate) recorded: Recorded,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Recorded {
    /// `None` if it is NaN or infinite.
    Scalar(Option<f64>),
    Parameter(String),
    Statistic(RecordedStatistic),
}

impl Recorded {
    /// As `opp_scavetool`'s filters name it.
    pub(crate) fn kind(&self) -> &'static str {
        match self {
            Self::Scalar(_) => "scalar",
            Self::Parameter(_) => "parameter",
            Self::Statistic(statistic) if statistic.bins.is_empty() => "statistics",
            Self::Statistic(_) => "histogram",
        }
    }

    /// Of a parameter such as `0.8s`: its number and unit.
    pub(crate) fn quantity(&self) -> Option<(f64, Option<&str>)> {
        let Self::Parameter(text) = self else { return None };
        let number = text.trim_end_matches(char::is_alphabetic);
        let value = parse_value(number.trim().as_bytes()).filter(|value| value.is_finite())?;
        Some((value, Some(&text[number.len()..]).filter(|unit| !unit.is_empty())))
    }
}

/// The fields and bins of a statistic. A field that is absent or not finite is `None`.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct RecordedStatistic {
    pub(crate) count: u64,
    pub(crate) mean: Option<f64>,
    pub(crate) stddev: Option<f64>,
    pub(crate) min: Option<f64>,
    pub(crate) max: Option<f64>,
    /// The sum of the weights, if it is weighted.
    weights: Option<f64>,
    /// Each lower edge with the weight up to the next.
    bins: Vec<(f64, f64)>,
}

/// Weight that is spread evenly from `low` to `high`.
struct Bin {
    low: f64,
    high: f64,
    weight: f64,
}

impl RecordedStatistic {
    /// From the start, width and count of the bins that hold something. Without a `range`, they
    /// give it.
    pub(crate) fn of_histogram(
        count: u64,
        mean: f64,
        range: Option<[f64; 2]>,
        bins: &[(f64, f64, u64)],
    ) -> Self {
        let outer = bins.first().zip(bins.last()).map(|(first, last)| [first.0, last.0 + last.1]);
        let [min, max] = range
            .or(outer)
            .map_or([None; 2], |range| range.map(|end| Some(end).filter(|end| end.is_finite())));
        let mut own = Self { count, mean: Some(mean), min, max, ..Self::default() };
        for (place, &(start, width, count)) in bins.iter().enumerate() {
            own.add_bin(start, count as f64);
            if bins.get(place + 1).is_some_and(|next| next.0 > start + 1.5 * width) {
                own.add_bin(start + width, 0.0);
            }
        }
        own
    }

    pub(crate) fn set_field(&mut self, name: &[u8], value: f64) {
        let finite = value.is_finite().then_some(value);
        match name {
            b"count" => self.count = value as u64,
            b"mean" => self.mean = finite,
            b"stddev" => self.stddev = finite,
            b"min" => self.min = finite,
            b"max" => self.max = finite,
            b"weights" => self.weights = finite,
            _ => {}
        }
    }

    pub(crate) fn add_bin(&mut self, lower_edge: f64, weight: f64) {
        // Saved as JSON, which has no infinity or NaN. A weight of -1 spoils the histogram.
        let is_sound = weight.is_finite() && !lower_edge.is_nan();
        self.bins.push(if is_sound {
            (lower_edge.clamp(f64::MIN, f64::MAX), weight)
        } else {
            (0.0, -1.0)
        });
    }

    pub(crate) fn is_weighted(&self) -> bool {
        self.weights.is_some()
    }

    fn weight(&self) -> f64 {
        self.weights.unwrap_or(self.count as f64)
    }

    /// The fields of all `members` together, without bins.
    pub(crate) fn pool(members: &[&Self]) -> Self {
        if let [only] = members {
            return Self { bins: Vec::new(), ..**only };
        }
        let total: f64 = members.iter().map(|member| member.weight()).sum();
        let shares = members.iter().map(|member| Some(member.mean? * (member.weight() / total)));
        let mean = shares.sum::<Option<f64>>().filter(|mean| mean.is_finite());
        // The divisor of a weighted deviation cannot be recovered from the fields kept.
        let squares = |member: &&Self| {
            let count = member.weights.is_none().then_some(member.count as f64)?;
            let within =
                if member.count > 1 { member.stddev?.powi(2) * (count - 1.0) } else { 0.0 };
            Some(within + count * (member.mean? - mean?).powi(2))
        };
        let variance =
            members.iter().map(squares).sum::<Option<f64>>().map(|sum| sum / (total - 1.0));
        Self {
            count: members.iter().fold(0, |sum, member| member.count.saturating_add(sum)),
            mean,
            stddev: variance.map(f64::sqrt).filter(|stddev| stddev.is_finite()),
            min: members.iter().filter_map(|member| member.min).reduce(f64::min),
            max: members.iter().filter_map(|member| member.max).reduce(f64::max),
            ..Self::default()
        }
    }

    /// `None` without bins, or if they do not add up, as in a file that was cut.
    fn filled_bins(&self) -> Option<Vec<Bin>> {
        let (min, max) = (self.min?, self.max?);
        let total: f64 = self.bins.iter().map(|bin| bin.1).sum();
        let is_sound = min <= max
            && total > 0.0
            && (total - self.weight()).abs() <= 0.01 * total
            && self.bins.is_sorted_by_key(|bin| bin.0)
            && self.bins.iter().all(|bin| bin.1 >= 0.0);
        let upper_edges = self.bins.iter().skip(1).map(|bin| bin.0).chain([max]);
        let filled = self.bins.iter().zip(upper_edges).filter(|(bin, _)| is_sound && bin.1 > 0.0);
        let mut filled_bins: Vec<_> = filled
            .map(|(&(low, weight), high)| Bin {
                low: low.clamp(min, max),
                high: high.clamp(min, max),
                weight,
            })
            .collect();
        // Whole numbers in bins of width 1 sit on the lower edges, which the mean gives away.
        let mean_of_edges: f64 = filled_bins.iter().map(|bin| bin.low * (bin.weight / total)).sum();
        if self.mean.is_some_and(|mean| (mean - mean_of_edges).abs() <= 1e-9 * mean.abs()) {
            filled_bins.iter_mut().for_each(|bin| bin.high = bin.low);
        }
        is_sound.then_some(filled_bins)
    }
}

/// The distribution that one or more histograms describe.
pub(crate) struct Binned(Vec<Bin>);

impl Binned {
    /// `None` unless each of `members` has sound bins.
    pub(crate) fn of(members: &[&RecordedStatistic]) -> Option<Self> {
        let filled_bins =
            members.iter().map(|member| member.filled_bins()).collect::<Option<Vec<_>>>()?;
        Some(Self(filled_bins.into_iter().flatten().collect()))
    }

    /// The share of the weight that is at `value` or below.
    pub(crate) fn share_up_to(&self, value: f64) -> f64 {
        let part = |bin: &Bin| match value {
            _ if value >= bin.high => bin.weight,
            _ if value <= bin.low => 0.0,
            _ => bin.weight * (value - bin.low) / (bin.high - bin.low),
        };
        self.0.iter().map(part).sum::<f64>() / self.0.iter().map(|bin| bin.weight).sum::<f64>()
    }

    /// Whether `value` lies in a bin whose upper edge is over half as much again as its lower.
    pub(crate) fn is_coarse_at(&self, value: f64) -> bool {
        self.0.iter().any(|bin| bin.low < value && value < bin.high && bin.high > 1.5 * bin.low)
    }

    /// The lowest value with `share` of the weight at or below it.
    pub(crate) fn quantile(&self, share: f64) -> Option<f64> {
        let mut edges: Vec<_> = self.0.iter().flat_map(|bin| [bin.low, bin.high]).collect();
        edges.sort_by(f64::total_cmp);
        edges.dedup();
        let place = edges.partition_point(|&edge| self.share_up_to(edge) < share);
        let high = *edges.get(place).or(edges.last())?;
        let Some(&low) = place.checked_sub(1).and_then(|below| edges.get(below)) else {
            return Some(high);
        };
        // Between two edges the share rises in a line; it may jump at the upper one.
        let (start, end) = (self.share_up_to(low), self.share_up_to(high.next_down()));
        let part = ((share - start) / (end - start)).min(1.0);
        Some(low + part * (high - low))
            .filter(|value| value.is_finite())
            .map(|value| value.min(high))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn statistic(mean: f64, [min, max]: [f64; 2], bins: &[(f64, f64)]) -> RecordedStatistic {
        let count = bins.iter().map(|bin| bin.1).sum::<f64>() as u64;
        let (mean, min, max) = (Some(mean), Some(min), Some(max));
        RecordedStatistic {
            count,
            mean,
            min,
            max,
            bins: bins.into(),
            ..RecordedStatistic::default()
        }
    }

    fn quantile(members: &[&RecordedStatistic], share: f64) -> f64 {
        (Binned::of(members).unwrap().quantile(share).unwrap() * 1e9).round() / 1e9
    }

    #[test]
    fn quantiles_are_interpolated_and_the_outer_bins_end_at_the_extremes() {
        let one = statistic(1.2, [-1.0, 6.0], &[(f64::MIN, 10.0), (0.0, 80.0), (2.0, 10.0)]);
        assert_eq!([0.05, 0.5, 0.95].map(|share| quantile(&[&one], share)), [-0.5, 1.0, 4.0]);
        let other = statistic(15.0, [10.0, 20.0], &[(10.0, 100.0), (20.0, 0.0)]);
        assert_eq!([0.25, 0.75].map(|share| quantile(&[&one, &other], share)), [1.0, 15.0]);
    }

    #[test]
    fn whole_numbers_stay_whole() {
        let lengths = statistic(0.7, [0.0, 2.0], &[(0.0, 5.0), (1.0, 3.0), (2.0, 2.0), (3.0, 0.0)]);
        assert_eq!([0.5, 0.6, 0.9].map(|share| quantile(&[&lengths], share)), [0.0, 1.0, 2.0]);
    }

    #[test]
    fn bins_that_do_not_add_up_give_no_quantiles() {
        let cut = RecordedStatistic { count: 100, ..statistic(1.0, [0.0, 9.0], &[(0.0, 50.0)]) };
        assert!(Binned::of(&[&cut]).is_none());
    }

    #[test]
    fn a_pool_has_the_moments_of_all_samples() {
        // 1, 2, 3 and 6, 8: the mean is 4 and the squares about it add up to 34.
        let part = |count, mean, variance: f64| RecordedStatistic {
            count,
            mean: Some(mean),
            stddev: Some(variance.sqrt()),
            ..RecordedStatistic::default()
        };
        let pool = RecordedStatistic::pool(&[&part(3, 2.0, 1.0), &part(2, 7.0, 2.0)]);
        assert!((pool.mean.unwrap() - 4.0).abs() < 1e-12);
        assert!((pool.stddev.unwrap().powi(2) - 34.0 / 4.0).abs() < 1e-12);
    }
}
