#!/usr/bin/env python3
"""Times simtail beside its peers, after checking that they agree, and prints Markdown tables.

Needs ns2, libns3-dev, tshark, mawk, gzip, zstd, GNU time, and Python's duckdb and polars.
The inputs take 14 GB of disk, and with --scale 40 GB.
"""

import argparse
import json
import math
import shlex
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parent.parent
PEERS = ROOT / "benches/peers"
RELEASE = ROOT / "target/release"
PROGRAM = shlex.quote(str(RELEASE / "simtail"))
SIMTAIL = f"{PROGRAM} --format json --quiet"
PEER_NAMES = ("mawk", "DuckDB", "Polars")
PACKETS_PER_GB = 2_100_000

Json = dict[str, Any]


class Measured(NamedTuple):
    seconds: float
    cpu_seconds: float
    mebibytes: float
    output: str


def run_once(command: str) -> Measured:
    """In a pipeline, the CPU time and the memory are those of the last command."""
    *source, last = command.split(" | ")
    with tempfile.NamedTemporaryFile("r") as usage:
        timed = " | ".join([*source, f"/usr/bin/time -f '%U %S %M' -o {usage.name} {last}"])
        start = time.perf_counter()
        done = subprocess.run(timed, shell=True, check=True, stdout=subprocess.PIPE, text=True)
        seconds = time.perf_counter() - start
        user, system, kibibytes = map(float, usage.read().split())
        return Measured(seconds, user + system, kibibytes / 1024, done.stdout)


def race(commands: dict[str, str], rounds: int) -> dict[str, Measured]:
    """Runs the commands in turn, so that a change in the machine's speed hits all of them."""
    run_once(next(iter(commands.values())))  # fills the page cache
    results = [{name: run_once(line) for name, line in commands.items()} for _ in range(rounds)]
    return {
        name: Measured(
            statistics.median(result[name].seconds for result in results),
            statistics.median(result[name].cpu_seconds for result in results),
            max(result[name].mebibytes for result in results),
            results[0][name].output,
        )
        for name in commands
    }


def agree(label: str, ours: float, theirs: str, tolerance: float) -> None:
    if not math.isclose(ours, float(theirs), rel_tol=tolerance, abs_tol=1e-9):
        sys.exit(f"{label}: simtail gives {ours}, the peer {theirs}")


def check(peer: str, output: str, run: Json) -> None:
    rows: dict[tuple[str, ...], Json] = {
        (f["src"], f["dst"], f["type"]): f for f in run["flows"] if f["delivered"]
    }
    rows |= {(str(vector["id"]),): vector for vector in run["vectors"]}
    width = 3 if run["flows"] else 1
    lines = [line.translate(str.maketrans("", "", "[],")).split() for line in output.splitlines()]
    agree(f"{peer}: rows", len(rows), str(len(lines)), 0)
    for words in lines:
        row, (count, mean, *others) = rows[tuple(words[:width])], words[width:]
        label = f"{peer}: {' '.join(words[:width])}"
        agree(f"{label}: count", row["delay"]["count"], count, 0)
        agree(f"{label}: mean", row["delay"]["mean"], mean, 1e-5)
        if peer == "mawk":
            for theirs in others[:1]:
                agree(f"{label}: jitter", row["jitter"]["mean"] or 0, theirs, 1e-5)
        else:
            for name, theirs in zip(("p50", "p95", "p99"), others):
                agree(f"{label}: {name}", row["delay"]["quantiles"][name], theirs, 1e-3)


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for cells in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(cells) + " |")
    print(flush=True)


def cell(peer: Measured | None, ours: Measured) -> str:
    if peer is None:
        return ""
    memory = f", {peer.mebibytes:.0f} MiB" if peer.mebibytes > 50 else ""
    return f"{peer.seconds:.2f} s{memory} ({peer.seconds / ours.seconds:.1f} x)"


def own_cells(ours: Measured) -> list[str]:
    return [f"{ours.seconds:.2f} s", f"{ours.mebibytes:.0f} MiB"]


def against_peers(folder: Path, rounds: int) -> None:
    rows = []
    for name, script, query in (
        ("wired.tr", "wired.awk", "wired"),
        ("wireless.tr", "wireless.awk", None),
        ("wireless-old.tr", "wireless-old.awk", None),
        ("queues.vec", None, "vec"),
    ):
        path = str(folder / name)
        commands = {
            "wc": shlex.join(["wc", "-l", path]),
            "simtail": f"{SIMTAIL} {shlex.quote(path)}",
        }
        if script:
            commands["mawk"] = shlex.join(["mawk", "-f", str(PEERS / script), path])
        if query:
            for peer, program in (("DuckDB", "sql.py"), ("Polars", "frames.py")):
                commands[peer] = shlex.join([sys.executable, str(PEERS / program), query, path])
        times = race(commands, rounds)
        ours = times["simtail"]
        for peer in times.keys() & PEER_NAMES:
            check(peer, times[peer].output, json.loads(ours.output)["runs"][0])
        label = f"{name}, {(folder / name).stat().st_size / 1e9:.1f} GB"
        peers = [cell(times.get(peer), ours) for peer in PEER_NAMES]
        rows.append(
            [label, *own_cells(ours), *peers, f"{ours.seconds / times['wc'].seconds:.1f} x"]
        )
    print_table(["Input", "simtail", "Peak", *PEER_NAMES, "simtail / `wc -l`"], rows)


def other_paths(folder: Path, rounds: int) -> None:
    """Each case beside the plain command that it should cost little more than."""

    def path(name: str) -> str:
        return shlex.quote(str(folder / name))

    def stats(name: str, options: str = "") -> str:
        return f"{SIMTAIL} {path(name)} {options}"

    def replicate(flows: int) -> str:
        return f"{PROGRAM} replicate delay.mean --by flow --quiet {path(f'runs-{flows}')}"

    def sensors(count: int) -> str:
        return f"{PROGRAM} series delay.p99 --quiet {path(f'sensors-{count}.vec')}"

    def per_byte(name: str) -> float:
        return (folder / name).stat().st_size / (folder / "wired.tr").stat().st_size

    many = "flows-10000.tr"
    series = f"{PROGRAM} series value.mean --every 100 --quiet {path('queues.vec')}"
    layouts = ("hierarchical.tr", "tagged.tr", "wired.nam")
    # A case's name, its command, and how many times the work of the plain command it has.
    groups: list[tuple[str, str, list[tuple[str, str, float]]]] = [
        (
            "wired.tr",
            stats("wired.tr"),
            [
                ("`get delay.p99`", f"{PROGRAM} get delay.p99 --quiet {path('wired.tr')}", 1),
                ("`--by link`", stats("wired.tr", "--by link"), 1),
                (
                    "`--with tcp,routing,reordering`",
                    stats("wired.tr", "--with tcp,routing,reordering"),
                    1,
                ),
                *((f"{name}, per byte", stats(name), per_byte(name)) for name in layouts),
            ],
        ),
        ("queues.vec", stats("queues.vec"), [("`series value.mean --every 100`", series, 1)]),
        ("10 vectors", sensors(10), [("`series delay.p99` of 1,000 vectors", sensors(1000), 1)]),
        (
            "100 flows",
            stats("flows-100.tr"),
            [
                ("25 million packets in 10,000 flows", stats(many), 1),
                ("the same under `--follow`", f"cat {path(many)} | {SIMTAIL} --follow", 1),
            ],
        ),
        ("dense uids", stats("dense.tr"), [("Uids that jump by 100,003", stats("jump.tr"), 1)]),
        (
            "5,000 flows",
            replicate(5000),
            [
                (f"`replicate --by flow` of {flows:,}, per flow", replicate(flows), flows / 5000)
                for flows in (10_000, 20_000)
            ],
        ),
        *(
            (name, stats(name), [("Without AVX2", f"env SIMTAIL_NO_AVX2=1 {stats(name)}", 1.0)])
            for name in ("wired.tr", "wireless.tr", "queues.vec")
        ),
    ]
    rows = []
    for beside, plain, cases in groups:
        times = race({beside: plain} | {name: command for name, command, _ in cases}, rounds)
        for name, _, work in cases:
            ratio = times[name].cpu_seconds / times[beside].cpu_seconds / work
            rows.append([name, beside, f"{ratio:.1f} x", *own_cells(times[name])])
    print_table(["Case", "Beside", "CPU time", "Time", "Peak"], rows)


def ns3(folder: Path, rounds: int) -> None:
    trace, captures = folder / "big.dev.tr", sorted(map(str, folder.glob("*.pcap")))
    sinks = " ".join(f"10.1.{node}.1={node}" for node in range(3, 18, 2))
    ends = [str(folder / f"big-{node}-1.pcap") for node in (2, 3)]
    awk = ["mawk", "-v", f"sinks={sinks}", "-f", str(PEERS / "ns3.awk"), str(trace)]
    rows = []
    for label, files, peer, command, sources in (
        ("ASCII trace", [str(trace)], "mawk", awk, ("",)),
        (
            f"{len(captures)} captures",
            captures,
            "tshark",
            [str(PEERS / "tshark-delay"), *ends],
            ("10.1.2.1:",),
        ),
    ):
        commands = {"simtail": f"{SIMTAIL} {shlex.join(files)}", peer: shlex.join(command)}
        times = race(commands, rounds)
        ours, run = times["simtail"], json.loads(times["simtail"].output)["runs"][0]
        run["flows"] = [flow for flow in run["flows"] if flow["src"].startswith(sources)]
        lines = [line for line in times[peer].output.splitlines() if line.startswith(sources)]
        check(peer, "\n".join(lines), run)
        size = sum(Path(file).stat().st_size for file in files) / 1e9
        rows.append(
            [f"{label}, {size:.1f} GB", *own_cells(ours), f"{peer}: {cell(times[peer], ours)}"]
        )
    print_table(["ns-3", "simtail", "Peak", "Peer"], rows)


def against_readers(folder: Path, rounds: int) -> None:
    wired = shlex.quote(str(folder / "wired.tr"))
    flows = json.loads(run_once(f"{SIMTAIL} {wired}").output)["runs"][0]["flows"]
    rows = []
    for label, command, reader in (
        ("gzip", f"{SIMTAIL} {wired}.gz", f"gzip -t {wired}.gz"),
        ("zstd", f"{SIMTAIL} {wired}.zst", f"zstd -qt {wired}.zst"),
        ("pipe", f"cat {wired} | {SIMTAIL}", f"cat {wired} | wc -l"),
    ):
        times = race({"simtail": command, "reader": reader}, rounds)
        if json.loads(times["simtail"].output)["runs"][0]["flows"] != flows:
            sys.exit(f"{label}: the flows differ from those of the plain file")
        rows.append([label, *own_cells(times["simtail"]), cell(times["reader"], times["simtail"])])
    print_table(
        ["wired.tr through", "simtail", "Peak", "`gzip -t`, `zstd -t`, `cat` into `wc -l`"], rows
    )


def small_file() -> None:
    command = [RELEASE / "simtail", ROOT / "fixtures/ns2/dumbbell_short.tr"]
    times = []
    for _ in range(51):
        start = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        times.append(time.perf_counter() - start)
    print(f"fixtures/ns2/dumbbell_short.tr: {1000 * statistics.median(times):.1f} ms\n")


def scaling(folder: Path, rounds: int) -> None:
    rows = []
    for flows, packets in ((100, 1), (100, 10), (1000, 1), (10_000, 1), (10_000, 10)):
        count = packets * PACKETS_PER_GB
        trace = folder / "synthetic.tr"
        with trace.open("wb") as file:
            generator = [str(RELEASE / "examples/synthetic"), str(flows), str(count)]
            subprocess.run(generator, check=True, stdout=file)
        path, size = shlex.quote(str(trace)), trace.stat().st_size / 1e9
        commands = {
            "wc": f"wc -l {path}",
            "file": f"{SIMTAIL} {path}",
            "pipe": f"cat {path} | {SIMTAIL} --follow --refresh 1h",
        }
        times = race(commands, rounds)
        trace.unlink()
        ours = times["file"]
        agree("packets sent", json.loads(ours.output)["runs"][0]["total"]["sent"], str(count), 0)
        ratio = f"{ours.seconds / times['wc'].seconds:.1f} x"
        rate, piped = f"{ours.seconds / size:.2f} s", f"{times['pipe'].mebibytes:.0f} MiB"
        rows.append([f"{flows:,}", f"{size:.1f} GB", *own_cells(ours), rate, ratio, piped])
    header = [
        "Flows",
        "Size",
        "simtail",
        "Peak",
        "Per GB",
        "simtail / `wc -l`",
        "Peak, following a pipe",
    ]
    print_table(header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "target/bench-inputs")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--scale", action="store_true", help="also vary length and flows")
    args = parser.parse_args()
    build = ["cargo", "build", "--release", "--locked", "--bins", "--example", "synthetic"]
    subprocess.run(build, check=True, cwd=ROOT)
    subprocess.run([ROOT / "benches/make-inputs", args.folder, *["long"] * args.scale], check=True)
    against_peers(args.folder, args.rounds)
    other_paths(args.folder, args.rounds)
    against_readers(args.folder, args.rounds)
    ns3(args.folder / "ns3", args.rounds)
    small_file()
    if args.scale:
        ns3(args.folder / "ns3-long", 1)
        scaling(args.folder, args.rounds)


if __name__ == "__main__":
    main()
