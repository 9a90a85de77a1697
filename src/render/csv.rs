//! Comma-separated rows. A figure's column has the figure's name, and is empty where it has no
//! value.

use std::io::{self, Write};

use foldhash::HashMap;

use super::number::exact;
use super::printable;
use crate::model::{Figure, Metric, Row, Run};
use crate::series::{self, Cell};
use crate::stats::Stat;

/// Rows whose columns need not be known beforehand.
#[derive(Default)]
pub(crate) struct Sheet {
    header: Vec<String>,
    places: HashMap<String, usize>,
    rows: Vec<Vec<Entry>>,
    /// The release that brought a column, if not the first. Later ones go to the end.
    releases: HashMap<String, u8>,
}

#[derive(Clone)]
enum Entry {
    Number(Option<f64>),
    Text(String),
}

const EMPTY: Entry = Entry::Number(None);

/// A name as a cell that no spreadsheet takes for a formula.
pub(crate) fn text_cell(text: &str) -> String {
    let text = printable(text);
    let is_number = text.bytes().skip(1).all(|byte| byte.is_ascii_digit() || byte == b'.');
    let starts_formula = text.trim_start().starts_with(['=', '+', '-', '@'])
        && !(text.starts_with('-') && is_number);
    if starts_formula { format!("'{text}") } else { text.into() }
}

pub(crate) fn number_cell(value: Option<f64>) -> String {
    value.map(exact).unwrap_or_default()
}

/// Writes rows, quoting the cells that need it.
pub(crate) fn write_rows<R: IntoIterator<Item: AsRef<[u8]>>>(
    out: &mut dyn Write,
    rows: impl IntoIterator<Item = R>,
) -> io::Result<()> {
    let mut writer = csv::Writer::from_writer(out);
    for row in rows {
        // Keeps the kind of a failed write, so that a closed pipe is known as one.
        writer.write_record(row).map_err(|error| match error.into_kind() {
            csv::ErrorKind::Io(error) => error,
            other => io::Error::other(format!("{other:?}")),
        })?;
    }
    writer.flush()
}

impl Sheet {
    /// An empty sheet, given the release that brought each of some columns.
    pub(crate) fn with_later_columns(releases: impl Iterator<Item = (String, u8)>) -> Self {
        Self { releases: releases.collect(), ..Self::default() }
    }

    pub(crate) fn start_row(&mut self) {
        self.rows.push(Vec::new());
    }

    pub(crate) fn text(&mut self, column: &str, text: &str) {
        self.set(column, Entry::Text(text.into()));
    }

    pub(crate) fn number(&mut self, column: &str, value: Option<f64>) {
        self.set(column, Entry::Number(value));
    }

    fn set(&mut self, column: &str, cell: Entry) {
        let place = self.places.get(column).copied().unwrap_or_else(|| {
            self.places.insert(column.into(), self.header.len());
            self.header.push(column.into());
            self.header.len() - 1
        });
        if let Some(row) = self.rows.last_mut() {
            row.resize(row.len().max(place + 1), EMPTY);
            row[place] = cell;
        }
    }

    /// The places of the columns, in the order in which they are written.
    fn order(&self) -> Vec<usize> {
        let mut order: Vec<_> = (0..self.header.len()).collect();
        order.sort_by_cached_key(|&place| {
            self.releases.get(&self.header[place]).copied().unwrap_or(1)
        });
        order
    }

    pub(crate) fn each_row(&self, on_row: &mut dyn FnMut(series::Row<'_>)) {
        let order = self.order();
        let columns: Vec<_> = order.iter().map(|&place| self.header[place].clone()).collect();
        for row in &self.rows {
            let cell = |&place: &usize| match row.get(place).unwrap_or(&EMPTY) {
                Entry::Number(number) => Cell::Number(*number),
                Entry::Text(text) => Cell::Text(text),
            };
            on_row(series::Row {
                columns: &columns,
                cells: &Vec::from_iter(order.iter().map(cell)),
            });
        }
    }

    /// The header and the rows.
    pub(crate) fn into_cells(self) -> (Vec<String>, Vec<Vec<String>>) {
        let text = |cell: &Cell<'_>| {
            if let Cell::Text(text) = cell { text_cell(text) } else { number_cell(cell.number()) }
        };
        let mut rows = Vec::new();
        self.each_row(&mut |row| rows.push(row.cells.iter().map(text).collect()));
        (self.order().into_iter().map(|place| text_cell(&self.header[place])).collect(), rows)
    }

    pub(crate) fn write(self, out: &mut dyn Write) -> io::Result<()> {
        let (header, rows) = self.into_cells();
        write_rows(out, (!header.is_empty()).then_some(header).into_iter().chain(rows))
    }

    fn stat(&mut self, metric: &Metric, stat: &Stat) {
        let word = if metric.has_only_deadlines() { "miss" } else { "above" };
        let (known, release, metric) = (self.header.len(), metric.release, metric.name);
        let mut put = |name: &str, value| self.number(&format!("{metric}.{name}"), value);
        put("count", Some(stat.count as f64));
        for (name, value) in
            [("mean", stat.mean), ("stddev", stat.stddev), ("min", stat.min), ("max", stat.max)]
        {
            put(name, value);
        }
        stat.quantiles.iter().for_each(|(p, &value)| put(&p.to_string(), value));
        stat.p2_quantiles.iter().flatten().for_each(|(p, &value)| put(&format!("p2.{p}"), value));
        let mut put_estimate = |name: &str, limit: &str, values: [Option<f64>; 3]| {
            let parts = ["", ".low", ".high"].into_iter().zip(values);
            parts.for_each(|(part, value)| put(&format!("{name}{part}{limit}"), value));
        };
        let steady = &stat.steady;
        put_estimate("steady.mean", "", [steady.mean, steady.low, steady.high]);
        for (p, quantile) in &steady.quantiles {
            put_estimate(&format!("steady.{p}"), "", [quantile.value, quantile.low, quantile.high]);
        }
        for level in stat.extremes.iter().flat_map(|extremes| &extremes.levels) {
            put_estimate(
                &format!("extreme.{}", level.runs),
                "",
                [level.value, level.low, level.high].map(Some),
            );
        }

        for miss in &stat.deadlines {
            let (limit, long_run) = (format!("@{}", exact(miss.deadline)), &miss.steady);
            self.number(&format!("{metric}.{word}{limit}"), miss.probability);
            for (part, value) in
                [("", long_run.value), (".low", long_run.low), (".high", long_run.high)]
            {
                self.number(&format!("{metric}.steady.{word}{part}{limit}"), value);
            }
        }
        let status = serde_json::to_value(steady.status).unwrap_or_default();
        self.text(&format!("{metric}.steady.status"), status.as_str().unwrap_or_default());
        self.releases.extend(self.header[known..].iter().map(|column| (column.clone(), release)));
    }

    fn start_result(&mut self, run: &Run, kind: &str, module: &str, name: &str) {
        self.start_row();
        let cells = [&*run.source, run.id.as_deref().unwrap_or_default(), kind, module, name];
        let columns = ["source", "run", "row", "module", "name"];
        columns.into_iter().zip(cells).for_each(|(column, cell)| self.text(column, cell));
    }

    fn row(&mut self, run: &Run, kind: &str, row: Row<'_>, figures: &[Figure]) {
        self.start_row();
        self.text("source", &run.source);
        self.text("run", run.id.as_deref().unwrap_or_default());
        self.text("row", kind);
        for (column, key) in row.keys() {
            self.text(column, if column == "fid" && key == "*" { "" } else { &key });
        }
        if let Row::Vector(vector) = row {
            self.text("unit", vector.unit.as_deref().unwrap_or_default());
            self.number("time_average", vector.time_average);
        }
        let is_own = |figure: &&Figure| figure.read(row).is_ok();
        for figure in figures.iter().filter(is_own) {
            self.number(&figure.to_string(), figure.value_in(row).ok());
        }
        // A vector's own values come before what is derived from them.
        for is_recorded in [true, false] {
            for metric in
                Metric::all().filter(|metric| metric.in_csv && metric.is_recorded() == is_recorded)
            {
                metric.stat(row).inspect(|stat| self.stat(metric, stat));
            }
        }
        let Row::Flow(flow) = row else { return };
        for miss in &flow.missed_or_lost {
            for (part, value) in
                [("", miss.share.ratio), (".low", miss.share.low), (".high", miss.share.high)]
            {
                self.number(&format!("delay.miss_or_lost{part}@{}", exact(miss.deadline)), value);
            }
        }
    }
}

/// The one row of a series of values.
pub(crate) fn of_stat(stat: &Stat) -> Sheet {
    let mut sheet = Sheet::default();
    sheet.start_row();
    sheet.stat(Metric::VALUE, stat);
    sheet
}

/// A row for each flow, vector, link and node, and for their totals.
pub(crate) fn of_runs(runs: &[Run]) -> Sheet {
    let names = Metric::all()
        .filter(|metric| metric.in_csv)
        .flat_map(|metric| ["", ".low", ".high"].map(|part| format!("{}{part}", metric.name)));
    let figures: Vec<_> = names.filter_map(|name| Figure::named(&name)).collect();
    let mut sheet = Sheet::with_later_columns(
        figures.iter().map(|figure| (figure.to_string(), figure.metric().release)),
    );
    for run in runs {
        let mut add = |kind, row| sheet.row(run, kind, row, &figures);
        if run.by.shows_flows() {
            run.flows.iter().for_each(|flow| add("flow", Row::Flow(flow)));
            run.flow_total().into_iter().for_each(|total| add("total", Row::Flow(total)));
        }
        run.vectors.iter().for_each(|vector| add("vector", Row::Vector(vector)));
        run.statistics.iter().for_each(|one| {
            add(if one.approximate { "histogram" } else { "statistic" }, Row::Vector(one))
        });
        run.pools.iter().for_each(|pool| add("total", Row::Vector(pool)));
        run.links.iter().for_each(|link| add("link", Row::Link(link)));
        run.link_total.iter().for_each(|total| add("total", Row::Link(total)));
        run.nodes.iter().for_each(|node| add("node", Row::Node(node)));
        run.node_total.iter().for_each(|total| add("total", Row::Node(total)));
        for scalar in &run.scalars {
            sheet.start_result(run, "scalar", &scalar.module, &scalar.name);
            sheet.text("unit", scalar.unit.as_deref().unwrap_or_default());
            sheet.number("value.mean", scalar.value);
        }
        for parameter in &run.parameters {
            sheet.start_result(run, "parameter", &parameter.module, &parameter.name);
            sheet.text("text", &parameter.value);
        }
    }
    sheet
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_cell_starts_a_formula() {
        assert_eq!(
            ["=1+1", "@x", "-2+3", " +cmd"].map(text_cell),
            ["'=1+1", "'@x", "'-2+3", "' +cmd"]
        );
        assert_eq!(text_cell("-1.255"), "-1.255");
    }
}
