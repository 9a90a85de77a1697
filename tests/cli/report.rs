//! `simtail report`: what the page holds, and how it behaves in a real browser.

use crate::support::{Scratch, fixture, simtail, simtail_on};

const HOSTILE: &str = "</script><img src=x onerror=console.error(1)>&amp;'";

pub(crate) fn page(input: &str, args: &[&str]) -> String {
    simtail_on(input, &[&["report", "-o", "-"], args].concat()).text()
}

pub(crate) fn plot_names(page: &str) -> Vec<&str> {
    page.split("<figure data-name=\"").skip(1).filter_map(|rest| rest.split('"').next()).collect()
}

/// What hovering over a plot can show.
pub(crate) fn tips<'a>(page: &'a str, plot: &str) -> &'a str {
    let figure = page.split(&format!("<figure data-name=\"{plot}\"")).nth(1).unwrap();
    figure.split("data-tips=\"").nth(1).unwrap().split('"').next().unwrap()
}

fn files_in(folder: &str) -> Vec<String> {
    let paths = std::fs::read_dir(fixture(folder)).unwrap().map(|entry| entry.unwrap().path());
    let mut names: Vec<_> = paths.map(|path| path.display().to_string()).collect();
    names.retain(|name| !name.ends_with(".json"));
    names.sort();
    names
}

fn study(files: &[String], args: &[&str]) -> String {
    page("", &args.iter().copied().chain(files.iter().map(String::as_str)).collect::<Vec<_>>())
}

/// One packet every millisecond, taking turns among `flows`.
fn trace(packets: u32, flows: u32, delay_in_micros: impl Fn(u32) -> u32) -> String {
    let packet = |n: u32| {
        let (sent, port) = (f64::from(n) / 1e3, n % flows);
        let tail = format!("0 1 cbr 500 ------- 0 0.{port} 1.{port} {n} {n}");
        format!("+ {sent} {tail}\nr {:.6} {tail}\n", sent + f64::from(delay_in_micros(n)) / 1e6)
    };
    (0..packets).map(packet).collect()
}

/// Scattered evenly over 0 to 99.
fn noise(n: u32) -> u32 {
    let mixed = u64::from(n).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 40) as u32 % 100
}

#[test]
fn a_run_has_all_its_plots_in_the_page_and_as_files() {
    let scratch = Scratch::new();
    let (out, folder) = (scratch.path("out.html"), scratch.path("plots"));
    let trace = fixture("ns2/dumbbell.tr.gz");
    simtail(&["report", &trace, "-o", &out, "--svg", &folder, "--deadline", "80ms"]).text();
    let page = std::fs::read_to_string(out).unwrap();
    let names = [
        "throughput",
        "delay",
        "jitter",
        "loss",
        "cdf",
        "tail",
        "delay-by-flow",
        "throughput-by-flow",
        "cdf-by-flow",
        "tail-by-flow",
        "batch-means",
        "autocorrelation",
    ];
    assert_eq!(plot_names(&page), names);
    for name in names {
        let svg = std::fs::read_to_string(format!("{folder}/{name}.svg")).unwrap();
        assert!(svg.starts_with("<svg") && page.contains(&svg), "{name}");
        assert_eq!(
            svg.contains("deadline 80 ms"),
            name.starts_with("cdf") || name.starts_with("tail"),
            "{name}"
        );
    }
    assert!(page.contains("analysed with simtail") && page.contains("without ACKs"));
    assert!(!page.replace("http://www.w3.org/2000/svg", "").contains("://"));
}

#[test]
fn thinning_keeps_one_late_packet_and_the_warm_up_is_marked() {
    let delay = |n| match n {
        123_456 => 987,
        ..4000 => 300,
        _ => 100 + noise(n),
    };
    let page = page(&trace(200_000, 1, delay), &["-"]);
    let late: Vec<_> =
        tips(&page, "delay").lines().filter(|tip| tip.contains("max: 987")).collect();
    assert_eq!(late.len(), 1);
    assert!(
        late[0].contains("\t123 to 124 s\t") || late[0].contains("\t122 to 124 s\t"),
        "{late:?}"
    );
    assert!(tips(&page, "tail").lines().last().unwrap().contains("\t987"));
    // 500 bytes a millisecond.
    assert!(tips(&page, "throughput").lines().nth(50).unwrap().ends_with("mean: 4 Mbit/s"));
    assert!(page.contains(">\nwarm-up\n<"));
}

#[test]
fn ten_thousand_flows_stay_under_five_megabytes() {
    let page = page(&trace(100_000, 10_000, |n| 100 + noise(n)), &["-"]);
    assert!(page.len() < 5_000_000, "{}", page.len());
    assert!(page.contains("1.9999 cbr") && page.contains("of 10001 rows"));
}

#[test]
fn a_study_plots_each_figure_and_the_differences() {
    let lecture = study(&files_in("studies/lecture"), &["--name", "endToEndDelay:mean"]);
    assert_eq!(plot_names(&lecture), ["value.mean", "value.mean-differences"]);
    // SciPy gives 0.4693 and a half-width of 0.0495.
    assert!(tips(&lecture, "value.mean-differences").contains("0.469 s [0.420, 0.519]"));

    let swept = study(&files_in("studies/study"), &["--name", "endToEndDelay:mean"]);
    assert!(swept.contains("value.mean against serviceMean"));
    assert_eq!(tips(&swept, "value.mean").lines().count(), 3);

    let protocols = study(&files_in("studies/protocols"), &["--pattern", "{protocol}-s{seed}.tr"]);
    let curves =
        ["delay-over-time", "delay-cdf", "delay-tail", "throughput-over-time", "loss-over-time"];
    assert_eq!(plot_names(&protocols)[8..], curves);
}

#[test]
fn odd_values_and_other_formats_get_a_page() {
    assert!(plot_names(&page("", &[&fixture("omnetpp/odd.vec")])).contains(&"cdf"));
    assert!(
        plot_names(&page("", &[&fixture("ns2/dumbbell_short.tr"), "--by", "link"]))
            .contains(&"throughput")
    );
    assert!(page("1e308\n-1e308\n0\n5e-324\n", &["-"]).contains("row"));
    assert_eq!(page(&trace(20, 1, |_| 5).repeat(2), &["-"]).matches("<section>").count(), 2);
    assert!(page("", &[&files_in("studies/lecture")[0]]).contains("<details open>"));
}

#[test]
fn a_trace_is_never_overwritten_and_a_failure_leaves_no_page() {
    let scratch = Scratch::new();
    let text = trace(5, 1, |_| 5);
    let (first, second) = (scratch.write("a.tr", &text), scratch.write("b.tr", &text));
    simtail(&["report", "-o", &first, &second]).says(2, &["will not replace it"]);
    simtail(&["report", "-o", &first, &first]).says(2, &["it is an input"]);
    assert_eq!(std::fs::read_to_string(&first).unwrap(), text);
    let out = scratch.path("out.html");
    simtail(&["report", &first, "--type", "tcp", "-o", &out]).says(3, &["none of its 1 flow"]);
    assert!(!std::path::Path::new(&out).exists());
}

/// Appends `script` to `page`, and returns all that the browser's console then shows.
#[cfg(unix)]
fn console_of(test: &str, page: &str, script: &str) -> Option<Vec<String>> {
    use std::process::{Command, Stdio};

    use crate::follow::{HANG, Started, lines_of};

    let mut chromium = Command::new(crate::support::tool("chromium", test)?);
    let helpers = "const all = (name) => [...document.querySelectorAll(name)], one = (name) => all(name)[0];
        const until = async (holds) => { while (!holds()) await new Promise((go) => setTimeout(go, 20)); };";
    let driver = format!(
        "<script>(async () => {{ {helpers} {script} }})().catch(console.error).then(() => console.log('over'))</script>"
    );
    let scratch = Scratch::new();
    let path = scratch.write("page.html", format!("{page}{driver}"));
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync \
        --disable-background-networking --disable-component-update --enable-logging=stderr";
    chromium.args(flags.split(' ')).arg(format!("--user-data-dir={}", scratch.path("profile")));
    chromium.args(rustix::process::geteuid().is_root().then_some("--no-sandbox"));
    let mut browser = Started::new(chromium.arg(path).stdout(Stdio::null()).stderr(Stdio::piped()));
    let log = lines_of(browser.0.stderr.take().unwrap());
    let lines = std::iter::repeat_with(|| log.recv_timeout(HANG).unwrap());
    let message = |line: String| {
        let quoted = line.split_once(":CONSOLE")?.1.split_once('"')?.1;
        Some(quoted.rsplit_once("\", source").map_or(quoted, |parts| parts.0).to_string())
    };
    Some(lines.filter_map(message).take_while(|message| message != "over").collect())
}

#[cfg(unix)]
#[test]
fn in_a_browser_the_table_sorts_and_selects_and_plots_answer_the_pointer() {
    let page = page(&trace(3000, 3, |n| [200, 700, 400][n as usize % 3]), &["-"]);
    let script = "
        const names = () => all('.picker tbody tr').map((row) => row.cells[0].textContent).join();
        all('.picker th').find((heading) => heading.textContent.startsWith('max')).click();
        console.log(names());
        const before = one('[data-name=delay] svg').outerHTML;
        all('.picker tbody tr')[1].click();
        await until(() => !one('.view h2').textContent.startsWith('Total'));
        console.log(one('.view h2').textContent, one('.cards b').textContent);
        console.log(before !== one('[data-name=delay] svg').outerHTML);

        const svg = one('[data-name=delay] svg'), box = svg.getBoundingClientRect();
        svg.dispatchEvent(new PointerEvent('pointermove', { bubbles: true, clientX: box.x + box.width / 2, clientY: box.y + 50 }));
        console.log(one('#tip').hidden, one('#tip').textContent.split('\\n')[1]);

        HTMLAnchorElement.prototype.click = function () {
            const text = decodeURIComponent(this.href.split(',')[1]);
            console.log(this.download, new DOMParser().parseFromString(text, 'image/svg+xml').documentElement.tagName);
        };
        one('[data-name=delay] .save').click();

        one('.picker input').value = '1.2';
        one('.picker input').dispatchEvent(new Event('input'));
        console.log(names());";
    let Some(console) = console_of("in_a_browser_the_table_sorts", &page, script) else { return };
    let expected = [
        "total,0.1 > 1.1 cbr,0.2 > 1.2 cbr,0.0 > 1.0 cbr",
        "0.1 > 1.1 cbr 700.0 µs",
        "true",
        "false max: 700.0 µs",
        "delay.svg svg",
        "0.2 > 1.2 cbr",
    ];
    let tidy = |line: &str| line.replace("700.0 ", "700 ");
    assert_eq!(Vec::from_iter(console.iter().map(|line| tidy(line))), expected.map(tidy));
}

#[cfg(unix)]
#[test]
fn in_a_browser_names_from_the_trace_stay_text() {
    let mut text = format!("version 3\nrun \"{HOSTILE}\"\n");
    for id in 0..2 {
        text += &format!("vector {id} \"{id}{HOSTILE}\" \"{HOSTILE}\" TV\nattr unit \"<i>\"\n");
        text.extend((0..300).map(|time| format!("{id}\t{time}\t{}\n", noise(time))));
    }
    text += &format!("0\t301\t{HOSTILE}\n");
    let script = "
        all('.picker tbody tr')[2].click();
        await until(() => !one('.view h2').textContent.includes('all modules'));
        console.log(one('.view h2').textContent);
        console.log(all('img').length, all('i:not(.canvas > i)').length, all('script').length);";
    let test = "in_a_browser_names_from_the_trace_stay_text";
    let Some(console) = console_of(test, &page(&text, &["-"]), script) else { return };
    assert_eq!(console, [format!("{HOSTILE} 1{HOSTILE}"), "0 0 3".into()]);
}

#[cfg(unix)]
#[test]
fn in_a_browser_a_study_shows_its_plots_without_errors() {
    let page = study(&files_in("studies/lecture"), &["--name", "endToEndDelay:mean"]);
    let script =
        "console.log(all('svg').map((svg) => svg.getBoundingClientRect().width > 300).join())";
    let Some(console) = console_of("in_a_browser_a_study_shows", &page, script) else { return };
    assert_eq!(console, ["true,true"]);
}

#[cfg(unix)]
#[test]
fn in_a_browser_the_table_ends_at_a_whole_row() {
    let page = page(&trace(3000, 30, |_| 500), &["-"]);
    let script = "
        const box = one('.scroll'), edge = box.getBoundingClientRect().top + box.clientTop + box.clientHeight;
        const isAtEdge = (row) => Math.abs(row.getBoundingClientRect().bottom - edge) <= 1;
        console.log(box.scrollHeight > box.clientHeight, all('.picker tbody tr').some(isAtEdge));";
    let Some(console) = console_of("in_a_browser_the_table_ends", &page, script) else { return };
    assert_eq!(console, ["true true"]);
}
