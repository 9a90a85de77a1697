//! A user's program, written against release af36957. It must build and pass as it stands.

use std::sync::Arc;

use simtail::stats::{
    Dependence, Estimator, Inference, Method, Percentile, Series, Status, Tracking,
};
use simtail::{ErrorKind, Options, Time};
use simtail_parsers::ns2::{Action, Line, parse_line};

#[test]
fn a_program_for_af36957_works() -> Result<(), Box<dyn std::error::Error>> {
    let p99: Percentile = "99".parse()?;
    let mut options = Options::default();
    options.warmup = Some(Time::ZERO);
    options.until = Time::parse(b"100");
    options.every = Time::from_picos(Time::SECOND.picos() / 2);
    options.max_delay = Time::parse(b"30");
    options.deadlines = vec![Time::parse(b"0.05").ok_or("no time")?];
    options.thresholds = vec![3.0];
    options.cycle = None;
    options.estimator = Estimator::Both;
    options.inference.percentiles = vec![p99];
    options.inference.method = Method::default();
    options.threads = std::num::NonZero::new(1).ok_or("zero")?;
    options.strict = true;

    let path = crate::fixture("ns2/dumbbell.tr.gz");
    let runs = simtail::analyse_file(&path, &options)?;
    let again = simtail::analyse(std::fs::File::open(&path)?, &options)?;
    let flow = &runs[0].flows[0];
    assert_eq!((&*flow.src, &*flow.dst, &*flow.kind), ("2.0", "3.0", "cbr"));
    assert_eq!((flow.sent, flow.delivered, flow.dropped, flow.unresolved), (252, 237, 12, 3));
    assert_eq!(flow.delay.mean, again[0].flows[0].delay.mean);
    assert!((flow.delay.quantiles[&p99].ok_or("no p99")? - 0.08855).abs() < 1e-4);
    assert!(runs[0].vectors.is_empty());
    let _codes: Vec<(&String, &String)> =
        runs[0].warnings.iter().map(|w| (&w.code, &w.message)).collect();
    let _kind: ErrorKind =
        simtail::analyse_file("missing.tr", &options).err().ok_or("no error")?.kind();

    let mut tracking = Tracking::default();
    tracking.deadlines = vec![0.5];
    let mut series = Series::new(&Arc::new(tracking));
    series.push(0.25);
    series.extend(&[0.5, 0.75]);
    let stat = Series::describe_pool(&[&series], Dependence::Independent, &Inference::default());
    assert_eq!((stat.count, stat.mean, stat.steady.low), (3, Some(0.5), None));
    assert_ne!(series.describe(&Inference::default()).steady.status, Status::Ok);

    let Ok(Line::Packet(packet)) = parse_line(b"r 0.25 0 1 cbr 500 ------- 0 0.0 1.0 7 42") else {
        return Err("not a packet".into());
    };
    assert_eq!((packet.action, packet.node, packet.uid), (Action::Receive, 1, 42));
    Ok(())
}

/// A program may rely on these without naming them.
#[test]
fn released_types_keep_their_automatic_traits() {
    fn holds<T: Send + Sync + Unpin + std::panic::UnwindSafe + std::panic::RefUnwindSafe>(_: T) {}
    let error = simtail::analyse_file("missing.tr", &Options::default()).unwrap_err();
    assert_eq!(error, error.clone());
    holds((error, Options::default(), None::<simtail::model::Run>));
}
