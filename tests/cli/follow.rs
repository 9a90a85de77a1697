//! Following a trace that is being written. Tests wait for what they expect, never for a time.

use std::fs::{File, OpenOptions};
use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

use crate::support::{Outcome, SIMTAIL, Scratch, fixture, fixture_text, simtail, simtail_on, tool};

/// Only a hang takes this long.
pub(crate) const HANG: Duration = Duration::from_secs(120);
const JSON: [&str; 4] = ["--format", "json", "--refresh", "20ms"];

/// A process that does not outlive its test.
pub(crate) struct Started(pub(crate) Child);

impl Drop for Started {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

impl Started {
    pub(crate) fn new(command: &mut Command) -> Self {
        Self(command.spawn().unwrap())
    }

    pub(crate) fn id(&self) -> String {
        self.0.id().to_string()
    }

    fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }
}

/// The command with all its streams piped.
pub(crate) fn start(args: &[&str]) -> Started {
    let mut command = Command::new(SIMTAIL);
    Started::new(
        command.args(args).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()),
    )
}

pub(crate) fn lines_of(stream: impl Read + Send + 'static) -> Receiver<String> {
    let (sender, lines) = channel();
    let read =
        move || BufReader::new(stream).lines().try_for_each(|line| sender.send(line.ok()?).ok());
    std::thread::spawn(read);
    lines
}

struct Follower {
    process: Started,
    updates: Receiver<String>,
    remarks: Receiver<String>,
}

impl Follower {
    fn new(args: &[&str]) -> Self {
        Self::of(start(&[&["--follow"], args].concat()))
    }

    fn json(args: &[&str]) -> Self {
        Self::new(&[args, &JSON].concat())
    }

    fn of(mut process: Started) -> Self {
        let updates = lines_of(process.0.stdout.take().unwrap());
        let remarks = lines_of(process.0.stderr.take().unwrap());
        Self { process, updates, remarks }
    }

    fn wait_for_update(&self, is_wanted: impl Fn(&str) -> bool) {
        let start = Instant::now();
        while !is_wanted(&self.updates.recv_timeout(HANG).unwrap()) {
            assert!(start.elapsed() < HANG);
        }
    }

    fn wait_for_run(&self, is_wanted: impl Fn(&Value) -> bool) {
        self.wait_for_update(|update| is_wanted(&last_runs(update)["runs"][0]));
    }

    fn wait_for_remark(&self, phrase: &str) -> String {
        let mut remarks = std::iter::repeat_with(|| self.remarks.recv_timeout(HANG).unwrap());
        remarks.find(|remark| remark.contains(phrase)).unwrap()
    }

    /// What was not read yet.
    fn finish(mut self) -> Outcome {
        let (stdin, rest) = (self.process.0.stdin.take(), |lines: &Receiver<String>| {
            lines.iter().map(|line| line + "\n").collect::<String>()
        });
        let status = self.process.0.wait().unwrap().code();
        drop(stdin);
        Outcome { status, stdout: rest(&self.updates), stderr: rest(&self.remarks) }
    }

    #[track_caller]
    fn ends_like_stats_on(self, text: &str) {
        assert_eq!(last_runs(&self.finish().text()), runs_of(text));
    }
}

pub(crate) fn anonymous(mut document: Value) -> Value {
    document["runs"].as_array_mut().unwrap().iter_mut().for_each(|run| run["source"] = Value::Null);
    document
}

pub(crate) fn last_runs(updates: &str) -> Value {
    anonymous(serde_json::from_str(updates.lines().last().unwrap()).unwrap())
}

fn runs_of(text: &str) -> Value {
    anonymous(simtail_on(text, &["--format", "json"]).json())
}

/// Writes in pieces that end at random places, and lets the reader see many of them.
fn tear(mut sink: impl Write, text: &str) {
    let (mut rest, mut state) = (text.as_bytes(), 0x9e37_79b9_7f4a_7c15_u64);
    while !rest.is_empty() {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        let longest = if state >> 63 == 0 { 40 } else { text.len() / 30 + 1 };
        let piece = rest.split_off(..rest.len().min(1 + (state >> 20) as usize % longest)).unwrap();
        sink.write_all(piece).unwrap();
        std::thread::sleep(Duration::from_millis(3));
    }
}

fn append(path: &str) -> File {
    OpenOptions::new().create(true).append(true).open(path).unwrap()
}

fn wired() -> String {
    fixture_text("ns2/dumbbell_short.tr")
}

/// `count` packets a second apart, each `delay` seconds on its way.
pub(crate) fn packets(count: u32, delay: f64) -> String {
    let packet = |n| {
        let tail = format!("0 1 cbr 500 ------- 0 0.0 1.0 {n} {n}");
        format!("+ {n} {tail}\nr {} {tail}\n", f64::from(n) + delay)
    };
    (0..count).map(packet).collect()
}

pub(crate) fn sleeper() -> Started {
    Started::new(Command::new("sleep").arg("1000"))
}

#[test]
fn every_format_written_in_torn_pieces_gives_the_result_of_stats() {
    let names = [
        "ns2/dumbbell_short.tr",
        "ns2/aodv_old.tr.xz",
        "ns2/aodv_new.tr.xz",
        "ns2/dumbbell_short.nam.xz",
        "omnetpp/unbuffered.vec",
        "omnetpp/odd.vec",
        "studies/lecture/LectureMM1-#0.sca.gz",
    ];
    let rows: String = (0..500).map(|row| format!("{row},0.{:03}\n", row * row % 997)).collect();
    for text in names.map(fixture_text).into_iter().chain([format!("time,delay\n{rows}")]) {
        let scratch = Scratch::new();
        let follower = Follower::json(&[&scratch.path("out")]);
        follower.wait_for_remark("waiting for");
        tear(append(&scratch.path("out")), &text);
        follower.process.signal(Signal::INT);
        follower.ends_like_stats_on(&text);
    }
}

#[test]
fn an_event_log_is_followed_too() {
    let (text, sink) = (fixture_text("omnetpp/chain.elog.xz"), ["--sink", "**.sink*"]);
    let mut follower = Follower::json(&sink);
    tear(follower.process.0.stdin.take().unwrap(), &text);
    let whole = simtail_on(&text, &[&sink[..], &["--format", "json"]].concat()).json();
    assert_eq!(last_runs(&follower.finish().text()), anonymous(whole));
}

#[test]
fn a_long_file_with_nothing_to_report_says_why_before_it_ends() {
    let scratch = Scratch::new();
    let path = scratch.write("out.elog", fixture_text("omnetpp/chain.elog.xz"));
    let follower = Follower::new(&[&path, "--refresh", "20ms"]);
    assert!(follower.wait_for_remark("so far").contains("--sink"));
}

#[test]
fn half_a_line_waits_for_its_other_half() {
    let (scratch, text) = (Scratch::new(), packets(3, 0.25));
    let (written, rest) = text.split_at(text.len() - 1);
    let path = scratch.write("out.tr", written);
    let follower = Follower::json(&[&path]);
    follower.wait_for_run(|run| run["total"]["sent"] == 3 && run["total"]["delivered"] == 2);
    append(&path).write_all(rest.as_bytes()).unwrap();
    follower.wait_for_run(|run| run["total"]["delivered"] == 3);
    follower.process.signal(Signal::TERM);
    follower.ends_like_stats_on(&text);
}

#[test]
fn a_pipe_ends_when_it_closes() {
    let mut follower = Follower::json(&[]);
    tear(follower.process.0.stdin.take().unwrap(), &wired());
    follower.ends_like_stats_on(&wired());
}

#[test]
fn a_signal_drains_a_pipe_that_stays_open() {
    let (mut follower, text) = (Follower::json(&["-"]), wired());
    let (start, rest) = text.split_at(text.len() / 10);
    follower.process.0.stdin.as_mut().unwrap().write_all(start.as_bytes()).unwrap();
    follower.wait_for_run(|_| true);
    follower.process.0.stdin.as_mut().unwrap().write_all(rest.as_bytes()).unwrap();
    follower.process.signal(Signal::INT);
    follower.ends_like_stats_on(&text);
}

#[test]
fn a_fifo_is_waited_for_and_read_until_it_closes() {
    let scratch = Scratch::new();
    let path = scratch.path("fifo");
    assert!(Command::new("mkfifo").arg(&path).status().unwrap().success());
    simtail(&["--idle", "50ms", &path]).says(2, &["it is empty"]);
    let follower = Follower::json(&[&path]);
    tear(append(&path), &wired());
    follower.ends_like_stats_on(&wired());
}

#[test]
fn the_exit_of_the_writer_ends_it_even_before_the_writer_is_reaped() {
    let (scratch, writer) = (Scratch::new(), sleeper());
    let follower = Follower::json(&[&scratch.path("out.tr"), "--pid", &writer.id()]);
    tear(append(&scratch.path("out.tr")), &wired());
    writer.signal(Signal::KILL);
    follower.ends_like_stats_on(&wired());
}

#[test]
fn silence_ends_it_with_the_table_of_stats() {
    let path = fixture("ns2/dumbbell_short.tr");
    let updates = simtail(&["--follow", &path, "--idle", "300ms"]).text();
    assert!(updates.ends_with(&simtail(&[&path]).text()), "{updates}");
    let absent = Scratch::new().path("never.tr");
    simtail(&["--follow", &absent, "--idle", "50ms"]).says(2, &["never.tr", "no such file"]);
}

#[test]
fn a_rerun_is_noticed_and_never_mixed_with_the_old_run() {
    let (old, new) = (packets(500, 0.25), packets(900, 0.75));
    type Rerun = fn(&str, &str);
    let reruns: [(&str, Rerun); 4] = [
        ("afresh", |path, text| tear(File::create(path).unwrap(), text)),
        ("replaced", |path, text| {
            std::fs::write(format!("{path}.new"), text).unwrap();
            std::fs::rename(format!("{path}.new"), path).unwrap();
        }),
        ("replaced", |path, text| {
            std::fs::remove_file(path).unwrap();
            tear(append(path), text);
        }),
        ("afresh", |path, text| std::fs::write(path, text).unwrap()),
    ];
    for (word, rerun) in reruns {
        let scratch = Scratch::new();
        let path = scratch.write("out.tr", &old);
        let follower = Follower::json(&[&path]);
        follower.wait_for_run(|run| run["total"]["delivered"] == 500);
        rerun(&path, &new);
        follower.wait_for_remark(word);
        follower.wait_for_run(|run| {
            let delay = &run["total"]["delay"];
            assert_eq!(delay["min"], delay["max"]);
            run["total"]["delivered"] == 900
        });
        follower.process.signal(Signal::INT);
        follower.ends_like_stats_on(&new);
    }
}

#[test]
fn a_file_that_regrew_with_the_same_start_while_nobody_looked_is_a_rerun() {
    let scratch = Scratch::new();
    let path = scratch.write("out.tr", packets(500, 0.25));
    let follower = Follower::json(&[&path]);
    follower.wait_for_run(|run| run["total"]["delivered"] == 500);
    follower.process.signal(Signal::STOP);
    let new = packets(300, 0.25) + &packets(900, 0.75)[packets(300, 0.75).len()..];
    OpenOptions::new().write(true).open(&path).unwrap().write_all(new.as_bytes()).unwrap();
    follower.process.signal(Signal::CONT);
    follower.wait_for_remark("was overwritten; starting afresh");
    follower.process.signal(Signal::INT);
    follower.ends_like_stats_on(&new);
}

#[test]
fn runs_that_are_appended_stay_apart() {
    let text = packets(50, 0.25) + &packets(70, 0.75);
    let mut follower = Follower::json(&[]);
    follower.process.0.stdin.as_mut().unwrap().write_all(text.as_bytes()).unwrap();
    let whole = runs_of(&text);
    follower.wait_for_update(|update| last_runs(update) == whole);
    assert_eq!(whole["runs"][1]["total"]["delivered"], 70);
}

#[test]
fn a_followed_run_can_be_saved() {
    let scratch = Scratch::new();
    let saved = scratch.path("out.simtail");
    simtail_on(packets(70, 0.75), &["--follow", "--save", &saved]).text();
    assert_eq!(simtail(&["get", "delivered", "delay.max", &saved]).numbers(), [70.0, 0.75]);
}

#[test]
fn csv_updates_share_one_header_and_end_with_the_rows_of_stats() {
    let path = fixture("ns2/dumbbell_short.tr");
    let follower = Follower::new(&[&path, "--format", "csv", "--refresh", "20ms"]);
    let header = follower.updates.recv_timeout(HANG).unwrap();
    follower.wait_for_update(|row| row.starts_with("3,"));
    follower.process.signal(Signal::INT);
    let (updates, stats) = (follower.finish().text(), simtail(&[&path, "--format", "csv"]).text());
    assert_eq!(header, format!("update,clock,{}", stats.lines().next().unwrap()));
    assert!(!updates.contains("update,"));
    for (update, row) in
        updates.lines().rev().zip(stats.lines().skip(1).collect::<Vec<_>>().iter().rev())
    {
        assert_eq!(update.splitn(3, ',').last(), Some(*row));
    }
}

#[test]
fn a_stalled_reader_of_the_output_holds_up_no_input() {
    let mut process = start(&["--follow", "--format", "json", "--refresh", "1ms"]);
    let text = fixture_text("ns2/mm1.tr.xz").repeat(12);
    // The updates overfill their pipe, and the trace fits none: this ends only if it is read.
    tear(process.0.stdin.take().unwrap(), &text);
    Follower::of(process).ends_like_stats_on(&text);
}

#[test]
fn a_reader_of_the_output_that_leaves_ends_it_quietly() {
    let mut process = start(&["--follow", &fixture("ns2/dumbbell_short.tr"), "--refresh", "20ms"]);
    drop(process.0.stdout.take());
    assert_eq!(process.0.wait().unwrap().code(), Some(0));
    assert_eq!(std::io::read_to_string(process.0.stderr.take().unwrap()).unwrap(), "");
}

#[test]
fn a_vector_file_that_looks_dead_gets_the_cure_for_buffering() {
    for declarations in ["", "vector 0 Net.sink endToEndDelay:vector ETV\n"] {
        let scratch = Scratch::new();
        let path = scratch.write("live", format!("version 3\nrun General-0\n\n{declarations}"));
        let remark = Follower::new(&[&path]).wait_for_remark("OMNeT++");
        assert!(remark.contains("**.vector-buffer = 32B"), "{remark}");
    }
}

fn ns(test: &str, scratch: &Scratch, seconds: &str) -> Option<Started> {
    let mut command = Command::new(tool("ns", test)?);
    let arguments = [&fixture("ns2/scenarios/mm1.tcl"), &scratch.path("out"), "1", seconds];
    Some(Started::new(command.args(arguments).args(["truth=0", "load=0.5"]).stdout(Stdio::null())))
}

#[test]
fn the_real_ns_is_followed_to_its_end() {
    let scratch = Scratch::new();
    let Some(ns) = ns("the_real_ns_is_followed_to_its_end", &scratch, "20") else { return };
    let outcome = Follower::json(&[&scratch.path("out.tr"), "--pid", &ns.id()]).finish();
    let text = std::fs::read_to_string(scratch.path("out.tr")).unwrap();
    let last = last_runs(&outcome.text());
    let arrivals = text.lines().filter(|line| line.starts_with('r')).count();
    assert_eq!(last["runs"][0]["total"]["delivered"], arrivals);
    assert_eq!(last, runs_of(&text));
}

#[test]
fn the_real_ns_is_stopped_near_the_mean_of_theory() {
    let scratch = Scratch::new();
    let test = "the_real_ns_is_stopped_near_the_mean_of_theory";
    let Some(mut ns) = ns(test, &scratch, "1000000") else { return };
    let stop = ["--stop-when", "delay.steady.mean", "--precision", "5%", "--stop-pid", &ns.id()];
    let outcome = Follower::json(&[&stop[..], &[&scratch.path("out.tr")]].concat()).finish();
    let mean = last_runs(&outcome.text())["runs"][0]["total"]["delay"]["steady"]["mean"].take();
    crate::support::assert_close(mean, 0.002, 0.1);
    assert!(!ns.0.wait().unwrap().success());
}
