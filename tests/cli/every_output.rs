//! Every figure of the table, through every output, on a fixture of every format. Each output has
//! the number that `get` prints, or lacks it as `get` does. Figures come from `list --figures` and
//! inputs from a walk through `fixtures/`, so a new one of either joins without being named.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::support::{Outcome, Scratch, fixture, simtail};

/// These stand for all endings of a series, of which there are too many to try each.
const ENDINGS: [&str; 5] = ["count", "mean", "max", "p99", "steady.mean"];
/// Longer than any fixture.
const ONE_WINDOW: &str = "9000000";

struct Figure {
    name: String,
    /// The name without its ending, if it is of a series.
    series: Option<String>,
    /// What `--with` needs to show it.
    with: Option<String>,
    is_rate: bool,
}

fn figures() -> Vec<Figure> {
    let table = simtail(&["list", "--figures", "--format", "json"]).json();
    let mut figures = Vec::new();
    for row in table["figures"].as_array().unwrap() {
        let name = row["name"].as_str().unwrap();
        let figure = |full: String, series: Option<&str>| Figure {
            name: full,
            series: series.map(Into::into),
            with: row["with"].as_str().map(Into::into),
            is_rate: row["unit"] == "bit/s",
        };
        if row["endings"].as_array().unwrap().contains(&"count".into()) {
            figures.extend(ENDINGS.map(|ending| figure(format!("{name}.{ending}"), Some(name))));
        } else {
            figures.push(figure(name.into(), None));
        }
    }
    figures
}

/// A file or a folder of captures, and the options that make it one row of one run.
struct Input {
    args: Vec<String>,
    bytes: u64,
}

/// All files below `folder`, and the folders of captures in place of their files.
fn walk(folder: &Path, found: &mut Vec<PathBuf>) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() && path.extension().is_none() {
            walk(&path, found);
        } else {
            found.push(path);
        }
    }
}

/// The smallest input of each format and layout, and of each kind of warning about a figure.
fn inputs() -> BTreeMap<String, Input> {
    let (mut paths, mut inputs) = (Vec::new(), BTreeMap::<_, Input>::new());
    for folder in ["ns2", "ns3", "omnetpp", "cases"] {
        walk(Path::new(&fixture(folder)), &mut paths);
    }
    paths.sort();
    for path in paths {
        let mut args = vec![path.display().to_string()];
        args.extend(path.is_dir().then(|| "--merge".into()));
        let only_run = |command: &str, args: &[String]| {
            let outcome = run(&[command, "--format", "json"], args);
            let mut document: Value = serde_json::from_str(&outcome.stdout).ok()?;
            (document["runs"].as_array()?.len() == 1).then(|| document["runs"][0].take())
        };
        let Some(listed) = only_run("list", &args) else { continue };
        let mut choose = |option: &str, name: &Value| {
            args.extend(name.as_str().into_iter().flat_map(|name| [option.into(), name.into()]));
        };
        choose("--sink", &listed["likely_sinks"][0]["module"]);
        match listed["vectors"].as_array().unwrap().iter().find(|own| own["count"] != 0) {
            Some(vector) => choose("--name", &vector["name"]),
            None => choose("--scalar", &listed["scalars"][0]["name"]),
        }
        let Some(run) = only_run("stats", &args) else { continue };
        let warnings = run["warnings"].as_array().unwrap().iter();
        let withheld = warnings.filter(|warning| warning["code"] == "withheld");
        let reasons: Vec<_> = withheld
            .map(|warning| {
                warning["message"].as_str().unwrap().replace(|c: char| !c.is_alphabetic(), "")
            })
            .collect();
        let kind = format!("{} {} {} {reasons:?}", run["format"], run["layouts"], path.is_dir());
        let bytes = if path.is_dir() { 0 } else { path.metadata().unwrap().len() };
        if inputs.get(&kind).is_none_or(|known| bytes < known.bytes) {
            inputs.insert(kind, Input { args, bytes });
        }
    }
    inputs
}

fn run(command: &[&str], args: &[String]) -> Outcome {
    let args: Vec<_> = command.iter().copied().chain(args.iter().map(String::as_str)).collect();
    let outcome = simtail(&args);
    assert!(matches!(outcome.status, Some(0 | 2 | 3)), "{args:?}: {outcome:#?}");
    outcome
}

/// The numbers in the CSV column of this `name`, or `None` if there is no such column.
fn column(csv: &str, name: &str) -> Option<Vec<Option<f64>>> {
    let mut reader = csv::Reader::from_reader(csv.as_bytes());
    let index = reader.headers().unwrap().iter().position(|heading| heading == name)?;
    Some(reader.records().map(|row| row.unwrap()[index].parse().ok()).collect())
}

fn numbers(csv: &str, name: &str) -> Vec<f64> {
    column(csv, name).into_iter().flatten().flatten().collect()
}

/// All outputs of one input, and where they differ from `get`.
struct Comparison<'a> {
    args: &'a [String],
    scratch: Scratch,
    faults: Vec<String>,
    /// How often each output has given a number that could be compared.
    compared: &'a mut BTreeMap<&'static str, u32>,
}

impl Comparison<'_> {
    fn expect(&mut self, output: &'static str, name: &str, got: Option<f64>, want: Option<f64>) {
        // A withheld series has no samples. Programs test that count before they read the rest.
        let got =
            if want.is_none() && name.ends_with(".count") && got == Some(0.0) { None } else { got };
        // Percentiles and distributions are within 0.1 %.
        let is_same = match got.zip(want) {
            Some((got, want)) => (got - want).abs() <= 2e-3 * want.abs() + 1e-15,
            None => got == want,
        };
        *self.compared.entry(output).or_default() += u32::from(want.is_some());
        if !is_same {
            self.faults.push(format!(
                "{:?}: {name} is {got:?} in {output}, and {want:?} in get",
                self.args
            ));
        }
    }

    fn run(&self, command: &[&str]) -> Outcome {
        run(command, self.args)
    }

    fn compare(&mut self, figures: &[Figure]) {
        let mut extras: Vec<_> = figures.iter().filter_map(|own| own.with.as_deref()).collect();
        extras.sort_unstable();
        extras.dedup();
        let (all, saved) = (extras.join(","), self.scratch.path("saved.simtail"));
        let mut stats = self.run(&["--with", &all, "--format", "csv", "--save", &saved]);
        if stats.status != Some(0) {
            stats = self.run(&["--format", "csv", "--save", &saved]);
        }
        let csv = stats.stdout;
        let json = self.run(&["--format", "json"]).run();
        let plots = self.scratch.path("plots");
        self.run(&["report", "--svg", &plots]);
        let samples = self.run(&["series", "--samples", "--format", "csv"]).stdout;

        for figure @ Figure { name, .. } in figures {
            let outcome = self.run(&["get", name]);
            let want = outcome.stdout.trim().parse().ok();
            let is_withheld = outcome.stderr.contains("withheld");
            // It does not apply to this format. Another output may use its name for another thing.
            if want.is_none() && !is_withheld {
                continue;
            }
            *self.compared.entry("withheld").or_default() += u32::from(want.is_none());
            if let Some(got) = total_of(&csv, figure) {
                self.expect("CSV", name, got, want);
            }
            // It has only what `stats` was asked for, and a figure's name can ask for more.
            let got = simtail(&["get", name, &saved]).stdout.trim().parse().ok();
            if got.is_some() || total_of(&csv, figure).is_some() {
                self.expect("a summary", name, got, want);
            }
            if let Some(got) = json.pointer(&format!("/total/{}", name.replace('.', "/"))) {
                self.expect("JSON", name, got.as_f64(), want);
            }
            let study = self.run(&["replicate", name, "--format", "csv"]);
            if want.is_none() || study.status == Some(0) {
                self.expect("replicate", name, numbers(&study.stdout, "mean").pop(), want);
            }
            self.compare_window(figure, want);
            if let Some(series) = &figure.series
                && name.ends_with(".max")
            {
                self.compare_series(series, want, &samples, &plots);
            }
        }
    }

    /// A single window has the figure of the whole run, but for rates, which are over its length.
    fn compare_window(&mut self, figure: &Figure, want: Option<f64>) {
        let name = &figure.name;
        let rows = self.run(&["series", name, "--every", ONE_WINDOW, "--format", "csv"]);
        let got = numbers(&rows.stdout, name).first().copied();
        let is_of_rates = figure.is_rate || name == "fairness";
        if want.is_none() || rows.status == Some(0) && !is_of_rates {
            self.expect("series", name, got, want);
        }
    }

    /// The outputs that show a whole series, by its greatest value.
    fn compare_series(&mut self, series: &str, max: Option<f64>, samples: &str, plots: &str) {
        let greatest = |values: Vec<f64>| values.into_iter().reduce(f64::max);
        let steps = self.run(&["series", "--cdf", series, "--format", "csv"]);
        if max.is_none() || steps.status == Some(0) {
            self.expect("--cdf", series, greatest(numbers(&steps.stdout, "value")), max);
        }
        if column(samples, series).is_some() {
            // They are of all flows, and not only of those in the total.
            let name = format!("{series}.max");
            let rows = self.run(&["get", &name, "--by", "flow", "--format", "csv"]).stdout;
            let got = greatest(numbers(samples, series));
            self.expect("--samples", series, got, greatest(numbers(&rows, &name)));
        }
        if Path::new(plots).join(format!("{series}.svg")).exists() {
            self.expect("a plot", series, max.or(Some(f64::NAN)), max);
        }
        if series == "delay" {
            let log = self.scratch.path("delays.hlog");
            if self.run(&["--hdr-log", &log]).status == Some(0) || max.is_none() {
                let text = fs::read_to_string(log).unwrap_or_default();
                let lines =
                    text.lines().filter(|line| line.contains("HISTF") && !line.starts_with("Tag"));
                let millis = lines.map(|line| line.split(',').nth(2).unwrap().parse().unwrap());
                let got = greatest(millis.collect()).map(|millis| millis / 1e3);
                // The log has whole microseconds there.
                let is_near = got.zip(max).is_some_and(|(got, max)| (got - max).abs() < 1e-6);
                self.expect("--hdr-log", series, if is_near { max } else { got }, max);
            }
        }
    }
}

/// The cell of `figure` in its total, or in the only row. Links and nodes have totals of their own.
fn total_of(csv: &str, figure: &Figure) -> Option<Option<f64>> {
    let mut reader = csv::Reader::from_reader(csv.as_bytes());
    let kinds: Vec<_> = reader.records().map(|row| row.unwrap()[2].to_owned()).collect();
    let is_member = |kind: &str| match figure.with.as_deref() {
        Some("links") => kind == "link",
        Some("nodes") => kind == "node",
        _ => kind != "link" && kind != "node",
    };
    let last_member = kinds.windows(2).position(|pair| is_member(&pair[0]) && pair[1] == "total");
    let row = if kinds.len() == 1 { 0 } else { last_member? + 1 };
    Some(column(csv, &figure.name)?[row])
}

#[test]
fn every_output_agrees_with_get() {
    let (figures, inputs) = (figures(), inputs());
    let refusal = simtail(&["--input-format", "?"]).stderr;
    let formats = refusal.split_once("possible values: ").unwrap().1.split(']').next().unwrap();
    for format in formats.split(", ") {
        let is_of_format = |kind: &String| kind.to_lowercase().contains(&format!("\"{format}\""));
        assert!(inputs.keys().any(is_of_format), "no fixture has the format {format}");
    }
    let (mut faults, mut compared) = (Vec::new(), BTreeMap::new());
    for Input { args, .. } in inputs.values() {
        let mut comparison = Comparison {
            args,
            scratch: Scratch::new(),
            faults: Vec::new(),
            compared: &mut compared,
        };
        comparison.compare(&figures);
        faults.append(&mut comparison.faults);
    }
    println!("{} inputs: {compared:?}", inputs.len());
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    assert!(compared.len() == 10 && compared.values().all(|&count| count >= 10), "{compared:?}");
}
