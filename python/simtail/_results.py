"""Results, with the fields of the command's JSON and the look of its tables."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, overload

from . import _native
from ._table import Table

if TYPE_CHECKING:
    import pandas
    import polars


class Record:
    """An object of the command's JSON, with its fields as attributes.

    A name that is no identifier is an index, as in `flow.delay.quantiles["p99.9"]`.
    """

    def __init__(self, fields: dict[str, Any]) -> None:
        self.__dict__ = fields

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(f"there is no field {name!r}; the fields are {', '.join(self)}")

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Record) and vars(self) == vars(other)

    def __repr__(self) -> str:
        return "Record(" + ", ".join(f"{name}={self[name]!r}" for name in self) + ")"

    def to_dict(self) -> dict[str, Any]:
        """The fields as plain dicts and lists."""
        return {name: plain(self[name]) for name in self}


def plain(value: Any) -> Any:
    if isinstance(value, list):
        return [plain(item) for item in value]
    return value.to_dict() if isinstance(value, Record) else value


def parse(text: str) -> Any:
    return json.loads(text, object_hook=Record)


class Tabled:
    """What the command shows as tables, and with `--format csv` as rows."""

    __slots__ = ("_place", "_results")
    _results: _native.Results
    _place: int | None

    def __repr__(self) -> str:
        return self._results.text(self._place).rstrip()

    def _repr_html_(self) -> str:
        return self._results.html(self._place)

    def to_table(self) -> Table:
        """The rows of `--format csv`."""
        return Table(self._results.columns(self._place))

    def to_pandas(self) -> pandas.DataFrame:
        """The rows of `--format csv`, as a frame."""
        return self.to_table().to_pandas()

    def to_polars(self) -> polars.DataFrame:
        """The rows of `--format csv`, as a frame."""
        return self.to_table().to_polars()


class Result(Tabled, Record):
    """A run, a study or a described series: a record that also prints as tables."""

    def __init__(
        self, results: _native.Results, fields: Record | None = None, place: int | None = None
    ) -> None:
        super().__init__(vars(fields or parse(results.json())))
        self._results, self._place = results, place

    def __reduce__(self) -> tuple[Any, ...]:
        # The tables live in native memory, so only the fields cross to another process.
        return Record, (vars(self),)


class Runs(Tabled, Sequence[Result]):
    """The runs of some files, in their order."""

    def __init__(self, results: _native.Results) -> None:
        self._results, self._place = results, None
        self._runs = [
            Result(results, run, place) for place, run in enumerate(parse(results.json()))
        ]

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> list[Result]: ...
    def __getitem__(self, index: int | slice) -> Result | list[Result]:
        return self._runs[index]

    def __len__(self) -> int:
        return len(self._runs)

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (self._runs,)


class Snapshot(Runs):
    """The runs of a growing file, as they would be if it ended now."""

    def __init__(self, results: _native.Results, final: bool, stopped_at: int | None) -> None:
        super().__init__(results)
        self.final = final
        """Whether the following is over, and this is its result."""
        self.stopped_at = stopped_at
        """The number of samples at which `stop_when` was met, if it was."""
