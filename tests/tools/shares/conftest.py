"""Runs the command in this process, in a directory of its own."""

import sys
from dataclasses import dataclass

import pytest

from radontools.main import main


@dataclass(frozen=True)
class Outcome:
    code: int
    out: bytes
    err: str


@pytest.fixture
def radonfs(tmp_path, monkeypatch, capfdbinary):
    monkeypatch.chdir(tmp_path)

    def run(line, *more):
        monkeypatch.setattr(sys, "argv", ["radonfs", *line.split(), *map(str, more)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capfdbinary.readouterr()
        return Outcome(stop.value.code or 0, out, err.decode())

    return run
