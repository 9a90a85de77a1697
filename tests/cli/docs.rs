//! Runs the `console` examples of the manual, and compares what they print.

use std::path::Path;
use std::process::Command;

use crate::support::{SIMTAIL, Scratch, finish, tool};

/// Whether `lines` are `expected`, where `...` stands for any number of lines.
fn matches(lines: &[&str], expected: &[&str]) -> bool {
    match expected.split_first() {
        None => lines.is_empty(),
        Some((&"...", rest)) => (0..=lines.len()).any(|skipped| matches(&lines[skipped..], rest)),
        Some((line, rest)) => lines.first() == Some(line) && matches(&lines[1..], rest),
    }
}

#[test]
fn the_examples_print_what_they_show() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let pages = root.join("docs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let pages = pages.filter(|page| page.extension().is_some_and(|extension| extension == "md"));
    let folders = [Path::new(SIMTAIL).parent().unwrap().into()].into_iter();
    let path = std::env::join_paths(
        folders.chain(std::env::split_paths(&std::env::var_os("PATH").unwrap())),
    )
    .unwrap();
    let (mut examples, mut faults) = (0, String::new());
    for page in pages.chain([root.join("README.md")]) {
        let scratch = Scratch::new();
        assert!(
            Command::new("cp")
                .arg("-R")
                .args(["fixtures", "examples"].map(|folder| root.join(folder)))
                .arg(scratch.folder())
                .status()
                .unwrap()
                .success()
        );
        let text = std::fs::read_to_string(&page).unwrap();
        if text.contains("\n$ ns ") && tool("ns", &page.display().to_string()).is_none() {
            continue;
        }
        let blocks = text.split("```console").skip(1).map(|rest| rest.split("```").next().unwrap());
        for example in blocks.flat_map(|block| block.split("\n$ ").skip(1)) {
            let lines: Vec<_> = example.trim_end().lines().collect();
            let mut shell = Command::new("sh");
            shell
                .args(["-c", &format!("exec 2>&1; {}", lines[0])])
                .current_dir(scratch.folder())
                .env("PATH", &path);
            let printed = finish(&mut shell, b"").stdout;
            let same = matches(&printed.trim_end().lines().collect::<Vec<_>>(), &lines[1..]);
            if !same {
                faults += &format!("{}: `{}` printed:\n{printed}", page.display(), lines[0]);
            }
            examples += 1;
        }
    }
    assert!(examples > 0 && faults.is_empty(), "{faults}");
}
