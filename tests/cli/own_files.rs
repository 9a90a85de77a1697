//! simtail replaces and deletes only what it wrote.

use std::fs;
use std::io::Write;
use std::process::{Command, Stdio};

use crate::support::{SIMTAIL, Scratch, fixture_bytes, steady_flow};

fn trace(delay: f64) -> String {
    steady_flow(100, 1, |_| Some(delay))
}

#[test]
fn no_parameter_leads_a_run_out_of_its_folder() {
    let scratch = Scratch::new();
    let kept = scratch.write("keep.tr", trace(0.01));
    let ways = [
        (&*kept, "{f}"),
        ("../../../keep.tr", "{f}"),
        ("../../..", "{f}/keep.tr"),
        (".", ".{f}/.{f}/.{f}/keep.tr"),
    ];
    for (value, name) in ways {
        let args =
            format!("run delay.mean --param f={value} --trace {name} -- true {{seed}} {{f}}");
        scratch.simtail(&args).says(2, &["within the run's own folder"]);
        assert!(fs::exists(&kept).unwrap());
    }
}

#[test]
fn a_folder_of_summaries_keeps_that_of_another_trace_of_the_same_name() {
    let scratch = Scratch::new();
    scratch.write("study/a/out.tr", trace(0.01));
    scratch.write("study/b/out.tr", trace(0.005));
    scratch.simtail("study/a/out.tr --save study/saved/").text();
    scratch.simtail("study/b/out.tr --save study/saved/").says(2, &["another trace", "a/out.tr"]);
    assert_eq!(scratch.simtail("get delay.max study/saved/out.tr.simtail").numbers(), [0.01]);

    // The same trace is simulated again, after the whole study has been moved.
    fs::rename(scratch.path("study"), scratch.path("moved")).unwrap();
    scratch.write("moved/a/out.tr", trace(0.002));
    scratch.simtail("./moved/a/out.tr --save moved/saved").text();
    assert_eq!(scratch.simtail("get delay.max moved/saved/out.tr.simtail").numbers(), [0.002]);
}

#[test]
fn a_script_replaces_the_summary_that_an_earlier_release_saved() {
    let scratch = Scratch::new();
    scratch.write("out.tr", trace(0.01));
    scratch.write("other/out.tr", trace(0.005));
    // Those name no origin, and nor does a summary whose file the user has named.
    fs::create_dir(scratch.path("saved")).unwrap();
    scratch.simtail("out.tr --save saved/out.tr.simtail").text();
    scratch.simtail("other/out.tr --save saved/").says(2, &["another trace"]);
    scratch.write("out.tr", trace(0.002));
    scratch.simtail("out.tr --save saved/").text();
    assert_eq!(scratch.simtail("get delay.max saved/out.tr.simtail").numbers(), [0.002]);
}

#[test]
fn plots_replace_earlier_plots_and_no_drawing() {
    let scratch = Scratch::new();
    scratch.write("in.tr", trace(0.01));
    let earlier = fixture_bytes("summaries/plot-of-earlier-release.svg");
    let plot = scratch.write("plots/delay.svg", &earlier);
    for _ in 0..2 {
        scratch.simtail("report in.tr --svg plots").text();
        assert_ne!(fs::read(&plot).unwrap(), earlier);
    }
    let drawing = r#"<svg xmlns="http://www.w3.org/2000/svg"><text>mine</text></svg>"#;
    let mine = scratch.write("mine/delay.svg", drawing);
    scratch.simtail("report in.tr --svg mine").says(2, &["delay.svg", "will not replace"]);
    assert_eq!(fs::read_to_string(mine).unwrap(), drawing);
    assert_eq!(fs::read_dir(scratch.path("mine")).unwrap().count(), 1);
}

#[test]
fn a_signal_leaves_no_draft() {
    let scratch = Scratch::new();
    let mut child = Command::new(SIMTAIL)
        .args(["--hdr-log", "delays.hlog", "--save", "run.simtail"])
        .current_dir(scratch.folder())
        .stdin(Stdio::piped())
        .spawn()
        .unwrap();
    // This is more than a pipe holds, so simtail is at work once it is written.
    let long = steady_flow(50_000, 1, |_| Some(0.01));
    child.stdin.as_mut().unwrap().write_all(long.as_bytes()).unwrap();
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(fs::read_dir(scratch.folder()).unwrap().count(), 0);
}
