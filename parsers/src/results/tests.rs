use proptest::prelude::*;

use super::scanner::{Scan, by_grammar};
use super::*;
use crate::scan::testing::{config, damaged};
use crate::scan::{Job, Portable};
use crate::{Malformed, Time};

const SAMPLES: &[&str] = &[
    "59\t20999939\t437279.724099325249\t12.271512061707",
    "0\t1\t0.000000000001\t0.0039793725228289\r",
    "4\t6\t2\t3",
    "5\t0.275524243336\t-0.5",
    "2\t6\t2.694210020462\t1e-300",
    "2\t8\t3.652678457913\t-nan",
    "7 1e-06 99999999.99999999",
    "vector 0 Net.sink \"end to end delay\" ETV",
];

#[test]
fn declarations_name_their_columns() {
    let columns = |line: &str| match parse_line(line.as_bytes()) {
        Ok(Line::Vector(_, _, _, columns)) => columns,
        other => panic!("{other:?}"),
    };
    assert_eq!(columns("vector 1  Net.sink  delay  ETV\r"), Columns::ETV);
    assert_eq!(columns("vector 1 Net.sink delay"), Columns::TV);
    assert_eq!(columns("vector 0 \"net.sink\" \"a delay\" 1"), Columns::TV);
    let two_values = columns("vector 0 \"net.sink\" \"a delay\" 2");
    assert_eq!(
        parse_sample(b"0 5 1.5 2", two_values),
        Ok((Time::from_picos(5_000_000_000_000), 1.5))
    );
    assert_eq!(parse_sample(b"0 1.5 1", columns("vector 0 a b VT")), Ok((Time::SECOND, 1.5)));
}

#[test]
fn a_sample_must_have_exactly_its_columns() {
    let error = |line: &str| parse_sample(line.as_bytes(), Columns::ETV).unwrap_err();
    assert_eq!(error("3 17 0.25"), Malformed::new("another column"));
    assert_eq!(error("3 17 0.25 1 4"), Malformed::new("the end of the line"));
    assert_eq!(error("3 17 0.25 x"), Malformed::new("a value"));
}

#[test]
fn console_output_is_passed_over() {
    for line in ["", "# note", "100 events were processed", "50% done", "Calling finish()"] {
        assert_eq!(parse_line(line.as_bytes()), Ok(Line::Other), "{line}");
    }
    assert_eq!(parse_line(b"3x 17 0.25 1"), Err(Malformed::new("a vector id")));
}

/// NaN is not equal to itself, but its bits are.
fn comparable(sample: Option<Sample>) -> Option<(u64, Columns, Time, u64)> {
    sample.map(|sample| (sample.vector, sample.columns, sample.time, sample.value.to_bits()))
}

fn check_scanners(text: &[u8]) -> Result<(), TestCaseError> {
    let lines = text.split_inclusive(|&byte| byte == b'\n');
    let expected: Vec<_> = lines.map(|line| (line, comparable(by_grammar(line)))).collect();
    let (mut fastest, mut portable) = (Vec::new(), Vec::new());
    let scanner = &mut Scanner::default();
    scanner.scan(text, &mut |line, sample| fastest.push((line, comparable(sample))));
    let visitor = &mut |line, sample| portable.push((line, comparable(sample)));
    Scan { scanner, text, visitor }.run(Portable);
    prop_assert!(fastest == expected, "{:?} against {:?}", fastest.first(), expected.first());
    prop_assert!(portable == expected, "{:?} against {:?}", portable.first(), expected.first());
    Ok(())
}

proptest! {
    #![proptest_config(config(10_000))]

    #[test]
    fn the_fast_scanner_equals_the_grammar(text in damaged(SAMPLES)) {
        check_scanners(&text)?;
    }

    #[test]
    fn decimals_are_rounded_as_the_grammar_does(value in "[0-9]{1,9}\\.[0-9]{0,18}") {
        check_scanners(format!("1\t2.5\t{value}\n{:400}", "").as_bytes())?;
    }
}

proptest! {
    #![proptest_config(config(500))]

    #[test]
    fn no_bytes_make_it_panic(text in prop::collection::vec(any::<u8>(), 0..900)) {
        check_scanners(&text)?;
        let _ = parse_line(&text);
    }
}
