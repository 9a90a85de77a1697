"""Rows in columns of bare numbers, which data frames take without a copy."""

from __future__ import annotations

import html
import importlib.util
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import pandas
    import polars

# A longer table shows half of so many rows from each end.
SHOWN_ROWS = 20
BLOCK = 1 << 16


class Column(NamedTuple):
    kind: str
    data: bytearray
    # If there are any, each item is the place of one of them, or -1 for none.
    names: list[str] | None

    def items(self) -> Any:
        view: Any = memoryview(self.data)
        return view.cast(self.kind)

    def cells(self, rows: slice) -> list[Any]:
        items: list[Any] = self.items()[rows].tolist()
        if self.names is None:
            return items
        return [self.names[code] if code >= 0 else None for code in items]


class Table:
    """Rows with the columns that the command prints. A number that does not exist is NaN.

    `table["delay.p99"]` is a column as a list, and iterating gives each row as a dict.
    """

    def __init__(self, columns: Iterable[tuple[str, str, bytearray, list[str] | None]]) -> None:
        self._columns = {name: Column(kind, data, names) for name, kind, data, names in columns}
        self._frame: pandas.DataFrame | None = None

    @property
    def columns(self) -> list[str]:
        return list(self._columns)

    def __len__(self) -> int:
        return next((len(column.items()) for column in self._columns.values()), 0)

    def __getitem__(self, name: str) -> list[Any]:
        return self._columns[name].cells(slice(None))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for start in range(0, len(self), BLOCK):
            for row in self._rows(slice(start, start + BLOCK)):
                yield dict(zip(self._columns, row))

    def _rows(self, rows: slice) -> Iterator[tuple[Any, ...]]:
        return zip(*(column.cells(rows) for column in self._columns.values()))

    def to_pandas(self) -> pandas.DataFrame:
        """The rows as a frame, with names as categories.

        It shares the table's memory. Before pandas 3, copy it before you change it in place.
        """
        import numpy
        import pandas

        def array(column: Column) -> Any:
            items = numpy.frombuffer(column.data, column.kind)
            if column.names is None:
                return items
            return pandas.Categorical.from_codes(items, pandas.Index(column.names))

        if self._frame is None:
            arrays = {name: array(column) for name, column in self._columns.items()}
            self._frame = pandas.DataFrame(arrays, copy=False)
        # While the first frame lives, pandas copies a column before another writes to it.
        return self._frame.copy(deep=False)

    def to_polars(self) -> polars.DataFrame:
        """The rows as a frame, with names as categories and null for no value.

        It shares the table's memory if NumPy is installed.
        """
        import polars

        def series(column: Column) -> polars.Series:
            if importlib.util.find_spec("numpy"):
                import numpy

                items = polars.Series(numpy.frombuffer(column.data, column.kind))
            else:
                view = column.items()
                blocks = (view[start : start + BLOCK] for start in range(0, len(view), BLOCK))
                items = polars.concat([polars.Series(block.tolist()) for block in blocks])
            if column.names is not None:
                names = polars.Series([*column.names, None], dtype=polars.Enum(column.names))
                blocks = (items.slice(start, BLOCK) for start in range(0, len(items), BLOCK))
                return polars.concat([names.gather(block) for block in blocks])
            return items.fill_nan(None) if column.kind == "d" and items.is_nan().any() else items

        return polars.DataFrame({name: series(column) for name, column in self._columns.items()})

    def _shown(self) -> list[list[str]]:
        def texts(rows: slice) -> list[list[str]]:
            return [[text(cell) for cell in row] for row in self._rows(rows)]

        def text(cell: Any) -> str:
            if isinstance(cell, float):
                return format(cell, ".0f" if cell.is_integer() else ".6g")
            return "" if cell is None else repr(str(cell))[1:-1]

        half = SHOWN_ROWS // 2
        if len(self) <= SHOWN_ROWS:
            return [self.columns, *texts(slice(None))]
        gap = ["..."] * len(self._columns)
        return [self.columns, *texts(slice(half)), gap, *texts(slice(-half, None))]

    def __repr__(self) -> str:
        rows = self._shown()
        widths = [max(map(len, column)) for column in zip(*rows)]
        lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
        return "\n".join(lines + [f"{len(self)} rows"] * (len(self) > SHOWN_ROWS))

    def _repr_html_(self) -> str:
        def line(row: list[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

        header, *rows = self._shown()
        body = "".join(line(row, "td") for row in rows)
        return f"<table><thead>{line(header, 'th')}</thead>{body}</table><p>{len(self)} rows</p>"
