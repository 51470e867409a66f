"""Measures how a mounted pool's costs change when it comes to hold ten times as many files."""

import os
import random
import re
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from time import perf_counter

from radonfs.errors import RadonError
from radonfs.mount.client import holder_of_mount
from radonfs.mount.mounts import mount_at
from radontools.bench.systems import Radon
from radontools.bench.works import opened
from radontools.progress import progress_bar
from radontools.trial import radonfs, require_room

__all__ = ["Scale", "measure_scale"]

_FILE_BYTES = 1024
_PER_FOLDER = 1000
_LOOKUPS = 5000


@dataclass(frozen=True)
class Scale:
    """A pool of this many 1 KiB files, a thousand to a folder. Times are in seconds."""

    files: int
    create: float
    """Per file, over the last tenth of them, until they are durable."""
    lookup: float
    """Per file, chosen at random, on a new mount."""
    peak_bytes: int
    """The daemon's most resident memory, while it took the files or looked them up."""
    mount: float
    status: float
    help: float


def measure_scale(most: int, parent: Path) -> list[Scale]:
    require_room(parent, 3 * _FILE_BYTES * most)
    with Radon.fresh(parent, 0) as pool, progress_bar("files") as show:

        def fill(first: int, end: int) -> None:
            for number in range(first, end):
                if number % _PER_FOLDER == 0:
                    os.mkdir(os.path.dirname(_path(pool, number)))
                    show(number * _FILE_BYTES, most * _FILE_BYTES)
                with opened(_path(pool, number)) as file:
                    os.write(file, os.urandom(_FILE_BYTES))
            pool.settle()

        return [_grow(pool, fill, 0, most // 10), _grow(pool, fill, most // 10, most)]


def _path(pool: Radon, number: int) -> str:
    return f"{pool.path}/{number // _PER_FOLDER}/file{number}"


def _seconds(call: Callable[[], object]) -> float:
    start = perf_counter()
    call()
    return perf_counter() - start


def _grow(pool: Radon, fill: Callable[[int, int], None], present: int, files: int) -> Scale:
    timed = files // 10
    fill(present, files - timed)
    create = _seconds(lambda: fill(files - timed, files)) / timed
    peak = _peak_bytes(pool)
    pool.unmount()
    mount = _seconds(pool.mount)
    status = _seconds(lambda: radonfs("status", pool.path))
    pool.chill()
    # Otherwise the larger pool would be charged for more lookups of folders per file.
    for number in range(0, files, _PER_FOLDER):
        os.stat(os.path.dirname(_path(pool, number)))
    paths = [_path(pool, n) for n in random.Random(0).sample(range(files), min(files, _LOOKUPS))]
    lookup = _seconds(lambda: [os.stat(path) for path in paths]) / len(paths)
    usage = median(_seconds(lambda: radonfs("--help")) for _ in range(3))
    return Scale(files, create, lookup, max(peak, _peak_bytes(pool)), mount, status, usage)


def _peak_bytes(pool: Radon) -> int:
    mount = mount_at(str(pool.path))
    holder = holder_of_mount(mount) if mount else None
    if not holder:
        raise RadonError("the pool's daemon has died; please report this")
    with closing(holder):
        status = Path(f"/proc/{holder.pid}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) << 10
