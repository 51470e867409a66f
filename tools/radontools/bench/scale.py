"""Compares the costs of a mounted pool with those of one that holds ten times as many files."""

import os
import random
import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from time import perf_counter

from radonfs.control.client import holder_of_mount
from radonfs.control.mount_table import mount_at
from radonfs.errors import RadonError
from radontools.bench.systems import Radon
from radontools.bench.works import opened
from radontools.demo.trial import radonfs, require_room
from radontools.output.progress import progress_bar

__all__ = ["Scale", "measure_scale", "peak_bytes"]

_FILE_BYTES = 1024
_PER_FOLDER = 1000
_BATCH = 5000


@dataclass(frozen=True)
class Scale:
    """A pool of this many 1 KiB files, a thousand to a folder. Times are in seconds."""

    files: int
    create: float
    """Per file, over the last of them, until they are durable."""
    lookup: float
    """Per file, chosen at random, on a new mount."""
    peak_bytes: int
    """The daemon's most resident memory, while it took the files or looked them up."""
    mount: float
    status: float
    help: float


class _Crowd:
    """A pool on its way to holding a number of files, and the times taken on it."""

    def __init__(self, pool: Radon, files: int) -> None:
        self._pool, self._files, self._made, self._peak = pool, files, 0, 0
        self._times: defaultdict[str, list[float]] = defaultdict(list)
        self._random = random.Random(0)

    def _path(self, number: int) -> str:
        return f"{self._pool.path}/{number // _PER_FOLDER}/file{number}"

    def _time(self, cost: str, call: Callable[[], object], per: int = 1) -> None:
        start = perf_counter()
        call()
        self._times[cost].append((perf_counter() - start) / per)

    def _add(self, count: int) -> None:
        for number in range(self._made, self._made + count):
            if number % _PER_FOLDER == 0:
                os.mkdir(os.path.dirname(self._path(number)))
            with opened(self._path(number)) as file:
                os.write(file, os.urandom(_FILE_BYTES))
        self._made += count

    def fill(self, *, less: int) -> None:
        with progress_bar("files") as show:
            while left := self._files - less - self._made:
                show(self._made * _FILE_BYTES, self._files * _FILE_BYTES)
                self._add(min(left, _PER_FOLDER))
        self._pool.settle()

    def time_creates(self, count: int) -> None:
        def create() -> None:
            self._add(count)
            self._pool.settle()

        self._time("create", create, per=count)
        self._peak = max(self._peak, peak_bytes(self._pool))

    def time_a_new_mount(self, lookups: int) -> None:
        pool = self._pool
        pool.unmount()
        self._time("mount", pool.mount)
        self._time("status", lambda: radonfs("status", pool.path))
        self._time("help", lambda: radonfs("--help"))
        pool.chill()
        # Otherwise the larger pool would be charged for more lookups of folders per file.
        for number in range(0, self._made, _PER_FOLDER):
            os.stat(os.path.dirname(self._path(number)))
        paths = list(map(self._path, self._random.sample(range(self._made), lookups)))
        self._time("lookup", lambda: list(map(os.stat, paths)), per=lookups)
        self._peak = max(self._peak, peak_bytes(pool))

    def medians(self) -> Scale:
        costs = {cost: median(times) for cost, times in self._times.items()}
        return Scale(files=self._made, peak_bytes=self._peak, **costs)


def measure_scale(most: int, rounds: int, parent: Path) -> list[Scale]:
    """Fill both pools first and time them in turn, so that the machine's moods touch both."""
    fewest = most // 10
    batch = min(_BATCH, fewest // rounds)
    if not batch:
        raise RadonError(f"for {rounds} rounds, give --scale at least {10 * rounds}")
    require_room(parent, 3 * _FILE_BYTES * (most + fewest))
    with Radon.fresh(parent, 0) as small, Radon.fresh(parent, 0) as large:
        crowds = [_Crowd(small, fewest), _Crowd(large, most)]
        for crowd in crowds:
            crowd.fill(less=batch * rounds)
        for crowd in crowds * rounds:
            crowd.time_creates(batch)
        for crowd in crowds * rounds:
            crowd.time_a_new_mount(batch)
        return [crowd.medians() for crowd in crowds]


def peak_bytes(pool: Radon) -> int:
    mount = mount_at(str(pool.path))
    holder = holder_of_mount(mount) if mount else None
    if not holder:
        raise RadonError("the pool's daemon has died; please report this")
    with closing(holder):
        status = Path(f"/proc/{holder.pid}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) << 10
