"""The work that is timed. A write ends when it is durable; a read starts cold, and is checked."""

import io
import mmap
import os
import random
import tarfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from time import perf_counter

import numpy

from radonfs.errors import RadonError, UsageError
from radontools.bench.systems import SYSTEMS, System
from radontools.demo.trial import library_files, run

__all__ = ["FULL_SIZE", "MIB", "WORKS", "Load", "Work", "claim_free_memory", "opened"]

MIB = 1 << 20
FULL_SIZE = 512 * MIB
_SMALL = 4096


class Load:
    """The incompressible bytes that every system gets. Counts shrink along with `size`."""

    def __init__(self, size: int) -> None:
        if not 4 * MIB <= size <= 8 * FULL_SIZE or size % (4 * MIB):
            raise UsageError("--size must be a multiple of 4M, from 4M to 4G")
        self.size = size

    def count(self, at_full_size: int) -> int:
        return max(1, at_full_size * self.size // FULL_SIZE)

    def places(self, at_full_size: int, within: int) -> list[int]:
        """Choose distinct 4 KiB pieces."""
        return random.Random(0).sample(range(0, within, _SMALL), self.count(at_full_size))

    @cached_property
    def data(self) -> memoryview:
        return numpy.random.PCG64(0).random_raw(self.size // 8).data.cast("B")

    @cached_property
    def small_files(self) -> dict[str, bytes]:
        starts = range(0, self.count(2000) * _SMALL, _SMALL)
        return {f"file{at}": bytes(self.data[at : at + _SMALL]) for at in starts}

    @cached_property
    def tree(self) -> dict[str, bytes]:
        return library_files(self.count(1000))


@contextmanager
def opened(path: str | Path, flags: int = os.O_WRONLY | os.O_CREAT | os.O_EXCL) -> Iterator[int]:
    """Open with none of the system calls that Python's own files add."""
    descriptor = os.open(path, flags, 0o644)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _check(system: System, found: bytes | bytearray, expected: bytes | memoryview) -> None:
    if len(found) != len(expected) or (system.stores and not found.startswith(expected)):
        raise RadonError(f"{system.name} gave back wrong data; please report this")


def _check_files(system: System, files: Mapping[str, bytes | memoryview]) -> None:
    for name, content in files.items():
        _check(system, (system.path / name).read_bytes(), content)


def _stream(system: System, path: Path, data: memoryview, call: int) -> float:
    claim_free_memory(4 * len(data))
    start = perf_counter()
    with opened(path) as file:
        written = sum(os.write(file, data[at : at + call]) for at in range(0, len(data), call))
        os.fsync(file)
    system.settle()
    return written / MIB / (perf_counter() - start)


def _write(system: System, load: Load) -> float:
    return _stream(system, system.path / "large", load.data, MIB)


def _write_4k(system: System, load: Load) -> float:
    return _stream(system, system.path / "medium", load.data[: load.size // 32], _SMALL)


def claim_free_memory(size: int) -> None:
    """A virtual machine may give idle memory back to its host, and filling it then costs double."""
    spare = os.sysconf("SC_AVPHYS_PAGES") * mmap.PAGESIZE // 2
    mmap.mmap(-1, min(size, spare), flags=mmap.MAP_PRIVATE | mmap.MAP_POPULATE).close()


def _read(system: System, load: Load, lose: tuple[int, ...] = ()) -> float:
    found = bytearray(b"?") * load.size  # Filled, so that no page fault of ours is timed.
    view = memoryview(found)
    system.chill(lose=lose)
    claim_free_memory(2 * load.size)
    start = perf_counter()
    with opened(system.path / "large", os.O_RDONLY) as file:
        got = sum(os.readv(file, [view[at : at + MIB]]) for at in range(0, load.size, MIB))
    seconds = perf_counter() - start
    _check(system, found if got == load.size else b"", load.data)
    return load.size / MIB / seconds


def _degraded(system: System, load: Load) -> float:
    return _read(system, load, lose=(1, 4))


def _read_4k(system: System, load: Load) -> float:
    places = load.places(2000, load.size)
    system.chill()
    start = perf_counter()
    with opened(system.path / "large", os.O_RDONLY) as file:
        found = [os.pread(file, _SMALL, at) for at in places]
    seconds = perf_counter() - start
    _check(system, b"".join(found), b"".join(load.data[at : at + _SMALL] for at in places))
    return len(places) / seconds


def _overwrite(system: System, load: Load) -> float:
    expected = bytearray(load.data[: load.size // 32])
    places = load.places(500, len(expected))
    new = load.data[-len(expected) :]
    start = perf_counter()
    with opened(system.path / "medium", os.O_WRONLY) as file:
        for at in places:
            os.pwrite(file, new[at : at + _SMALL], at)
            os.fsync(file)
    seconds = perf_counter() - start
    for at in places:
        expected[at : at + _SMALL] = new[at : at + _SMALL]
    system.chill()
    _check_files(system, {"medium": bytes(expected)})
    return len(places) / seconds


def _create(system: System, load: Load) -> float:
    files = load.small_files
    start = perf_counter()
    for name, content in files.items():
        with opened(f"{system.path}/{name}") as file:
            os.write(file, content)
    system.settle()
    return len(files) / (perf_counter() - start)


def _read_small(system: System, load: Load) -> float:
    found = []
    system.chill()
    start = perf_counter()
    for name in load.small_files:
        with opened(f"{system.path}/{name}", os.O_RDONLY) as file:
            found.append(os.read(file, _SMALL))
    seconds = perf_counter() - start
    _check(system, b"".join(found), b"".join(load.small_files.values()))
    return len(found) / seconds


def _untar(system: System, load: Load) -> float:
    with tarfile.open(system.folder / "tree.tar", "w") as archive:
        for name, content in load.tree.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    start = perf_counter()
    run("tar", "-xf", system.folder / "tree.tar", "--no-same-owner", "-C", system.path)
    system.settle()
    return len(load.tree) / (perf_counter() - start)


def _find(system: System, load: Load) -> float:
    system.chill()
    start = perf_counter()
    found = run("find", system.path, "-type", "f", "-printf", r"%P %s\n")
    seconds = perf_counter() - start
    if sorted(found.splitlines()) != sorted(f"{n} {len(c)}" for n, c in load.tree.items()):
        raise RadonError(f"{system.name} listed the wrong files; please report this")
    _check_files(system, load.tree)
    return len(load.tree) / seconds


def _quarters(load: Load) -> dict[str, memoryview]:
    size = load.size // 4
    return {f"quarter{index}": load.data[index * size :][:size] for index in range(4)}


def _scrub(system: System, load: Load) -> float:
    """One file would put SnapRAID's data on one disk, and give it four times our parity."""
    for index, (name, content) in enumerate(_quarters(load).items()):
        (system.home(index) / name).write_bytes(content)
    system.settle()
    system.chill()
    start = perf_counter()
    system.scrub()
    return load.size / MIB / (perf_counter() - start)


def _rebuild(system: System, load: Load) -> float:
    system.chill(lose=(0,))
    claim_free_memory(load.size)
    start = perf_counter()
    system.rebuild()
    seconds = perf_counter() - start
    # With two more disks gone, the first file cannot be read without the rebuilt one.
    system.chill(lose=(1, 2))
    _check_files(system, {"quarter0": _quarters(load)["quarter0"]})
    return load.size / 4 / MIB / seconds


@dataclass(frozen=True)
class Work:
    """It runs on what the work named by `after` has left, or else on a fresh system."""

    title: str
    unit: str
    measure: Callable[[System, Load], float]
    after: str = ""
    systems: tuple[str, ...] = tuple(SYSTEMS)


_REPAIRERS = ("radonfs", "mergerfs")
# SnapRAID leaves an overwritten block unprotected until its next sync.
_LIVE = ("radonfs", "btrfs", "ceiling")

WORKS = {
    "write": Work("Write, 1 MiB calls", "MiB/s", _write),
    "read": Work("Read it", "MiB/s", _read, "write"),
    "read-4k": Work("Read it, random 4 KiB", "calls/s", _read_4k, "write"),
    "degraded": Work("Read it, two disks gone", "MiB/s", _degraded, "read", ("radonfs",)),
    "create": Work("Create 4 KiB files", "files/s", _create),
    "read-small": Work("Read them", "files/s", _read_small, "create"),
    "write-4k": Work("Write, 4 KiB calls", "MiB/s", _write_4k),
    "overwrite": Work("Overwrite 4 KiB, fsync", "calls/s", _overwrite, "write-4k", _LIVE),
    "untar": Work("Untar", "files/s", _untar),
    "find": Work("Find, with sizes", "files/s", _find, "untar"),
    "scrub": Work("Scrub", "MiB/s", _scrub, "", _REPAIRERS),
    "rebuild": Work("Rebuild one disk", "MiB/s", _rebuild, "scrub", _REPAIRERS),
}
