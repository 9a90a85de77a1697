"""The module gives what the command does, and what the simulator and other tools did."""

import doctest
import io
import json
import pickle
import subprocess
import sys
from pathlib import Path

import pandas
import polars
import pytest
import simtail

TRACE = "fixtures/ns2/dumbbell.tr.gz"
PROTOCOLS, PATTERN = "fixtures/studies/protocols", "{protocol}-s{seed}.tr"

pytestmark = pytest.mark.filterwarnings("ignore::simtail.SimtailWarning")


@pytest.mark.parametrize(
    ("path", "options", "flags"),
    [
        (TRACE, {"type": ["cbr", "tcp"], "deadline": 0.05}, "--type cbr,tcp --deadline 50ms"),
        (TRACE, {"by": "link", "with_": "tcp,routing"}, "--by link --with tcp,routing"),
        ("fixtures/omnetpp/mm1.vec.zst", {"extremes": True}, "--extremes"),
        ("fixtures/omnetpp/appended.sca.xz", {}, ""),
        ("fixtures/ns3/dumbbell_ends.pcap", {"max_delay": "5s"}, "--max-delay 5"),
    ],
)
def test_analyse_has_the_json_and_the_tables_of_stats(document, printed, path, options, flags):
    runs = simtail.analyse(Path(path), **options)
    assert [run.to_dict() for run in runs] == document(f"{path} {flags}")["runs"]
    assert repr(runs) == printed(f"{path} {flags}").rstrip()
    assert "<table" in runs[0]._repr_html_()


def test_figures_are_those_of_the_reference():
    flows = json.loads(Path("fixtures/ns2/dumbbell.expected.json").read_text())["flows"]
    assert len(flows) == 6
    for flow in flows:
        got = simtail.get(["delivered", "delay.mean"], TRACE, src=flow["src"], type=flow["type"])
        assert got == pytest.approx((flow["delivered"], flow["delay"]["mean"]), rel=1e-12)
    assert type(simtail.get("sent", TRACE)) is float
    rows = simtail.get("sent", TRACE, by="flow")
    assert {row["src"]: row["sent"] for row in rows} == {one["src"]: one["sent"] for one in flows}
    assert len(simtail.get("sent", f"{PROTOCOLS}/aodv-*")) == 10


@pytest.mark.parametrize("name", ["replicate", "compare"])
def test_studies_have_the_json_tables_and_rows_of_the_command(document, printed, name):
    study = getattr(simtail, name)(["delay.p99", "loss.ratio"], PROTOCOLS, pattern=PATTERN)
    words = f"{name} delay.p99 loss.ratio {PROTOCOLS} --pattern {PATTERN}"
    assert study.to_dict() == document(words)
    assert repr(study) == printed(words).rstrip()
    rows = pandas.read_csv(io.StringIO(printed(f"{words} --format csv")))
    assert list(study.to_pandas()) == list(rows)
    assert list(study.to_pandas()["low"]) == pytest.approx(list(rows["low"]), rel=1e-12)
    assert pickle.loads(pickle.dumps(study)) == study


def test_a_paired_difference_is_that_of_scipy():
    study = simtail.compare("value.mean", "fixtures/studies/lecture", scalar="endToEndDelay:mean")
    one = study.comparisons[0]
    assert (one.difference, one.high - one.difference) == pytest.approx((0.4693, 0.0495), abs=1e-4)


@pytest.mark.parametrize(
    ("figures", "path", "options", "flags"),
    [
        (["delay.p99", "sent"], TRACE, {"every": 0.01, "by": "flow"}, "--every 10ms --by flow"),
        ([], TRACE, {"samples": True}, "--samples"),
        (["jitter"], TRACE, {"cdf": True}, "--cdf"),
        (["delay.mean"], PROTOCOLS, {"pattern": PATTERN}, f"--pattern {PATTERN}"),
    ],
)
def test_frames_have_the_rows_of_series(printed, figures, path, options, flags):
    text = printed(f"series {' '.join(figures)} {path} {flags} --format csv")
    want = pandas.read_csv(io.StringIO(text), dtype={"src": str, "dst": str})
    table = simtail.series(figures, path, **options)
    from_polars = pandas.DataFrame(table.to_polars().to_dict(as_series=False))
    for frame in table.to_pandas(), from_polars, pandas.DataFrame(list(table)):
        pandas.testing.assert_frame_equal(frame.astype(want.dtypes), want, rtol=1e-12)
    assert f"{len(want)} rows" in table._repr_html_()


def test_changing_a_frame_leaves_its_table():
    table = simtail.series("delivered", TRACE)
    before, frame = table["delivered"], table.to_pandas()
    frame.loc[0, "delivered"] = -1
    assert table["delivered"] == list(table.to_pandas()["delivered"]) == before


def test_polars_needs_no_numpy_and_a_missing_name_is_null(monkeypatch):
    runs = simtail.analyse(TRACE, with_="links")
    want = runs.to_polars()
    monkeypatch.setattr("importlib.util.find_spec", lambda _: None)
    assert runs.to_polars().equals(want)
    assert want.filter(polars.col("row") == "link")["src"].is_null().all()


def test_a_saved_summary_stands_in_for_the_trace(tmp_path):
    simtail.analyse(TRACE, save=tmp_path / "run.simtail")
    assert simtail.get("delay.p90", tmp_path / "run.simtail") == simtail.get("delay.p90", TRACE)


@pytest.mark.parametrize("options", [{"src": "9"}, {"warmup": 1000}])
def test_a_good_summary_gives_way_to_no_empty_one_and_no_part_of_itself(tmp_path, options):
    saved = tmp_path / "run.simtail"
    simtail.analyse(TRACE, save=saved)
    before = saved.read_bytes()
    with pytest.raises(simtail.Error):
        simtail.analyse(TRACE, save=saved, **options)
    with pytest.raises(simtail.Error, match="it is the input"):
        simtail.analyse(saved, save=saved, src="2.0")
    assert saved.read_bytes() == before


def test_errors_and_warnings_say_where(tmp_path):
    path = tmp_path / "damaged.tr"
    tail = "0 1 cbr 500 ------- 0 0.0 1.0 0 0"
    path.write_text(f"+ 1 {tail}\nr 2 0 1 cbr\nr 3 {tail}\n")
    with pytest.raises(simtail.Error) as raised:
        simtail.analyse(path, strict=True)
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.path, error.line) == (str(path), 2)
    with pytest.warns(simtail.SimtailWarning, match="line 2") as caught:
        assert simtail.get("delay.mean", path) == 2
    assert (caught[0].message.code, caught[0].filename) == ("malformed_lines", __file__)
    with pytest.raises(simtail.NothingToReport, match="withheld") as raised:
        simtail.get("delay.steady.high", path)
    assert raised.value.path == str(path)
    with pytest.raises(simtail.NothingToReport):
        simtail.analyse(TRACE, type="exp")
    with pytest.raises(simtail.Error, match="did you mean 'warmup'"):
        simtail.analyse(TRACE, warm_up=1)
    with pytest.raises(TypeError, match="2.10"):
        simtail.analyse(TRACE, src=2.10)


def test_the_manual_runs():
    outcome = doctest.testfile("docs/library.md", module_relative=False)
    assert outcome.attempted and not outcome.failed


def test_the_stubs_fit_the_native_module(tmp_path):
    command = [sys.executable, "-m", "mypy.stubtest", "simtail._native"]
    subprocess.run(command, check=True, cwd=tmp_path)
