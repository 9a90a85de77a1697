//! The description of an analysis, by name and serialised.

use serde_json::json;
use simtail::{Options, Time};

use crate::options;

/// Every option, with a value that is not its default, as it is written back.
const SETTINGS: [(&str, &str); 42] = [
    ("src", "2.*"),
    ("dst", "3"),
    ("type", "cbr"),
    ("fid", "-1"),
    ("link", "0-*"),
    ("node", "4"),
    ("module", "a,b"),
    ("name", "delay"),
    ("as", "bits"),
    ("warmup", "0.000000000001"),
    ("until", "7"),
    ("by", "src"),
    ("with", "tcp"),
    ("every", "0.25"),
    ("max-delay", "9"),
    ("scalar", "x:mean"),
    ("filter", "name =~ a OR b"),
    ("quantiles", "99.95"),
    ("confidence", "99.9"),
    ("precision", "7%"),
    ("deadline", "0.05"),
    ("threshold", "-0.1"),
    ("extremes", "true"),
    ("estimator", "p2"),
    ("method", "ar"),
    ("overlap", "87.5%"),
    ("cycle", "3"),
    ("input-format", "columns"),
    ("sink", "**.app"),
    ("delay-from", "send"),
    ("value", "x"),
    ("time", "1"),
    ("weight", "w"),
    ("separator", "tab"),
    ("decimal", "comma"),
    ("strict", "true"),
    ("threads", "1000"),
    ("max-line", "10"),
    ("max-series", "11"),
    ("max-in-flight", "12"),
    ("max-filter-depth", "13"),
    ("chunk-size", "14"),
];

#[test]
fn every_option_survives_serialising_in_its_part() {
    let text = serde_json::to_string(&options(&SETTINGS)).unwrap();
    let again = serde_json::to_value(serde_json::from_str::<Options>(&text).unwrap()).unwrap();
    let describing = ["quantiles", "confidence", "precision", "extremes", "method", "overlap"];
    for (name, value) in SETTINGS {
        let part = if describing.contains(&name) { "description" } else { "pass" };
        assert_eq!(again[part][name], json!([value]), "{name}");
    }
}

#[test]
fn fields_and_names_are_the_same_options() {
    let mut by_field = Options::default();
    by_field.warmup = Some("1500ms".parse().unwrap());
    by_field.deadlines = vec![Time::from_seconds(0.05).unwrap(), Time::SECOND];
    let by_name = options(&[("warmup", "1.5"), ("deadline", "50ms,1s")]);
    let want = json!({"pass": {"warmup": ["1.5"], "deadline": ["0.05", "1"]}, "description": {}});
    assert_eq!([json!(by_field), json!(by_name)], [want.clone(), want]);
}

#[test]
fn an_absolute_precision_keeps_its_unit() {
    for (given, written) in [("2ms", "0.002s"), ("3kbps", "3000bit/s"), ("0.5", "0.5")] {
        let description = json!(options(&[("precision", given)]));
        assert_eq!(description["description"]["precision"], json!([written]));
        assert_eq!(
            json!(serde_json::from_value::<Options>(description.clone()).unwrap()),
            description
        );
    }
}

#[test]
fn bad_options_are_refused_with_the_reason() {
    let reason = |name, value| Options::default().set(name, value).unwrap_err().to_string();
    assert_eq!(reason("warmpu", "1"), "there is no option 'warmpu'; did you mean 'warmup'?");
    assert_eq!(reason("estimator", "x"), "`estimator`: choose one of hdr, p2, both");
    assert!(Options::default().set_all("until", &["1", "2"]).is_err());
    let backwards = json!({"pass": {"warmup": ["3"], "until": ["2"]}});
    let error = serde_json::from_value::<Options>(backwards).unwrap_err();
    assert_eq!(error.to_string(), "`until` must be later than `warmup`");
}
