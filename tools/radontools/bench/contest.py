"""Runs the work on each system in turn, and holds the figures against the targets."""

import os
import platform
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

from radoncode.frt.paths import active_path
from radontools.bench.code_speed import CodeSpeeds
from radontools.bench.frt_speed import FrtSpeed, mean_ratio
from radontools.bench.full_size import FullSize
from radontools.bench.rotating import Figure
from radontools.bench.scale import Scale
from radontools.bench.systems import System, filesystem_of
from radontools.bench.works import MIB, WORKS, Load
from radontools.demo.trial import require_room

__all__ = ["Results", "Target", "measure_works"]

# Our rate for a work, the work and system that it is held against, and the least ratio.
_TARGETS = (
    ("write", "write", "mergerfs", 2.0),
    ("read", "read", "mergerfs", 1.2),
    ("degraded", "read", "radonfs", 0.7),
    ("read-4k", "read-4k", "ceiling", 0.6),
    ("create", "create", "plain", 0.8),
    ("read-small", "read-small", "plain", 0.7),
    ("write-4k", "write-4k", "mergerfs", 1.0),
    ("overwrite", "overwrite", "btrfs", 0.5),
    ("scrub", "scrub", "mergerfs", 0.7),
    ("rebuild", "rebuild", "mergerfs", 0.7),
)
_ROTATING_TARGETS = (
    ("Write one file", "Write one file", "bare", 0.9),
    ("Read it", "Read it", "bare", 0.75),
    ("Write four at once", "Write one file", "radonfs", 0.7),
    ("Read one of the four", "Read it", "radonfs", 0.7),
    ("Read all four at once", "Read all four at once", "btrfs", 1.0),
    ("Download out of order", "Download out of order", "btrfs", 1.0),
    ("Read the download", "Read it", "radonfs", 0.7),
    ("Read one of four with fsyncs", "Read it", "radonfs", 0.7),
    ("Scrub", "Read it", "bare", 0.75),
    ("Rebuild one drive", "Rebuild one drive", "bare", 0.6),
)


@dataclass(frozen=True)
class Target:
    name: str
    value: float
    bound: float
    at_least: bool = True

    @property
    def met(self) -> bool:
        return self.value >= self.bound if self.at_least else self.value < self.bound


def _machine() -> str:
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (
        f"{models[0] if models else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        f"FRT kernel {active_path()}\n"
        f"Linux {platform.release()}, Python {platform.python_version()}"
    )


@dataclass
class Results:
    """What a run has measured so far. `samples` has each round's rate, by work and by system."""

    size: int
    rounds: int
    machine: str = field(default_factory=_machine)
    filesystem: str = ""
    samples: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    frt: list[FrtSpeed] = field(default_factory=list)
    codes: CodeSpeeds | None = None
    scale: list[Scale] = field(default_factory=list)
    rotating: dict[str, dict[str, Figure]] = field(default_factory=dict)
    full_size: FullSize | None = None

    @property
    def rates(self) -> dict[str, dict[str, float]]:
        return {
            work: {system: median(rates) for system, rates in self.samples[work].items()}
            for work in WORKS
            if work in self.samples
        }

    def targets(self) -> Iterator[Target]:
        """Yield those targets for which both sides were measured."""
        rates = self.rates
        for work, their_work, system, least in _TARGETS:
            ours, theirs = rates.get(work, {}).get("radonfs"), rates.get(their_work, {}).get(system)
            if ours and theirs:
                rival = system if work == their_work else f"our {their_work}"
                yield Target(f"{WORKS[work].title} / {rival}", ours / theirs, least)
        for work, their_work, system, least in _ROTATING_TARGETS:
            own = self.rotating.get(work, {}).get("radonfs")
            if own and (other := self.rotating.get(their_work, {}).get(system)):
                name = f"{work} / {system}" + (
                    "" if work == their_work else f", {their_work.lower()}"
                )
                yield Target(f"Rotating: {name}", own.value / other.value, least)
        if full := self.full_size:
            yield Target("Full size: mount, seconds", full.mount, 2, at_least=False)
            yield Target("Full size: status, seconds", full.status, 2, at_least=False)
            yield Target(
                "Full size: daemon's peak, MiB", full.peak_bytes / MIB, 400, at_least=False
            )
        if ratio := mean_ratio(self.frt, "avx2"):
            yield Target("FRT / ISA-L, AVX2 paths", ratio, 1.2)
        if ratio := mean_ratio(self.frt, "best"):
            yield Target("FRT / ISA-L, best paths", ratio, 1.0)
        if self.scale:
            few, many = self.scale
            for name, value, bound in (
                ("Cost of a create, dearer / cheaper", _spread(few.create, many.create), 1.5),
                ("Cost of a lookup, dearer / cheaper", _spread(few.lookup, many.lookup), 1.5),
                ("Daemon's peak, MiB", max(few.peak_bytes, many.peak_bytes) / MIB, 400),
                ("Mount, seconds", max(few.mount, many.mount), 2),
                ("Status, seconds", max(few.status, many.status), 2),
                ("--help, seconds", max(few.help, many.help), 0.3),
            ):
                yield Target(name, value, bound, at_least=False)

    def as_json(self) -> dict[str, Any]:
        return asdict(self) | {
            "rates": self.rates,
            "units": {work: WORKS[work].unit for work in self.rates},
            "targets": [asdict(target) | {"met": target.met} for target in self.targets()],
        }


def _spread(*costs: float) -> float:
    return max(costs) / min(costs)


def _lineage(name: str) -> list[str]:
    return [*_lineage(WORKS[name].after), name] if name else []


def _sessions(wanted: Sequence[str], system: str) -> list[list[str]]:
    """Group the works that share a fresh system, adding those that they build on."""
    needed = {n for name in wanted if system in WORKS[name].systems for n in _lineage(name)}
    return [[n for n in WORKS if n in needed and _lineage(n)[0] == first] for first in WORKS]


def measure_works(
    results: Results,
    systems: Sequence[type[System]],
    wanted: Sequence[str],
    load: Load,
    folder: Path,
) -> None:
    """The systems take turns at each work, so that a busy spell hits them all."""
    # SnapRAID keeps two parities as large as its fullest disk.
    require_room(folder, load.size * (2 if len(systems) == 1 else 4) + 64 * MIB)
    results.filesystem = filesystem_of(folder)
    plans = [_sessions(wanted, kind.name) for kind in systems]
    try:
        for number, sessions in product(range(1, results.rounds + 1), zip(*plans, strict=True)):
            for kind, session in zip(systems, sessions, strict=True):
                if session:
                    with kind.fresh(folder, load.size) as system:
                        for name in session:
                            _show(f"round {number} of {results.rounds}: {kind.name}, {name}")
                            rate = WORKS[name].measure(system, load)
                            by_system = results.samples.setdefault(name, {})
                            by_system.setdefault(kind.name, []).append(rate)
    finally:
        _show("")


def _show(activity: str) -> None:
    if sys.stderr.isatty():
        print(f"\r{activity:<60}\r", end="", file=sys.stderr, flush=True)
