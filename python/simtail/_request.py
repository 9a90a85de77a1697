"""From Python's arguments to the names and texts that the library takes."""

from __future__ import annotations

import datetime
import glob
import os
from collections.abc import Iterable, Mapping
from typing import Any, Union

from ._errors import Error

Path = Union[str, "os.PathLike[str]"]
Paths = Union[Path, Iterable[Path]]
Figures = Union[str, Iterable[str]]


def names_of(figures: Figures | None) -> list[str]:
    return [figures] if isinstance(figures, str) else list(figures or [])


def files_of(arguments: Iterable[Paths]) -> list[str]:
    """No shell has seen the names, so wildcards are expanded here."""
    files: list[str] = []
    for argument in arguments:
        for path in [argument] if isinstance(argument, (str, os.PathLike)) else argument:
            name = os.path.expanduser(path)
            files += [name] if os.path.exists(name) else sorted(glob.glob(name)) or [name]
    if not files:
        raise Error("name at least one file or folder")
    return files


def text_of(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime.timedelta):
        return str(value.total_seconds())
    if isinstance(value, float) and name in ("src", "dst"):
        raise TypeError(f"give {name} as text, since the number 2.10 would be the address 2.1")
    return str(value)


def settings_of(options: Mapping[str, Any]) -> list[tuple[str, list[str], bool]]:
    settings = []
    # A filter is held to the limits, and so is read after them.
    for keyword, value in sorted(options.items(), key=lambda option: option[0] == "filter"):
        if value is not None:
            name = keyword.rstrip("_").replace("_", "-")
            is_list = isinstance(value, Iterable) and not isinstance(value, str)
            texts = [text_of(name, one) for one in (value if is_list else [value])]
            if not texts and name != "quantiles":
                raise Error(f"{keyword} is an empty list; give a value, or None for any")
            settings.append((name, texts, is_list))
    return settings
