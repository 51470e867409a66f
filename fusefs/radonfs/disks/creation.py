"""Turns directories into a new, empty pool, and a discarded disk back into a directory."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from radonfs.disks.directory import DirectoryDisk
from radonfs.disks.disk import LABELS, Disk, PoolBusyError
from radonfs.disks.disk_queue import DiskQueue, close_all
from radonfs.disks.job import failures
from radonfs.disks.new_disk import NewDisk
from radonfs.disks.runtime import Runtime
from radonfs.disks.sharing import sharing_warnings
from radonfs.disks.watchdog import Watchdog
from radonfs.errors import RadonError, UsageError
from radonfs.format.records import MAX_DISKS, MAX_WIDTH, CatalogRoot, Label, Root, pack
from radonfs.text import plural


def check_shape(data: int, parity: int, disks: int) -> None:
    """Refuse K and R that the code or the disks cannot give. K = 0 means as many as fit."""
    width = max(data, 1) + parity
    if parity < 1 or data < 0:
        raise UsageError("--parity and --data must each be at least 1")
    if width > MAX_WIDTH:
        raise UsageError(f"--data and --parity may add up to {MAX_WIDTH} at most; lower one")
    if width > disks:
        asked = f"--data {data} with " if data else ""
        raise RadonError(
            f"{asked}--parity {parity} needs at least {plural(width, 'disk')}, not {disks}; "
            "use more disks" + (" or lower the numbers" if width > 2 else "")
        )


def check_count(disks: int) -> None:
    if disks > MAX_DISKS:
        raise RadonError(
            f"a pool has at most {MAX_DISKS} disks, not {disks}; use fewer, larger ones"
        )


def usual_parity(disks: int) -> int:
    return 2 if disks >= 4 else 1


@contextmanager
def inspected(
    paths: Sequence[str], runtime: Runtime, data: int, parity: int, max_size: int
) -> Iterator[list[NewDisk]]:
    """Refuse directories that cannot make such a pool. Nothing is written."""
    check_count(len(paths))
    check_shape(data, parity, len(paths))
    watchdog = Watchdog(runtime.deadline)
    queues = [DiskQueue(path, runtime, watchdog) for path in paths]
    try:
        new_disks: list[NewDisk] = []
        for new_disk in map(NewDisk.inspect, queues):
            new_disk.vet((other.path for other in new_disks), max_size)
            new_disks.append(new_disk)
        yield new_disks
    finally:
        close_all(queues)


def label_disks(
    paths: Sequence[str], runtime: Runtime, data: int, parity: int, max_size: int
) -> list[str]:
    """Write labels and a first root, or nothing at all. Gives warnings."""
    with inspected(paths, runtime, data, parity, max_size) as new_disks:
        _enrol(new_disks, runtime, data, parity, max_size)
    return sharing_warnings({new.path: new.space.medium for new in new_disks})


def _enrol(new_disks: list[NewDisk], runtime: Runtime, data: int, parity: int, size: int) -> None:
    pool = runtime.new_id()
    enrolled = []
    try:
        for number, new_disk in enumerate(new_disks, 1):
            enrolled.append(new_disk.enrol(Label(pool, runtime.new_id()), number, number, size))
        members = tuple(member for member, _ in enrolled)
        root = Root(
            pool, 0, runtime.new_id(), parity, members, CatalogRoot(), data, len(members) + 1
        )
        for new_disk, (_, ring) in zip(new_disks, enrolled, strict=True):
            new_disk.queue.change(partial(ring.write, root=root, packed=pack(root))).result()
    except (RadonError, OSError, KeyboardInterrupt):
        failures([new_disk.queue.change(erase) for new_disk in new_disks[: len(enrolled)]])
        raise


def erase(disk: Disk) -> int:
    """Delete RadonFS's own files and count them. The labels go last, so that this can resume."""
    try:
        disk.lock()
    except BlockingIOError:
        raise PoolBusyError(disk.path) from None
    names = sorted(disk.names(), key=lambda name: name in LABELS)
    for name in names:
        disk.delete(name)
    if isinstance(disk, DirectoryDisk):
        disk.remove_folders()
    return len(names)
