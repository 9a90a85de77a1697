//! The dashboard in a real terminal.

use std::io::Write;
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use crate::follow::{HANG, packets};
use crate::support::{SIMTAIL, Scratch, fixture, tool};

/// A tmux server of its own, whose one pane runs the command and then tells how it left things.
struct Terminal {
    tmux: PathBuf,
    scratch: Scratch,
}

impl Terminal {
    fn new(test: &str) -> Option<Self> {
        Some(Self { tmux: tool("tmux", test)?, scratch: Scratch::new() })
    }

    /// `before` is shell text in front of the command.
    fn run(&self, before: &str, path: &str) {
        let script = format!(
            "unset NO_COLOR; modes=$(stty -g)\n\
             {before} sh -c 'echo $$ > pid; exec \"$0\" --follow \"$1\"' '{SIMTAIL}' '{path}'\n\
             status=$?; [ \"$modes\" = \"$(stty -g)\" ] && echo \"restored, status $status\"; read line"
        );
        let (script, folder) = (self.scratch.write("script", script), self.scratch.path(""));
        self.tmux(&["new-session", "-d", "-x", "120", "-y", "60", "-c", &folder, "sh", &script]);
    }

    fn tmux(&self, args: &[&str]) -> String {
        let own = ["-u", "-f", "/dev/null", "-S", &self.scratch.path("socket")];
        let output = Command::new(&self.tmux).args(own).args(args).output().unwrap();
        String::from_utf8_lossy(&output.stdout).into()
    }

    fn press(&self, key: &str) {
        self.tmux(&["send-keys", key]);
    }

    #[track_caller]
    fn wait_until(&self, is_wanted: impl Fn(&str) -> bool) -> String {
        let start = Instant::now();
        loop {
            let screen = self.tmux(&["capture-pane", "-p"]);
            if is_wanted(&screen) {
                return screen;
            }
            assert!(start.elapsed() < HANG, "the screen stays at:\n{screen}");
            std::thread::sleep(Duration::from_millis(50));
        }
    }

    #[track_caller]
    fn wait_for(&self, phrases: &[&str]) -> String {
        self.wait_until(|screen| phrases.iter().all(|phrase| screen.contains(phrase)))
    }

    #[track_caller]
    fn is_given_back(&self, status: i32) -> String {
        let screen = self.wait_for(&[&format!("restored, status {status}")]);
        assert_eq!(self.tmux(&["display", "-p", "#{alternate_on} #{cursor_flag}"]), "0 1\n");
        screen
    }

    fn has_colour(&self) -> bool {
        let screen = self.tmux(&["capture-pane", "-p", "-e"]);
        ["[38;", "[32m", "[33m", "[36m", "[90m"].iter().any(|code| screen.contains(code))
    }

    fn kill(&self, signal: &str) {
        let id = std::fs::read_to_string(self.scratch.path("pid")).unwrap();
        let kill = format!("kill -{signal} {id}");
        assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.tmux(&["kill-server"]);
    }
}

#[test]
fn the_dashboard_obeys_its_keys_survives_resizing_and_leaves_the_table() {
    let Some(terminal) = Terminal::new("the_dashboard_obeys_its_keys") else { return };
    terminal.run("", &fixture("ns2/dumbbell_short.tr"));
    let plots =
        ["delay (ms)", "throughput (", "loss (%)", "jitter (ms)", "distribution", "samples"];
    terminal
        .wait_for(&[&plots[..], &["simulated", "overall", "recent", "> total", "p99"]].concat());
    assert!(terminal.has_colour());
    terminal.press("Down");
    terminal.wait_for(&["(2 of", "> 2.0 > 3.0 cbr"]);
    terminal.press("s");
    terminal.wait_until(|screen| {
        let rows = screen.lines().filter(|line| line.contains(" > ") && line.contains('│'));
        let count = |row: &str| row[2..].split_whitespace().nth(4)?.parse::<u64>().ok();
        let counts: Vec<_> = rows.filter_map(count).collect();
        screen.contains("sort (count)") && counts.len() > 2 && counts.iter().rev().is_sorted()
    });
    for (width, height) in [("12", "2"), ("1", "1"), ("60", "12")] {
        terminal.tmux(&["resize-window", "-x", width, "-y", height]);
        terminal.wait_until(|screen| screen.starts_with(['l', 's']));
    }
    terminal.tmux(&["resize-window", "-x", "80", "-y", "24"]);
    assert!(!terminal.wait_for(&["tab more plots", "distribution"]).contains("loss (%)"));
    terminal.press("Tab");
    terminal.wait_for(&["loss (%)", "jitter (ms)"]);
    terminal.tmux(&["resize-window", "-x", "120", "-y", "60"]);
    terminal.wait_for(&plots);
    terminal.press("q");
    assert!(terminal.is_given_back(0).contains("Steady state of the total"));
}

#[test]
fn a_paused_dashboard_reads_on_and_a_rerun_clears_it() {
    let Some(terminal) = Terminal::new("a_paused_dashboard_reads_on") else { return };
    let path = terminal.scratch.write("out.tr", packets(100, 0.25));
    terminal.run("NO_COLOR=1", "out.tr");
    terminal.wait_for(&["100 samples", "250"]);
    assert!(!terminal.has_colour());
    terminal.press("p");
    terminal.wait_for(&["paused"]);
    let mut file = std::fs::OpenOptions::new().append(true).open(&path).unwrap();
    let text = packets(3000, 0.25);
    file.write_all(&text.as_bytes()[packets(100, 0.25).len()..]).unwrap();
    terminal.wait_for(&["paused", "100 samples", &format!("{:.1} kB", text.len() as f64 / 1e3)]);
    terminal.press("p");
    terminal.wait_for(&["3000 samples"]);
    std::fs::write(&path, packets(7, 0.75)).unwrap();
    assert!(!terminal.wait_for(&["starting afresh", " 7 samples", "750"]).contains("250"));
    terminal.press("C-c");
    assert!(terminal.is_given_back(0).contains("starting afresh"));
}

#[test]
fn the_terminal_is_given_back_however_the_dashboard_ends() {
    let test = "the_terminal_is_given_back_however_the_dashboard_ends";
    for (signal, status) in [("TERM", 0), ("HUP", 129)] {
        let Some(terminal) = Terminal::new(test) else { return };
        terminal.scratch.write("out.tr", packets(100, 0.25));
        terminal.run("", "out.tr");
        terminal.wait_for(&["100 samples"]);
        terminal.kill(signal);
        terminal.is_given_back(status);
    }
    let Some(terminal) = Terminal::new(test) else { return };
    terminal.run("", "late.tr");
    terminal.wait_for(&["waiting for late.tr"]);
    terminal.scratch.write("late.tr", [0; 100]);
    assert!(terminal.is_given_back(2).contains("late.tr: "));
}

#[test]
fn keys_work_while_the_trace_comes_through_a_pipe() {
    let Some(terminal) = Terminal::new("keys_work_while_the_trace_comes") else { return };
    terminal.scratch.write("out.tr", packets(100, 0.25));
    terminal.run("(cat out.tr; while sleep 0.1; do echo || exit; done) |", "-");
    terminal.wait_for(&["100 samples", "standard input"]);
    terminal.press("q");
    assert!(terminal.is_given_back(0).contains("Delay (ms)"));
}
