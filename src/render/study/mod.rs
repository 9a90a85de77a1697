//! What `replicate`, `compare` and `run` print.

pub(crate) mod comparisons;
#[cfg(unix)]
pub(crate) mod control;
pub(crate) mod replications;

use super::number::Scale;
use crate::model::Figure;
use crate::units::Unit;

/// The unit in which to show values of `figure` near `typical`.
pub(super) fn scale_of(figure: &Figure, recorded: Option<&str>, typical: Option<f64>) -> Scale {
    match figure.unit() {
        Unit::Plain => Scale::of_recorded(recorded, typical),
        unit => Scale::fitting(unit, typical),
    }
}

/// The name that JSON gives a variant.
pub(super) fn word(variant: impl serde::Serialize) -> String {
    serde_json::to_value(variant)
        .ok()
        .and_then(|name| name.as_str().map(Into::into))
        .unwrap_or_default()
}

/// What scripts get a figure in.
fn base_unit<'a>(figure: &Figure, recorded: Option<&'a str>) -> &'a str {
    match figure.unit() {
        Unit::Plain | Unit::Share => recorded.unwrap_or_default(),
        unit => unit.base_name(),
    }
}
