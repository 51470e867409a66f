"""Mounts a pool whose catalog is made up to describe very many files, and far more data."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import median
from time import perf_counter

from radonfs.catalog.inodes import ROOT
from radonfs.catalog.segments import save_segment
from radonfs.format.segment import Segment, Shape
from radonfs.pool.pool import Pool
from radonfs.upkeep.opening import load_pool
from radontools.bench.scale import peak_bytes
from radontools.bench.systems import Radon
from radontools.demo.trial import radonfs, require_room, run

__all__ = ["FullSize", "measure_full_size"]

_FILE_BYTES = 20_000_000
_PER_FOLDER, _PER_CHANGE = 1000, 50_000
# As a large drive gets them: shards of 256 MiB, from a commit for every 96 MiB.
_RUNS = (96 << 20,) * 10 + (64 << 20,)
_CATALOG_BYTES_PER_FILE = 4 * 220

# Inode ?1 + n is file n. After the last of them come the folders.
_NUMBERS = "WITH RECURSIVE c (n) AS (SELECT ?2 UNION ALL SELECT n + 1 FROM c WHERE n + 1 < ?3)"
_TIMES = ", ".join(["1700000000000000000"] * 3)
_SIZES = f"{_FILE_BYTES}, {_FILE_BYTES}"
_FILES = (
    f"inodes SELECT ?1 + n, 33188, 0, 0, 1, {_SIZES}, {_TIMES}, 0, 0, 0 * ?4, NULL",
    f"extents SELECT ?1 + n, 0 * ?4, {_FILE_BYTES}, n * {_FILE_BYTES}",
    f"entries SELECT ?4 + n / {_PER_FOLDER}, CAST('film number ' || n AS BLOB), ?1 + n, ?1 + n",
)
_FOLDERS = (
    f"inodes SELECT ?4 + n, 16877, 0, 0, 2, 4096, 0 * ?1, {_TIMES}, 0, {ROOT}, 0, NULL",
    f"entries SELECT {ROOT} + 0 * ?1, CAST(n AS BLOB), ?4 + n, ?4 + n",
)
_FIRST = 3


@dataclass(frozen=True)
class FullSize:
    """Times are in seconds. The peak is the daemon's, after it has also listed some folders."""

    files: int
    described_bytes: int
    mount: float
    status: float
    peak_bytes: int


def _insert(pool: Pool, statements: tuple[str, ...], count: int, first_folder: int) -> None:
    def insert(start: int) -> None:
        for statement in statements:
            arguments = (_FIRST, start, min(start + _PER_CHANGE, count), first_folder)
            pool.catalog.database.rows(f"{_NUMBERS} INSERT INTO {statement} FROM c", *arguments)

    for start in range(0, count, _PER_CHANGE):
        pool.store.change(partial(insert, start))
        pool.store.commit()


def _make_up(pool: Pool, files: int) -> None:
    """No shard is written, so no file can be read."""
    store, total, folders = pool.store, files * _FILE_BYTES, -(-files // _PER_FOLDER)
    _insert(pool, _FILES, files, _FIRST + files)
    _insert(pool, _FOLDERS, folders, _FIRST + files)
    shape = Shape(4, 2, tuple(store.disks.members))

    def describe_segments() -> None:
        for start in range(0, total, sum(_RUNS)):
            runs = _RUNS if start + sum(_RUNS) <= total else (total - start,)
            segment = Segment(start, store.runtime.new_id(), shape).with_runs(runs)
            save_segment(pool.catalog.database, segment, segment.length)

    store.change(describe_segments)
    while store.next_number() < _FIRST + files + folders:
        pass
    store.recount()
    store.amend(ordered=total + sum(_RUNS))


def measure_full_size(files: int, rounds: int, parent: Path) -> FullSize:
    require_room(parent, files * _CATALOG_BYTES_PER_FILE)
    mounts, statuses, peak = [], [], 0
    with Radon.fresh(parent, 0) as system:
        system.unmount()
        with load_pool([str(disk) for disk in system.disks]) as pool:
            pool.start_writing()
            _make_up(pool, files)
        for _ in range(rounds):
            system.forget()
            start = perf_counter()
            system.mount()
            mounts.append(perf_counter() - start)
            start = perf_counter()
            radonfs("status", system.path)
            statuses.append(perf_counter() - start)
            for folder in range(0, files // _PER_FOLDER, max(files // _PER_FOLDER // 500, 1)):
                run("ls", "-l", system.path / str(folder))
            peak = max(peak, peak_bytes(system))
            system.unmount()
    return FullSize(files, files * _FILE_BYTES, median(mounts), median(statuses), peak)
