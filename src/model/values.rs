//! Looks figures up in a run.

use super::Run;
use super::figure::{Figure, Statistic};
use super::row::Row;
use crate::error::{Error, Result};
use crate::selection::Grouping;
use crate::stats::Estimate;

/// Some figures of one row of a run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RowValues {
    /// The file that the run was read from.
    pub source: String,
    /// The id of the run, as in [`Run::id`].
    pub run: Option<String>,
    /// The names and values of the columns that say which row it is, such as `("src", "2.0")`.
    pub keys: Vec<(&'static str, String)>,
    /// One for each figure, in seconds, bit/s, bytes or shares of one; `None` if the row lacks it.
    pub values: Vec<Option<f64>>,
}

impl RowValues {
    /// Of a file or a run that has none of so many figures.
    pub(crate) fn absent(source: String, figures: usize) -> Self {
        Self { source, run: None, keys: Vec::new(), values: vec![None; figures] }
    }
}

impl Run {
    /// The figure of the selected flows, vectors, links or nodes together.
    ///
    /// # Errors
    /// If the run does not have the figure, or withholds it; the text says why. One that is not
    /// computed by default needs [`Options::require`](crate::Options::require) before the pass.
    pub fn value(&self, figure: &Figure) -> Result<f64> {
        let value = self.pooled(figure).and_then(|row| figure.value_in(row));
        value.map_err(|error| self.not_computed(figure).unwrap_or(error))
    }

    /// Like [`value`](Self::value), with the interval of a figure that has one, such as
    /// `delay.steady.p99` or `loss.ratio`. Of a withheld figure, it has the advice.
    ///
    /// # Errors
    /// If the run does not have the figure.
    pub fn estimate(&self, figure: &Figure) -> Result<Estimate> {
        match self.pooled(figure).and_then(|row| figure.estimate_in(row)) {
            Ok(estimate) if estimate.value.is_some() => Ok(estimate),
            other => self.not_computed(figure).map_or(other, Err),
        }
    }

    /// What `simtail get` prints: the figures of each row if [`by`](crate::Options::by) is set,
    /// and else of the total.
    ///
    /// ```
    /// let mut options = simtail::Options::default();
    /// options.set("type", "cbr")?.set("by", "src")?;
    /// let run = &simtail::analyse_file("fixtures/ns2/dumbbell.tr.gz", &options)?[0];
    /// let rows = run.values(&["sent".parse()?, "dropped".parse()?])?;
    /// assert_eq!(rows[1].keys, [("src", "4".to_string())]);
    /// assert_eq!(rows[1].values, [Some(252.0), Some(25.0)]);
    /// # Ok::<(), simtail::Error>(())
    /// ```
    ///
    /// # Errors
    /// If no row has one of the figures.
    pub fn values(&self, figures: &[Figure]) -> Result<Vec<RowValues>> {
        match self.asked_by {
            Some(by) if !figures.is_empty() => self.values_by(figures, by),
            _ => {
                let values = figures.iter().map(|figure| self.value(figure).map(Some));
                Ok(vec![self.row_values(Vec::new(), values.collect::<Result<_>>()?)])
            }
        }
    }

    fn values_by(&self, figures: &[Figure], by: Grouping) -> Result<Vec<RowValues>> {
        let mut rows = self.rows(&figures[0]);
        if let Some(Row::Vector(_)) = rows.first() {
            // Delays and packet sizes are in different vectors.
            rows.extend(figures[1..].iter().flat_map(|figure| self.rows(figure)));
            rows.sort_by_cached_key(|row| row.vector().map(|vector| (vector.id, &vector.name)));
            rows.dedup_by_key(|row| row.vector().map(|vector| (vector.id, &vector.name)));
        }
        for figure in figures {
            if rows.iter().all(|&row| figure.value_in(row).is_err()) {
                let first =
                    rows.first().map_or_else(|| self.value(figure), |&row| figure.value_in(row));
                let reason = self.not_computed(figure).or(first.err());
                return Err(
                    reason.unwrap_or_else(|| Error::nothing(format!("no row has {figure}")))
                );
            }
        }
        let values = |&row: &Row<'_>| {
            let values = figures.iter().map(|figure| figure.value_in(row).ok());
            self.row_values(row.keys_by(by), values.collect())
        };
        Ok(rows.iter().map(values).collect())
    }

    fn row_values(&self, keys: Vec<(&'static str, String)>, values: Vec<Option<f64>>) -> RowValues {
        RowValues { source: self.source.clone(), run: self.id.clone(), keys, values }
    }

    /// The reason that `figure` is absent, if the options did not ask for it.
    fn not_computed(&self, figure: &Figure) -> Option<Error> {
        let stat = self.pooled(figure).ok().and_then(|row| figure.metric().stat(row));
        let percentile = figure.statistic().and_then(Statistic::percentile);
        let is_left_out = self.extras.with(figure.metric().needs) != self.extras
            || stat.zip(percentile).is_some_and(|(stat, p)| !stat.quantiles.contains_key(&p));
        is_left_out.then(|| {
            Error::invalid(format!(
                "{figure} was not computed; give it to Options::require before the pass"
            ))
        })
    }
}
