//! Which columns hold the values, the times and the weights.

use simtail_parsers::columns::{Choice, Column, Layout};

use crate::error::{Error, Result};
use crate::input::ColumnOptions;

// In lower case and without punctuation.
const TIME_NAMES: [&str; 8] =
    ["t", "time", "simtime", "simulationtime", "timestamp", "clock", "now", "vectime"];
const DELAY_NAMES: [&str; 8] = [
    "delay",
    "latency",
    "e2edelay",
    "endtoenddelay",
    "responsetime",
    "sojourn",
    "sojourntime",
    "waitingtime",
];
const COUNTER_NAMES: [&str; 7] = ["id", "seq", "index", "uid", "packet", "packetid", "sample"];
const WEIGHT_NAMES: [&str; 4] = ["weight", "w", "lr", "likelihoodratio"];
const COLUMNS_LISTED: usize = 20;

pub(super) struct Chosen {
    pub(super) value: usize,
    pub(super) time: Option<usize>,
    pub(super) weight: Option<usize>,
}

fn key(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn is_among(column: &Column, names: &[&str]) -> bool {
    names.contains(&key(&column.name).as_str())
}

pub(super) fn holds_delays(column: &Column) -> bool {
    is_among(column, &DELAY_NAMES)
}

impl Chosen {
    pub(super) fn new(layout: &Layout, options: &ColumnOptions) -> Result<Self> {
        let columns = &layout.columns;
        let named = |option, name: &Option<String>| {
            name.as_deref()
                .map(|name| {
                    find(columns, name)
                        .map_err(|error| Error::invalid(format!("{option}: {}", error.cause())))
                })
                .transpose()
        };
        let (value, weight) =
            (named("--value", &options.value)?, named("--weight", &options.weight)?);
        let mut time = named("--time", &options.time)?;
        if weight.is_some() && weight == value {
            return Err(Error::invalid("--value and --weight name the same column"));
        }
        let free = |time: Option<usize>| {
            let is_free = move |&at: &usize| {
                columns[at].is_numeric && ![value, time, weight].contains(&Some(at))
            };
            (0..columns.len()).filter(is_free)
        };
        let others = free(time).count() + usize::from(value.is_some());
        if time.is_none() && others > 1 {
            // Two columns without names are time and value, as for xgraph and gnuplot.
            let is_unnamed_clock = |at| {
                at == 0 && others == 2 && columns.iter().all(|column| column.heading.is_empty())
            };
            time = only(free(None).filter(|&at| {
                is_among(&columns[at], &TIME_NAMES) || columns[at].is_rising && is_unnamed_clock(at)
            }));
        }
        let is_counter = |&at: &usize| {
            let column = &columns[at];
            is_among(column, &COUNTER_NAMES)
                || column.heading.is_empty() && !columns.iter().all(|c| c.heading.is_empty())
        };
        let has_weights = free(time).any(|at| is_among(&columns[at], &WEIGHT_NAMES));
        let value = value
            .or_else(|| only(free(time)))
            .or_else(|| only(free(time).filter(|at| !is_counter(at))))
            .or_else(|| {
                let is_telling =
                    |&at: &usize| holds_delays(&columns[at]) || key(&columns[at].name) == "value";
                only(free(time).filter(is_telling)).filter(|_| !has_weights)
            });
        let remedy = if has_weights { "--value, and any weights with --weight" } else { "--value" };
        let doubt =
            || Error::invalid(format!("choose a column with {remedy}: {}", listed(columns)));
        Ok(Self { value: value.ok_or_else(doubt)?, time, weight })
    }

    pub(super) fn choice(&self, layout: &Layout) -> Result<Choice> {
        let mut choice = Choice::new(self.value);
        if let Some(time) = self.time {
            let column = &layout.columns[time];
            if let (Some(unit), None) = (&column.unit, column.power_of_second()) {
                return Err(Error::invalid(format!(
                    "the times are in '{unit}'; convert them to s, ms, us, ns or ps"
                )));
            }
            choice = choice.with_time(time).with_time_unit(column.power_of_second().unwrap_or(0));
        }
        Ok(self.weight.map_or(choice, |weight| choice.with_weight(weight)))
    }
}

fn only(mut places: impl Iterator<Item = usize>) -> Option<usize> {
    places.next().filter(|_| places.next().is_none())
}

/// By heading, by name in any spelling, or by number from 1.
fn find(columns: &[Column], wanted: &str) -> Result<usize> {
    type Test<'a> = &'a dyn Fn(usize, &Column) -> bool;
    let tests: [Test<'_>; 4] = [
        &|_, column| column.heading == wanted,
        &|at, _| wanted.parse() == Ok(at + 1),
        &|_, column| column.name == wanted,
        &|_, column| {
            !key(wanted).is_empty()
                && [&column.name, &column.heading].iter().any(|name| key(name) == key(wanted))
        },
    ];
    let matching = |test: &Test<'_>| {
        let found: Vec<_> = (0..columns.len()).filter(|&at| test(at, &columns[at])).collect();
        (!found.is_empty()).then_some(found)
    };
    let problem = match tests.iter().find_map(matching).as_deref() {
        Some(&[found]) => return Ok(found),
        Some(_) => format!("several columns are named '{wanted}', so give its number"),
        None => format!("there is no column '{wanted}'"),
    };
    Err(Error::invalid(format!("{problem}; the columns of numbers are {}", listed(columns))))
}

fn listed(columns: &[Column]) -> String {
    let numeric = (1..).zip(columns).filter(|(_, column)| column.is_numeric);
    let name = |(number, column): (usize, &Column)| match &*column.heading {
        "" => number.to_string(),
        heading => format!("{number} '{heading}'"),
    };
    let names: Vec<_> = numeric.clone().take(COLUMNS_LISTED).map(name).collect();
    names.join(", ") + if numeric.count() > COLUMNS_LISTED { ", ..." } else { "" }
}
