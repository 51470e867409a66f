"""Measures what snapshots cost: `python -m radontools.bench.snapshots`."""

import argparse
import os
import shutil
import stat
import sys
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median
from time import perf_counter, sleep

from radonfs.catalog.inodes import ROOT
from radonfs.control.client import ask
from radonfs.control.requests import (
    DeleteSnapshot,
    ListSnapshots,
    Look,
    Outcome,
    Request,
    TakeSnapshot,
)
from radonfs.errors import RadonError
from radonfs.upkeep.opening import load_pool
from radonfs.volume.names import Owner
from radontools.bench.contest import Target
from radontools.bench.report import print_targets
from radontools.bench.systems import Radon
from radontools.bench.works import MIB, opened
from radontools.demo.trial import require_room, scratch

__all__ = ["measure_snapshots"]

_PER_FOLDER = 1000
_SMALL = 4096
_MOST_PURGED = 50_000


def _ask(pool: Radon, request: Request) -> Outcome:
    """With no new process, whose start would drown what is measured."""
    return ask([str(pool.path)], request, lambda done, total: None, lambda warning: None)


def _seconds(call: Callable[[], object]) -> float:
    start = perf_counter()
    call()
    return perf_counter() - start


def _medians(rounds: int, *measures: Callable[[], float]) -> list[float]:
    """They take turns, so that the machine's moods touch all."""
    samples = defaultdict[int, list[float]](list)
    for number in range(rounds):
        for index, measure in list(enumerate(measures))[:: -1 if number % 2 else 1]:
            samples[index].append(measure())
    return [median(samples[index]) for index in range(len(measures))]


def _populate(pool: Radon, files: int) -> None:
    """Make files of a few bytes with no mount, which is several times quicker."""
    pool.unmount()
    with load_pool(list(map(str, pool.disks))) as engine:
        engine.start_writing()
        make = partial(engine.volume.names.make, owner=Owner(os.geteuid(), os.getegid()))
        for first in range(0, files, _PER_FOLDER):
            folder = make(ROOT, b"%d" % (first // _PER_FOLDER), stat.S_IFDIR | 0o755).number
            for number in range(first, min(first + _PER_FOLDER, files)):
                inode = make(folder, b"file%d" % number, stat.S_IFREG | 0o644)
                engine.volume.files.write(inode.number, 0, b"content")
    pool.mount()


def _take(pool: Radon) -> float:
    (pool.path / "0" / "file0").write_bytes(b"changed")
    return _seconds(partial(_ask, pool, TakeSnapshot()))


def _age(pool: Radon, snapshots: int, *, taking: bool) -> None:
    """Between snapshots, one name in the first folder is replaced and one file is changed."""
    folder = pool.path / "0"
    for number in range(snapshots):
        if taking:
            _ask(pool, TakeSnapshot(b"%d" % number))
        (folder / "new").write_bytes(b"replaced")
        (folder / "new").replace(folder / "file0")
        (folder / f"file{number % _PER_FOLDER}").write_bytes(b"changed")
        pool.settle()


def _work(pool: Radon, count: int, size: int, call: int) -> float:
    """Time the writing of new files until they are durable."""
    (folder := pool.path / "work").mkdir()
    data = os.urandom(call)

    def write() -> None:
        for number in range(count):
            with opened(f"{folder}/{number}") as file:
                for _ in range(size // call):
                    os.write(file, data)
        pool.settle()

    seconds = _seconds(write)
    shutil.rmtree(folder)
    pool.settle()
    return seconds


def _list(pool: Radon, folder: str) -> float:
    pool.chill()
    os.stat(path := pool.path / folder)
    return _seconds(lambda: [entry.stat() for entry in os.scandir(path)])


def _longest_stall(pool: Radon, files: int) -> float:
    """Delete a snapshot that alone holds many files, and time requests until it is purged."""
    for snapshot in _ask(pool, ListSnapshots()).snapshots:
        _ask(pool, DeleteSnapshot(snapshot.name))
    _ask(pool, TakeSnapshot(b"doomed"))
    for number in range(1, 1 + files // _PER_FOLDER):
        shutil.rmtree(pool.path / str(number))
    pool.settle()
    longest, file = 0.0, pool.path / "0" / "file0"
    with ThreadPoolExecutor() as threads:
        deletion = threads.submit(_delete_and_wait, pool)
        while not deletion.done():
            longest = max(longest, _seconds(partial(os.utime, file)))
        deletion.result()
    return longest


def _delete_and_wait(pool: Radon) -> None:
    start = perf_counter()
    _ask(pool, DeleteSnapshot(b"doomed"))
    while _ask(pool, Look()).status.snapshot_bytes:
        sleep(0.2)
    # Inodes and names are purged after the extents, and each take no longer.
    sleep(2 * (perf_counter() - start))


def measure_snapshots(files: int, snapshots: int, rounds: int, parent: Path) -> list[Target]:
    """Print each figure as it comes, and give the ratios with their bounds."""
    require_room(parent, 2000 * files + 400 * MIB)
    targets = []

    def compare(name: str, bound: float, *measures: Callable[[], float]) -> None:
        base, other = _medians(rounds, *measures)
        print(f"{name}: {other * 1e3:,.1f} ms / {base * 1e3:,.1f} ms", flush=True)
        targets.append(Target(name, other / base, bound, at_least=False))

    with ExitStack() as stack:
        plain, aged, small, large = (stack.enter_context(Radon.fresh(parent, 0)) for _ in range(4))
        for pool in (plain, aged, small, large):
            _populate(pool, files if pool is large else _PER_FOLDER)
        first = [_take(pool) for pool in (small, large)]
        print(f"The first snapshot: {first[1] * 1e3:,.1f} ms / {first[0] * 1e3:,.1f} ms")
        name = f"Taking one at {files:,} files / at {_PER_FOLDER:,}"
        compare(name, 2, partial(_take, small), partial(_take, large))
        for pool in (plain, aged):
            _age(pool, snapshots, taking=pool is aged)
        scale = min(files / 1_000_000, 1)
        for work, count, size, call in (
            ("Creates", int(3000 * scale) + 50, _SMALL, _SMALL),
            ("Writes of 1 MiB", 1, (int(127 * scale) + 1) * MIB, MIB),
            ("Writes of 4 KiB", 1, (int(31 * scale) + 1) * MIB, _SMALL),
        ):
            both = (partial(_work, pool, count, size, call) for pool in (plain, aged))
            compare(f"{work} with {snapshots:,} snapshots / with none", 1 / 0.85, *both)
        both = (partial(_list, aged, folder) for folder in ("0", ".snapshots/0/0"))
        compare("Listing a folder in the oldest / live", 2, *both)
        stall = _longest_stall(large, min(files - _PER_FOLDER, _MOST_PURGED))
        targets.append(Target("Longest request during a deletion, ms", stall * 1e3, 100, False))
    return targets


def _main() -> None:
    parser = argparse.ArgumentParser("python -m radontools.bench.snapshots", description=__doc__)
    parser.add_argument("--files", type=int, default=1_000_000, help="in the large pool (1000000)")
    parser.add_argument("--snapshots", type=int, default=1000, help="in the old pool (1000)")
    parser.add_argument("--rounds", type=int, default=9, help="take the median of this many (9)")
    parser.add_argument("--dir", default="/dev/shm", help="where the disks go (/dev/shm)")
    options = parser.parse_args()
    if options.files < 2 * _PER_FOLDER or min(options.snapshots, options.rounds) < 1:
        parser.error(f"--files must be at least {2 * _PER_FOLDER}, and the others at least 1")
    try:
        with scratch(options.dir) as folder:
            print_targets(
                measure_snapshots(options.files, options.snapshots, options.rounds, folder)
            )
    except KeyboardInterrupt:
        sys.exit(130)
    except (RadonError, OSError) as error:
        sys.exit(f"bench: {error}")


if __name__ == "__main__":
    _main()
