use super::*;

fn layout(text: &str) -> Layout {
    Layout::detect(text.as_bytes(), Hints::default()).unwrap()
}

/// The values in the last numeric column, and how many lines are malformed.
fn read_with(text: &str, hints: Hints) -> (Vec<f64>, usize) {
    let layout = Layout::detect(text.as_bytes(), hints).unwrap();
    let choice = Choice::new(layout.columns.iter().rposition(|column| column.is_numeric).unwrap());
    let lines = text.split('\n').skip(layout.preamble_lines);
    let rows: Vec<_> = lines.map(|line| layout.parse_row(line.as_bytes(), choice)).collect();
    let values = rows.iter().flatten().flatten().map(|row| row.value).collect();
    (values, rows.iter().filter(|row| row.is_err()).count())
}

fn read(text: &str) -> (Vec<f64>, usize) {
    read_with(text, Hints::default())
}

fn names(text: &str) -> Vec<String> {
    let name =
        |column: &Column| format!("{}|{}", column.name, column.unit.as_deref().unwrap_or(""));
    layout(text).columns.iter().map(name).collect()
}

#[test]
fn every_spelling_gives_the_same_values() {
    for text in [
        "1.5\n-2\n1234.25",
        "  1.5\r\n\r\n\t-2 \r\n1234.25\r\n",
        "delay\n1,5\n-2\n1234,25\n",
        "1,5\n\u{2212}2\n1.234,25\n",
        "0 1.5\n1\t-2  # odd\n2 1.23425e3\n",
        "0,1.5\n1,-2\n2,1234.25\n",
        "t,v,\n0, 1.5,\n,,\n1, -2,\n2, \"1,234.25\",\n",
        "sep=;\nt;v\n0;1,5\n1;-2\n2;1\u{a0}234,25\n",
        "0,5 1,5\n1,5 -2,0\n2,5 1234,25\n",
        "\"t\",\"v\"\n\"0\",\"1,5\"\n\"1\",\"-2\"\n\"2\",\"1234,25\"\n",
        "host\tv\nhost 1\t1.5\nhost 2\t-2\nhost 3\t1234.25\n",
        "Run 5 of 10\n\n% made by me\nt v\n0 1.5\nHalf of it is done\n1 -2\nt v\n2 1234.25\n",
        "Seed,42\n\nflow,v\n\"a, b\",1.5\nc,-2\nc,1234.25\n",
        "| t | v |\n|---|---|\n| 0 | 1.5 |\n| 1 | -2 |\n| 2 | 1234.25 |\n",
    ] {
        assert_eq!(read(text), (vec![1.5, -2.0, 1234.25], 0), "{text}");
    }
}

#[test]
fn headers_give_names_and_units() {
    for text in [
        "time (s),delay [ms]\n0,1.5\n",
        "Title,\n\ntime_s,delay_ms\n0,1.5\n",
        "# made by me\n# time (s) delay (ms)\n0 1.5\n",
        "time;delay\ns;ms\n0;1,5\n",
        "time delay\n[s] [ms]\n0 1.5\n",
        "time/s    delay in ms\n0         1.5\n",
    ] {
        assert_eq!(names(text), ["time|s", "delay|ms"], "{text}");
    }
    assert_eq!(names("q[0],delay_min,pk/s\n1,2,3\n"), ["q[0]|", "delay_min|", "pk/s|"]);
}

#[test]
fn a_file_that_reads_two_ways_is_refused_until_told() {
    let error = |text: &str| Layout::detect(text.as_bytes(), Hints::default()).unwrap_err();
    let (pairs, groups) = ("1,5\n2,25\n", "1;1,500\n2;12,250\n");
    assert_eq!(error(pairs), LayoutError::CommaOrColumns("1,5".into()));
    assert_eq!(error("delay, ms\n1,5\n"), LayoutError::CommaOrColumns("1,5".into()));
    assert_eq!(error(groups), LayoutError::DecimalOrThousands("1,500".into()));

    let mark = |mark| Hints { decimal_mark: Some(mark), separator: None };
    let commas = Hints { separator: Some(Separator::Comma), decimal_mark: None };
    assert_eq!(read_with(pairs, mark(DecimalMark::Comma)).0, [1.5, 2.25]);
    assert_eq!(read_with(pairs, commas).0, [5.0, 25.0]);
    assert_eq!(read_with(groups, mark(DecimalMark::Comma)).0, [1.5, 12.25]);
    assert_eq!(read_with(groups, mark(DecimalMark::Point)).0, [1500.0, 12250.0]);
}

#[test]
fn a_comma_met_late_is_not_taken_for_thousands() {
    assert!(layout("1\n2\n").parse_row(b"1,500", Choice::new(0)).is_err());
}

#[test]
fn rows_that_are_not_samples_are_reported() {
    assert_eq!(read("f,v\na,1\nb,2\nTotal,3\n"), (vec![1.0, 2.0], 1));
    assert_eq!(read("0 1\n1 2\ndone 7\n2 3\n3 4 5\n4 5x\n5 6\n"), (vec![1.0, 2.0, 3.0, 6.0], 3));
}

#[test]
fn a_damaged_first_row_is_no_header() {
    let text = "t,v\n0,about 5\n1,2\n2,3\n";
    assert_eq!((names(text), read(text)), (vec!["t|".into(), "v|".into()], (vec![2.0, 3.0], 1)));
}

#[test]
fn an_empty_cell_is_not_zero() {
    let (values, malformed) = read("t,v\n0,1\n1,\n2,NA\n3,#DIV/0!\n4,2\n");
    assert_eq!((values.iter().filter(|value| value.is_nan()).count(), malformed), (3, 0));
}

#[test]
fn prose_is_no_table() {
    for text in ["", "time,delay\n", "Chapter 1\n\nIt was 5 past noon.\nNothing came.\nThe end.\n"]
    {
        assert_eq!(Layout::detect(text.as_bytes(), Hints::default()), Err(LayoutError::NoTable));
    }
}
