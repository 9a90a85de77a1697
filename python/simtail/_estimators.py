"""Intervals for numbers from anywhere, in constant memory."""

from __future__ import annotations

import array
import itertools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

from . import _native
from ._request import settings_of
from ._results import Record, Result, parse

if TYPE_CHECKING:
    from typing_extensions import Self

BLOCK = 1 << 16
# The other options are about traces.
OPTIONS = [
    "confidence",
    "cycle",
    "deadline",
    "estimator",
    "extremes",
    "method",
    "overlap",
    "precision",
    "quantiles",
    "threshold",
]

Description = TypeVar("Description", bound=Record)


def blocks_of(values: Iterable[float]) -> Iterator[bytes]:
    """The values as doubles, in blocks of one size."""
    if not hasattr(values, "__array__"):
        items = iter(values)
        while block := array.array("d", itertools.islice(items, BLOCK)):
            yield block.tobytes()
        return
    import numpy

    whole: Any = numpy.ma.asanyarray(values)
    if whole.ndim != 1 or whole.dtype.kind not in "biufO":
        raise TypeError(f"give a row of numbers, and not {whole.dtype} in the shape {whole.shape}")
    for start in range(0, len(whole), BLOCK):
        yield whole[start : start + BLOCK].astype("d").filled(numpy.nan).tobytes()


def request_of(options: dict[str, Any]) -> _native.Request:
    for name in options.keys() - OPTIONS:
        raise TypeError(f"an estimator has no option {name!r}; it has {', '.join(OPTIONS)}")
    return _native.Request([], [], settings_of(options))


class Estimator(Generic[Description]):
    _kind: str

    def __init__(self, **options: Any) -> None:
        """The options are those of the command's statistics, such as `confidence=99`."""
        self._state = _native.Estimator(self._kind, request_of(options))

    def _extend(self, values: Iterable[float], others: Iterable[float] | None) -> Self:
        """Adds all of the values, or after an error none."""
        pairs = itertools.zip_longest(
            blocks_of(values), blocks_of(() if others is None else others), fillvalue=b""
        )
        state = self._state.copy()
        for number, (block, beside) in enumerate(pairs):
            if others is not None and len(block) != len(beside):
                raise ValueError("the two arrays differ in length")
            state.extend(block, beside, number * BLOCK)
        self._state = state
        return self

    def describe(self) -> Description:
        """The figures so far. More values may follow."""
        results, text = self._state.describe()
        return cast(Description, parse(text) if results is None else Result(results))

    def __repr__(self) -> str:
        return repr(self.describe())


class Series(Estimator[Result]):
    """Samples in the order in which they arose, such as waiting times. They may be correlated."""

    _kind = "series"

    def extend(self, values: Iterable[float], times: Iterable[float] | None = None) -> Series:
        """Adds a list, an array or a column of a frame. The `times` matter only with a `cycle`."""
        return self._extend(values, times)

    def append(self, value: float) -> None:
        """Adds one value, as a simulation does."""
        self._state.extend(array.array("d", [value]).tobytes(), b"", 0)


class Level(Estimator[Result]):
    """A value that holds between changes, such as a queue's length. It is weighted by time."""

    _kind = "level"

    def extend(self, values: Iterable[float], durations: Iterable[float]) -> Level:
        """Adds values, with the seconds that each held."""
        return self._extend(values, durations)


class Proportion(Estimator[Record]):
    """The share of trials with some fate, such as loss. Its interval allows for bursts."""

    _kind = "proportion"

    def extend(self, trials: Iterable[bool]) -> Proportion:
        """Adds trials in their order, as true or false."""
        return self._extend(trials, None)


class Weighted(Estimator[Record]):
    """Samples with the likelihood ratios of importance sampling."""

    _kind = "weighted"

    def extend(self, values: Iterable[float], weights: Iterable[float]) -> Weighted:
        """Adds values, each with its weight."""
        return self._extend(values, weights)


def replications(values: Iterable[float], confidence: float = 95) -> Record:
    """The mean of one value from each independent run, as `value`, `low`, `high` and `advice`."""
    request = request_of({"confidence": confidence})
    return cast(Record, parse(_native.replications(b"".join(blocks_of(values)), request)))
