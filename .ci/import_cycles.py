"""Fails if modules import each other in a circle, other than a module with its own children.

An import counts between the two siblings that hold its ends, so circles of folders show too.
It also fails if an output reaches past the library's results to what a pass leaves.
"""

import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

Module = tuple[str, ...]

ROOT = Path(__file__).parent.parent
# The crate's root re-exports it from another crate.
FOREIGN = "Time"
# What each of these must not import. So nothing withheld reaches them, and they skip no guard.
FORBIDDEN = {
    "cli": {"files", "metrics", "own_files", "packets", "pipeline", "saved", "source"},
    "render": {"metrics", "packets", "saved"},
}


def code_of(path: Path) -> str:
    """The file without its comments and its tests."""
    return re.sub(r"//.*", "", path.read_text().partition("#[cfg(test)]\nmod tests {")[0])


def leaves(tree: str) -> Iterator[Module]:
    """Each path of a tree such as `a::{b, c::{d, e}}`."""
    if inner := re.search(r"([\w:]*)\{([^{}]*)\}", tree):
        spelt_out = ",".join(
            inner[1] + part.strip() for part in inner[2].split(",") if part.strip()
        )
        yield from leaves(tree[: inner.start()] + spelt_out + tree[inner.end() :])
    else:
        yield from (tuple(path.strip().split("::")) for path in tree.split(",") if path.strip())


def resolve(path: Module, place: Module, modules: dict[Module, str]) -> Module:
    """The module that defines what `path` names at `place`, through any re-exports."""
    for part in path:
        if part == "crate":
            place = ()
        elif part == "super":
            place = place[:-1]
        elif (*place, part) in modules:
            place = (*place, part)
        elif part not in ("self", FOREIGN):
            exports = re.findall(r"pub\S* use ([^;]+);", modules[place])
            for leaf in (leaf for tree in exports for leaf in leaves(tree)):
                if leaf[-1] == part and (*place, leaf[0]) in modules:
                    return resolve(leaf, place, modules)
            break
    return place


def check(source: Path) -> None:
    modules = {
        tuple(
            part
            for part in path.relative_to(source).with_suffix("").parts
            if part not in ("mod", "lib")
        ): code_of(path)
        for path in source.rglob("*.rs")
    }
    imports: dict[Module, set[Module]] = {}
    for module, code in modules.items():
        if {"tests", "fuzz"} & set(module):
            continue
        trees = re.findall(r"use ((?:crate|super)::[^;]+);", code) + re.findall(
            r"\b(?:crate|super)(?:::\w+)+", code
        )
        for path in (path for tree in trees for path in leaves(tree)):
            target = resolve(path, module, modules)
            if path[0] == "crate" and path[1] in FORBIDDEN.get(module[0] if module else "", ()):
                sys.exit(f"{'::'.join(module)} must not import {'::'.join(path)}")
            depth = next((at for at, (a, b) in enumerate(zip(module, target), 1) if a != b), None)
            if depth:
                imports.setdefault(module[:depth], set()).add(target[:depth])
    try:
        TopologicalSorter(imports).prepare()
    except CycleError as error:
        sys.exit(
            "these import in a circle: " + " <- ".join("::".join(one) for one in error.args[1])
        )


if __name__ == "__main__":
    check(ROOT / "src")
    check(ROOT / "parsers/src")
