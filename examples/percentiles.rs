//! Prints each flow's 99th percentile of delay, and its mean with an interval where the run
//! supports one.
//!
//! Usage: `cargo run --example percentiles [TRACE]`

use simtail::stats::Percentile;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().nth(1).unwrap_or_else(|| "fixtures/ns2/mm1.tr.xz".into());
    let p99: Percentile = "99".parse()?;
    let mut options = simtail::Options::default();
    options.inference.percentiles = vec![p99];

    for run in simtail::analyse_file(path, &options)? {
        for flow in &run.flows {
            let Some(tail) = flow.delay.quantiles[&p99] else { continue };
            print!("{} > {} {}: p99 {tail:.6} s, ", flow.src, flow.dst, flow.kind);
            let steady = &flow.delay.steady;
            match (steady.low, steady.high, &steady.advice) {
                (Some(low), Some(high), _) => println!("mean from {low:.6} to {high:.6} s"),
                (.., advice) => {
                    println!("no interval ({})", advice.as_deref().unwrap_or("constant"))
                }
            }
        }
    }
    Ok(())
}
