"""Delay, jitter, throughput and loss from ns-2, ns-3 and OMNeT++ traces, with honest intervals.

    simtail.get("delay.p99", "out.tr", src="2.0")
    simtail.analyse("out.tr", type="cbr")[0].flows[0].delivered
    simtail.series(["throughput.overall", "delay.p99"], "out.tr", every=0.5).to_pandas()
    simtail.replicate("delay.mean", "results/")
    simtail.Series().extend(samples).describe().steady.high

Options are keywords with the names of the command's flags, as `max_delay=5` for `--max-delay 5`.
`--as` and `--with` are `as_` and `with_`. Values are in seconds, bit/s, bytes and shares of one.
"""

from ._errors import Error, NothingToReport, SimtailWarning
from ._estimators import Level, Proportion, Series, Weighted, replications
from ._native import VERSION as __version__
from ._results import Record, Result, Runs, Snapshot
from ._table import Table
from ._traces import analyse, compare, follow, get, replicate, series

__all__ = [
    "Error",
    "Level",
    "NothingToReport",
    "Proportion",
    "Record",
    "Result",
    "Runs",
    "Series",
    "SimtailWarning",
    "Snapshot",
    "Table",
    "Weighted",
    "__version__",
    "analyse",
    "compare",
    "follow",
    "get",
    "replicate",
    "replications",
    "series",
]
