"""The commands that read traces, as functions."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import Any, Literal, overload

from ._errors import Error, warn
from ._native import Follower, Request
from ._request import Figures, Path, Paths, files_of, names_of, settings_of
from ._results import Result, Runs, Snapshot
from ._table import Table


@overload
def get(figures: Figures, *paths: Paths, by: str, **options: Any) -> Table: ...
@overload
def get(figures: str, *paths: Paths, by: None = None, **options: Any) -> float | Any: ...
@overload
def get(
    figures: list[str] | tuple[str, ...], *paths: Paths, by: None = None, **options: Any
) -> tuple[float, ...] | Any: ...
def get(figures: Figures, *paths: Paths, by: str | None = None, **options: Any) -> Any:
    """A figure of the selected flows or vectors together; for a list of figures, a tuple.

    With `by`, or if the files hold several runs, it is a `Table` with a row for each.
    A figure that a run lacks or cannot show raises `NothingToReport`, which says why.
    """
    names = names_of(figures)
    if not names:
        raise Error("name a figure, such as 'delay.p99'")
    settings = settings_of({"by": by, **options})
    columns, doubts = Request(files_of(paths), list(dict.fromkeys(names)), settings).get()
    warn(doubts)
    table = Table(columns)
    if by is not None or len(table) != 1:
        return table
    values = tuple(table[name][0] for name in names)
    return values[0] if isinstance(figures, str) else values


def analyse(*paths: Paths, save: Path | None = None, **options: Any) -> Runs:
    """All figures of each run in these files and folders, as `simtail stats` gives them.

    `save` also writes a small summary, which every function takes in place of the traces.
    """
    request = Request(files_of(paths), [], settings_of(options))
    results, doubts = request.analyse(None if save is None else os.fspath(save))
    warn(doubts)
    return Runs(results)


def series(
    figures: Figures | None,
    *paths: Paths,
    samples: bool = False,
    cdf: bool = False,
    pattern: str | None = None,
    **options: Any,
) -> Table:
    """The figures in each window of `every` seconds, each sample, or the steps of a CDF.

    `figures` may be None for the usual ones. Several files are runs: each configuration then gets
    the mean over its runs with an interval, or the CDF of all its runs together.
    """
    if samples and cdf:
        raise Error("choose either samples or cdf")
    if not paths and isinstance(figures, (str, os.PathLike)):
        paths, figures = (figures,), None
    request = Request(files_of(paths), names_of(figures), settings_of(options), pattern, means=True)
    columns, doubts = request.series(samples, cdf)
    warn(doubts)
    return Table(columns)


def replicate(
    figures: Figures,
    *paths: Paths,
    pattern: str | None = None,
    steady: bool = False,
    **options: Any,
) -> Result:
    """The mean of each figure over the independent runs of each configuration, with its interval.

    OMNeT++'s runs group themselves; others group by a `pattern` such as "{protocol}-s{seed}.tr".
    """
    request = Request(files_of(paths), names_of(figures), settings_of(options), pattern, steady)
    results, doubts = request.replicate()
    warn(doubts)
    return Result(results)


def compare(
    figures: Figures,
    *paths: Paths,
    pattern: str | None = None,
    steady: bool = False,
    baseline: str | None = None,
    unpaired: bool = False,
    best: Literal["lowest", "highest"] | None = None,
    **options: Any,
) -> Result:
    """The differences between configurations, with intervals and a verdict.

    Runs that share their seeds are paired. Without a `baseline`, all pairs are compared.
    """
    files, names, settings = files_of(paths), names_of(figures), settings_of(options)
    request = Request(files, names, settings, pattern, steady, baseline, unpaired, best)
    results, doubts = request.compare()
    warn(doubts)
    return Result(results)


def follow(
    path: Path,
    *,
    refresh: float = 1.0,
    idle: float | None = None,
    pid: int | None = None,
    stop_when: Figures | None = None,
    **options: Any,
) -> Iterator[Snapshot]:
    """Snapshots of a file that is still being written, at most one in `refresh` seconds.

    It ends with a final one after `idle` seconds of silence, when the process `pid` has exited, or
    when the figures in `stop_when` have reached the option `precision`. Leaving the loop ends it too.
    """
    request = Request([os.path.expanduser(path)], names_of(stop_when), settings_of(options))
    follower, final, said = Follower(request, refresh, idle, pid), False, set[str]()
    try:
        while not final:
            results, doubts, final, stopped_at = follower.next()
            # The counts in a warning change from one snapshot to the next.
            warn(doubt for doubt in doubts if results is None or final or doubt[0] not in said)
            said.update(code for code, _ in doubts)
            if results is not None:
                yield Snapshot(results, final, stopped_at)
    finally:
        # A notebook keeps the frames of an exception, and the pass would go on with them.
        del follower
