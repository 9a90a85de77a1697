import json
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SIMTAIL = Path(sys.executable).with_name("simtail")


@pytest.fixture(autouse=True)
def in_the_checkout(monkeypatch):
    monkeypatch.chdir(ROOT)


@pytest.fixture
def printed():
    """What the installed command prints."""

    def run(words):
        return subprocess.check_output([SIMTAIL, *words.split(), "--quiet"], text=True)

    return run


@pytest.fixture
def document(printed):
    def run(words):
        fields = json.loads(printed(f"{words} --format json"))
        del fields["schema"]
        return fields

    return run
