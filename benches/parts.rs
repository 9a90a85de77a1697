//! Micro-benchmarks of each parser and stage: `cargo bench --features internals --bench parts`.

use std::hint::black_box;
use std::io::Read;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use simtail::internals;
use simtail_parsers::ns2::{self, Detail, Line};
use simtail_parsers::omnetpp::elog;
use simtail_parsers::{Malformed, columns, results};

fn fixture(name: &str) -> Vec<u8> {
    let file =
        std::fs::File::open(format!("{}/fixtures/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    let mut reader: Box<dyn Read> = match name.rsplit('.').next() {
        Some("gz") => Box::new(flate2::read::GzDecoder::new(file)),
        Some("xz") => Box::new(liblzma::read::XzDecoder::new(file)),
        Some("zst") => Box::new(zstd::Decoder::new(file).unwrap()),
        _ => Box::new(file),
    };
    let mut text = Vec::new();
    reader.read_to_end(&mut text).unwrap();
    text
}

fn measure(
    criterion: &mut Criterion,
    group: &str,
    name: &str,
    text: &[u8],
    mut work: impl FnMut(),
) {
    let mut group = criterion.benchmark_group(group);
    group.throughput(Throughput::Bytes(text.len() as u64));
    group.bench_function(name, |bencher| bencher.iter(&mut work));
}

fn each_line<'a, T>(text: &'a [u8], parse: impl Fn(&'a [u8]) -> T) {
    text.split_inclusive(|&byte| byte == b'\n').for_each(|line| drop(black_box(parse(line))));
}

fn parsers(criterion: &mut Criterion) {
    for (layout, file) in [
        ("wired", "dumbbell.tr.gz"),
        ("hierarchical", "hierarchical.tr.xz"),
        ("tagged", "dumbbell_tagged.tr.xz"),
        ("old wireless", "aodv_old.tr.xz"),
        ("new wireless", "aodv_new.tr.xz"),
    ] {
        let (text, mut scanner) = (fixture(&format!("ns2/{file}")), ns2::Scanner::default());
        let visitor = &mut |_: &[u8], line: Result<Line<'_>, Malformed>| _ = black_box(&line);
        measure(criterion, layout, "scanner", &text, || {
            scanner.scan(&text, Detail::EndToEnd, visitor)
        });
        measure(criterion, layout, "grammar", &text, || each_line(&text, ns2::parse_line));
    }

    let (text, mut scanner) = (fixture("omnetpp/mm1.vec.zst"), results::Scanner::default());
    let visitor = &mut |_: &[u8], sample| _ = black_box(sample);
    measure(criterion, "vec", "scanner", &text, || scanner.scan(&text, visitor));
    let sample = |line| results::parse_sample(line, results::Columns::ETV);
    measure(criterion, "vec", "grammar", &text, || each_line(&text, sample));

    let text = fixture("omnetpp/chain.elog.xz");
    measure(criterion, "elog", "grammar", &text, || each_line(&text, elog::parse_line));

    let rows = (0..10_000).map(|row| format!("{row}.25,{}\n", 1.0 / f64::from(row + 1)));
    let text = rows.collect::<String>().into_bytes();
    let layout = columns::Layout::detect(&text, columns::Hints::default()).unwrap();
    let row = |line| layout.parse_row(line, columns::Choice::new(1).with_time(0));
    measure(criterion, "columns", "grammar", &text, || each_line(&text, row));
}

fn stages(criterion: &mut Criterion) {
    let (trace, vectors) = (fixture("ns2/dumbbell.tr.gz"), fixture("omnetpp/mm1.vec.zst"));
    let of_packets = internals::stages(trace.clone(), true).unwrap();
    for (name, work) in of_packets.into_iter().chain([internals::pairing(&trace)]) {
        measure(criterion, "packet stages", &name, &trace, work);
    }
    for (name, work) in internals::stages(vectors.clone(), false).unwrap() {
        measure(criterion, "vector stages", &name, &vectors, work);
    }
}

criterion_group!(benches, parsers, stages);
criterion_main!(benches);
