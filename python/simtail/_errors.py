"""Exceptions and warnings."""

from __future__ import annotations

import warnings
from collections.abc import Iterable


class Error(Exception):
    """The options or the input cannot be used. `path` and `line` say where, if that is known."""

    def __init__(self, message: str, path: str | None = None, line: int | None = None) -> None:
        super().__init__(message)
        self.path = path
        self.line = line


class NothingToReport(Error):
    """The input is sound, but does not hold what was asked for, or cannot show it."""


class SimtailWarning(UserWarning):
    """A doubt about a result. `code` is its stable name, such as `malformed_lines`."""

    def __init__(self, message: str, code: str = "") -> None:
        super().__init__(message)
        self.code = code


def warn(doubts: Iterable[tuple[str, str]]) -> None:
    """Blames the line that called the caller."""
    for code, message in doubts:
        warnings.warn(SimtailWarning(message, code), stacklevel=3)


for _class in (Error, NothingToReport, SimtailWarning):
    _class.__module__ = "simtail"
