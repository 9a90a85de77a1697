//! Tests of the library through its public interface alone. They need no feature.

mod errors;
mod follow;
mod options;
mod reading;
mod released;
mod series;
mod studies;

use serde_json::Value;
use simtail::model::Run;
use simtail::{Figure, Options};

const DUMBBELL: &str = "ns2/dumbbell.tr.gz";

fn fixture(name: &str) -> String {
    format!("{}/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))
}

fn expected(name: &str) -> Value {
    serde_json::from_slice(&std::fs::read(fixture(name)).unwrap()).unwrap()
}

fn options(settings: &[(&str, &str)]) -> Options {
    let mut options = Options::default();
    for (name, value) in settings {
        options.set(name, value).unwrap();
    }
    options
}

fn figure(name: &str) -> Figure {
    name.parse().unwrap()
}

fn value(run: &Run, name: &str) -> f64 {
    run.value(&figure(name)).unwrap()
}

#[track_caller]
fn assert_close(got: f64, want: &Value, tolerance: f64) {
    let want = want.as_f64().unwrap();
    assert!((got - want).abs() <= tolerance * want.abs(), "got {got}, want {want}");
}
