//! The layouts of `opp_scavetool`'s spreadsheet and JSON exports. Real ones are in `fixtures/cases`.

use crate::support::{fixture, get, simtail, simtail_on};

const RUN: &str = "C-0-20240101-10:00:00-7";
const OTHER_RUN: &str = "C-1-20240101-10:00:00-8";

#[test]
fn every_layout_of_vectors_gives_the_values_and_not_the_times() {
    let [a, b] = ["N.a", "N.b"].map(|module| format!("x:vector {module} (#0 - {RUN})"));
    let rows = |module: &str, times: &str, values: &str| {
        let start = format!("{RUN},0,{module},x:vector");
        format!("{start},TIME,{times}\n{start},VALUE,{values}\n")
    };
    let horizontal = format!(
        "run,repetition,module,name,rowtype,data...\n{}{}",
        rows("N.a", "1,2", "10,20"),
        rows("N.b", "2", "60")
    );
    let vertical = format!("{a},,{b},\n1,10,2,60\n2,20,,\n");
    for text in [vertical, format!("t,{a},{b}\n1,10,\n2,20,60\n"), horizontal] {
        for separator in [",", " ; ", "\t"] {
            let saved = format!("Run 3, on Monday\n\n{}", text.replace(',', separator));
            let got = get(&saved, "get value.count value.mean");
            assert_eq!(got, [3.0, 30.0], "{text}");
        }
    }
}

#[test]
fn every_layout_of_scalars_keeps_runs_apart() {
    for (header, first, second) in [
        ("module,name,value", "N.a,x,1", "N.a,x,3"),
        ("Module,x,y", "N.a,1,7", "N.a,3,"),
        ("Name,N.a,N.b", "x,1,", "x,3,"),
    ] {
        let text =
            format!("run,load,repetition,{header}\n{RUN},5,0,{first}\n{OTHER_RUN},5,1,{second}\n");
        let arguments = ["replicate", "value.mean", "--scalar", "x", "--format", "json", "-"];
        let group = simtail_on(&text, &arguments).json()["groups"][0].take();
        assert_eq!(group["label"], "C load=5");
        assert_eq!(group["figures"]["value.mean"]["values"], serde_json::json!([1.0, 3.0]));
    }
}

#[test]
fn json_may_hold_values_that_are_no_numbers() {
    let text = r#"{"a": {"attributes": {}, "vectors": [{"module": "N.a", "name": "x",
        "time": [1, 2, 3, 4], "value": [1, NaN, Infinity, 5]}]}}"#;
    assert_eq!(get(text, "get value.mean value.non_finite"), [3.0, 2.0]);
    simtail_on(&text[..text.len() - 8], &[]).says(2, &["line 2", "export the file again"]);
}

#[test]
fn each_limit_names_its_option() {
    for file in
        ["csv-s-mixed/mixed.csv.gz", "csv-s-vectors/vectors.csv.gz", "json-export/all.json.gz"]
    {
        for option in ["--max-line", "--max-series"] {
            simtail(&[&fixture(&format!("cases/omnetpp/{file}")), option, "2"])
                .says(2, &["line ", option]);
        }
    }
}
