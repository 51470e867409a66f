"""Everyday work on modelled rotating drives, with the seeks counted."""

import os
import random
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from radonfs.errors import RadonError
from radontools.bench.spindles import Counts, build_model
from radontools.bench.systems import Radon, System
from radontools.bench.works import MIB, Load, claim_free_memory, opened

__all__ = ["Figure", "measure_rotating"]

_SMALL_FILES, _SMALL_SIZE, _PER_FOLDER = 3000, 6000, 50
_FSYNCS = 100
_STREAM_RATE = 20 * MIB
# How long a pool is left alone before files that were scattered are read.
_REST = 20.0


@dataclass(frozen=True)
class Figure:
    value: float
    unit: str
    seeks: int


Figures = Iterator[tuple[str, Figure]]


def _counts(system: System) -> Counts:
    return Counts(*map(sum, zip(*(drive.counts() for drive in system.spindles), strict=True)))


def _timed(
    system: System, amount: float, work: Callable[[], object], unit: str = "MiB/s"
) -> Figure:
    claim_free_memory(5 * int(amount) + MIB)
    before, start = _counts(system), time.perf_counter()
    work()
    rate = amount / (time.perf_counter() - start)
    return Figure(
        rate / MIB if unit == "MiB/s" else rate, unit, _counts(system).seeks - before.seeks
    )


def _write(path: Path, data: memoryview, call: int = MIB, sync_every: int = 0) -> None:
    with opened(path) as file:
        for at in range(0, len(data), call):
            os.write(file, data[at : at + call])
            if sync_every and not at % sync_every:
                os.fsync(file)
        os.fsync(file)


def _read(path: Path, data: memoryview) -> None:
    with opened(path, os.O_RDONLY) as file:
        for at in range(0, len(data), MIB):
            if not os.read(file, MIB).startswith(data[at : at + MIB]):
                raise RadonError(f"{path} came back wrong; please report this")


def _at_once(work: Callable[[Path], object], paths: Sequence[Path]) -> None:
    with ThreadPoolExecutor(len(paths)) as threads:
        list(threads.map(work, paths))


def _download(path: Path, data: memoryview) -> None:
    """As a torrent arrives: sixteen pieces of 1 MiB at a time, each in calls of 16 KiB."""
    chance, call = random.Random(0), 16 << 10
    pieces = chance.sample(range(0, len(data), MIB), len(data) // MIB)
    active: list[Iterator[int]] = []
    with opened(path) as file:
        os.ftruncate(file, len(data))
        while active or pieces:
            while pieces and len(active) < 16:
                active.append(iter(range(start := pieces.pop(), start + MIB, call)))
            if (at := next(piece := chance.choice(active), None)) is None:
                active.remove(piece)
            else:
                os.pwrite(file, data[at : at + call], at)
        os.fsync(file)


def _cold(system: System, amount: float, work: Callable[[], object], unit: str = "MiB/s") -> Figure:
    system.chill()
    return _timed(system, amount, work, unit)


def _rest(system: System, load: Load) -> None:
    """The others do nothing with the time."""
    if isinstance(system, Radon):
        time.sleep(min(_REST, _REST * load.size / (128 * MIB)))


def _large_files(system: System, load: Load) -> Figures:
    data, part, top = load.data, load.data[: load.size // 4], system.path
    four = [top / f"copy{index}" for index in range(4)]
    yield "Write one file", _timed(system, len(data), partial(_write, top / "one", data))
    yield "Read it", _cold(system, len(data), partial(_read, top / "one", data))
    write, read = partial(_write, data=part, call=32 << 10), partial(_read, data=part)
    yield "Write four at once", _timed(system, len(data), partial(_at_once, write, four))
    yield (
        "Download out of order",
        _timed(system, len(part), partial(_download, top / "torrent", part)),
    )
    _rest(system, load)
    yield "Read one of the four", _cold(system, len(part), partial(read, four[0]))
    yield "Read all four at once", _cold(system, len(data), partial(_at_once, read, four))
    yield "Read the download", _cold(system, len(part), partial(read, top / "torrent"))
    before = _counts(system)
    for path in four[:2]:
        path.unlink()
    system.settle()
    _rest(system, load)
    after = _counts(system)
    share = 100 * (after.written - before.written) / (2 * len(part))
    yield "Written on deleting two", Figure(share, "% of them", after.seeks - before.seeks)
    synced = [top / f"synced{index}" for index in range(4)]
    _at_once(partial(write, data=part[: len(part) // 2], sync_every=MIB // 2), synced)
    _rest(system, load)
    read_synced = partial(_read, synced[0], part[: len(part) // 2])
    yield "Read one of four with fsyncs", _cold(system, len(part) // 2, read_synced)


def _small_files(system: System, load: Load) -> Figures:
    count, top = load.count(_SMALL_FILES), system.path / "tree"

    def create() -> None:
        for index in range(count):
            (folder := top / str(index // _PER_FOLDER)).mkdir(parents=True, exist_ok=True)
            (folder / str(index)).write_bytes(load.data[index : index + _SMALL_SIZE])
        system.settle()

    def each(work: Callable[[Path], object]) -> Callable[[], object]:
        return lambda: list(map(work, sorted(top.glob("*/*"))))

    yield "Create small files", _timed(system, count, create, "files/s")
    yield "List them with sizes", _cold(system, count, each(Path.stat), "files/s")
    yield "Read them", _cold(system, count, each(Path.read_bytes), "files/s")
    appends = load.count(_FSYNCS)
    append = partial(_write, system.path / "log", load.data[: 4096 * appends], 4096, 4096)
    yield "Append and fsync", _timed(system, appends, append, "calls/s")


@contextmanager
def _streaming(path: Path, waits: list[float]) -> Iterator[None]:
    """Play a file as a film is, and note how long each read takes."""
    done = threading.Event()

    def play() -> None:
        with opened(path, os.O_RDONLY) as file:
            while True:
                start = time.perf_counter()
                more = os.read(file, MIB)
                waits.append(time.perf_counter() - start)
                if not more or done.wait(max(MIB / _STREAM_RATE - waits[-1], 0)):
                    return

    with ThreadPoolExecutor(1) as thread:
        playing = thread.submit(play)
        try:
            yield
        finally:
            done.set()
        playing.result()


def _upkeep(system: System, load: Load) -> Figures:
    for index in range(2):
        _write(system.path / f"film{index}", load.data)
    yield "Scrub", _cold(system, 2 * load.size, system.scrub)
    system.chill(lose=(0,))
    yield "Rebuild one drive", _timed(system, load.size / 2, system.rebuild)
    waits: list[float] = []
    for lose, work in (((), system.scrub), ((0,), system.rebuild)):
        system.chill(lose=lose)
        with _streaming(system.path / "film0", waits):
            work()
    yield "Longest wait of a film meanwhile", Figure(1000 * max(waits), "ms", 0)


def _bare(system: System, load: Load) -> Figures:
    """The limit for a 4+2 pool: a quarter of the data on each drive, as plain files."""
    part, paths = load.data[: load.size // 4], [disk / "part" for disk in system.disks]
    yield (
        "Write one file",
        _timed(system, load.size, partial(_at_once, partial(_write, data=part), paths)),
    )
    yield (
        "Read it",
        _cold(system, load.size, partial(_at_once, partial(_read, data=part), paths[:4])),
    )
    alone = partial(_write, system.disks[0] / "alone", load.data)
    yield "Rebuild one drive", _timed(system, load.size, alone)


def _sessions(kind: type[System]) -> Iterable[Callable[[System, Load], Figures]]:
    if kind.name == "bare":
        return [_bare]
    return [_large_files, _small_files, *([_upkeep] if kind is Radon else [])]


def measure_rotating(
    systems: Sequence[type[System]], load: Load, rounds: int, folder: Path, model: Path
) -> dict[str, dict[str, Figure]]:
    """Give the median figure by work and by system. `model` is where its program may be built."""
    build_model(model)
    samples: dict[str, dict[str, list[Figure]]] = {}
    for kind in list(systems) * rounds:
        for session in _sessions(kind):
            with kind.fresh(folder, load.size, model) as system:
                for work, figure in session(system, load):
                    samples.setdefault(work, {}).setdefault(kind.name, []).append(figure)
    return {
        work: {
            name: sorted(own, key=lambda f: f.value)[len(own) // 2] for name, own in found.items()
        }
        for work, found in samples.items()
    }
