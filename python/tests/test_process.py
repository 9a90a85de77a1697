"""Growing files, signals, threads, memory, and the installed command."""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading

import pytest
import simtail
from conftest import ROOT, SIMTAIL


def packets(first, count):
    tail = "0 1 cbr 500 ------- 0 0.0 1.0 0"
    return "".join(f"+ {n} {tail} {n}\nr {n}.5 {tail} {n}\n" for n in range(first, first + count))


def test_snapshots_follow_a_growing_file_until_its_writer_exits(tmp_path):
    path, counts = tmp_path / "out.tr", []
    path.write_text(packets(0, 10))
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as writer:
        for snapshot in simtail.follow(path, refresh=0.05, pid=writer.pid):
            counts.append(snapshot[0].total.delivered)
            if counts == [10]:
                with path.open("a") as file:
                    file.write(packets(10, 5))
            if counts[-1] == 15:
                writer.stdin.close()
                writer.wait()
    assert (counts[0], counts[-1], snapshot.final) == (10, 15, True)
    assert snapshot[0] == simtail.analyse(path)[0]


def test_another_thread_runs_during_a_pass(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    writer = threading.Timer(0.2, path.write_text, [packets(0, 50_000)])
    writer.start()
    assert simtail.get("delivered", path) == 50_000


@pytest.mark.parametrize(
    "call",
    [
        "simtail.analyse(path)",
        "simtail.series('sent', path)",
        "simtail.replicate('sent', path)",
        "list(simtail.follow(path))",
    ],
)
def test_ctrl_c_ends_a_pass_and_its_reading(tmp_path, call):
    os.mkfifo(path := tmp_path / "pipe")
    script = (
        f"import simtail\npath = '{path}'\ntry: {call}\nexcept KeyboardInterrupt: input('ended')"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as python:
        # Python stays, so the pipe breaks only if the pass lets go of it.
        with pytest.raises(BrokenPipeError), path.open("w") as pipe:
            for first in range(0, 20_000_000, 10_000):
                pipe.write(packets(first, 10_000))
                if first == 50_000:
                    python.send_signal(signal.SIGINT)
        assert python.communicate("\n")[0] == "ended"


@pytest.mark.parametrize(
    ("library", "size"), [("pandas", "memory_usage().sum()"), ("polars", "estimated_size()")]
)
def test_ten_million_samples_take_at_most_twice_their_frame(library, size):
    script = f"""
import resource, numpy, {library}, simtail
peak = lambda: 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
before = peak()
frame = simtail.series(None, "-", samples=True).to_{library}()
print(len(frame), (peak() - before) / frame.{size})"""
    with subprocess.Popen(["seq", "10000000"], stdout=subprocess.PIPE) as numbers:
        rows, ratio = subprocess.check_output(
            [sys.executable, "-c", script], stdin=numbers.stdout
        ).split()
    assert int(rows) == 10_000_000
    assert float(ratio) <= 2


def test_the_command_has_its_exit_statuses_and_dies_of_ctrl_c(tmp_path):
    trace = "fixtures/ns2/dumbbell_short.tr"
    calls = [trace], [trace, "--check", "lost < 1"], ["--no-such"], [trace, "--type", "exp"]
    assert [subprocess.call([SIMTAIL, *words]) for words in calls] == [0, 1, 2, 3]
    os.mkfifo(path := tmp_path / "pipe")
    with subprocess.Popen([SIMTAIL, path]) as command, path.open("w"):
        command.send_signal(signal.SIGINT)
        assert command.wait() == -signal.SIGINT


def test_slurm_tasks_start_the_installed_command(tmp_path):
    if not (shutil.which("slurmctld") and os.geteuid() == 0):
        assert "SIMTAIL_REQUIRE_TOOLS" not in os.environ
        pytest.skip("a private Slurm cluster needs Slurm and root")
    (tmp_path / "simtail.py").write_text("raise SystemExit('the wrong simtail')")
    study = [SIMTAIL, "run", "delay.mean", "--min-runs=3", "--precision=500%", "--format=json"]
    simulator = ["--", ROOT / "fixtures/studies/toy-simulator.sh", "{seed}", "0.1"]
    here, there = (
        json.loads(subprocess.check_output([*start, *simulator], cwd=tmp_path))
        for start in ([*study, "-o", "here"], [ROOT / "tests/with-slurm", *study, "--slurm"])
    )
    assert there["figures"] == here["figures"]
