"""Spots the likely slips in a choice of new disks."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path

from radonfs.control.client import holder_of_mount
from radonfs.control.mount_table import mount_at
from radonfs.disks.directory import FOLDER
from radonfs.disks.disk import LABELS
from radonfs.disks.mountinfo import mount_of, read_mounts
from radonfs.text import plural, printable
from radontools.cli.arguments import expand_disks
from radontools.cli.asking import warn
from radontools.cli.doubts import doubt


def raise_doubts(doubts: Iterable[str], *, ask: bool) -> None:
    """Ask once, after the last."""
    found = list(doubts)
    for count, message in enumerate(found, 1):
        doubt(message, "changed", yes=not ask or count < len(found))


def about_creating(words: Sequence[str]) -> Iterator[str]:
    paths = [os.path.realpath(word) for word in words]
    yield from _on_the_system_drive(paths, paths)
    mounts = read_mounts()
    for path in paths:
        if (mount := mount_of(path, mounts)) and mount.kind == "fuse.radonfs":
            yield (
                f"{printable(path)} is inside another pool, the one mounted at "
                f"{printable(mount.path)}, and will be missing whenever that is not mounted"
            )
        elif disk := next((above for above in Path(path).parents if _is_disk(above)), None):
            yield (
                f"{printable(path)} is inside {printable(disk)}, a disk of another pool; "
                "the two will compete for its room, and fail together"
            )


def about_joining(pool: Sequence[str], new: Sequence[bytes]) -> Iterator[str]:
    if paths := [path for path in map(os.fsdecode, new) if not _is_disk(Path(path))]:
        yield from _on_the_system_drive(paths, _present_disks(pool))


def _is_disk(path: Path) -> bool:
    return any(os.path.exists(path / FOLDER / name) for name in LABELS)


def _present_disks(pool: Sequence[str]) -> list[str]:
    if len(pool) == 1 and (mount := mount_at(pool[0])) and (holder := holder_of_mount(mount)):
        with closing(holder):
            return list(map(os.fsdecode, holder.greeting.disks))
    return list(map(os.path.realpath, expand_disks(pool)))


def _on_the_system_drive(new: Sequence[str], others: Sequence[str]) -> Iterator[str]:
    """That is where a mistyped path lands: beside the mount points of the other disks' drives."""
    mounts = read_mounts()
    root = mount_of("/", mounts)
    drives = {mount for path in others if (mount := mount_of(path, mounts)) and mount != root}
    for path in new:
        mount = mount_of(path, mounts)
        beside = [d for d in drives if mount and (mount == root or d.parent == mount.id)]
        if mount and any(drive.device != mount.device for drive in beside):
            where = (
                "the root filesystem"
                if mount == root
                else f"{printable(mount.path)}, beside the mount points of drives"
            )
            yield (
                f"{printable(path)} is on {where}, while other disks have their own; "
                "check that the path is not mistyped, and that its drive is mounted"
            )


def half_the_disks(paths: Sequence[str], parity: int) -> Iterator[str]:
    """Say when losses that parity covers leave no quorum."""
    half, odd = divmod(len(paths), 2)
    if parity >= half + odd:
        first = printable(paths[0])
        which = first if len(paths) == 2 else plural(half + odd, "disk")
        which += f", if {first} is among them" if half > 1 and not odd else ""
        which += f", or any {half + 1}" if parity > half and not odd else ""
        yield (
            f"without {which}{',' * (',' in which)} the pool is read-only until `radonfs rebuild` "
            f"is run, though nothing is lost; with {2 * parity + 1} disks it would stay writable"
        )


def warn_of_open_disks(paths: Iterable[str | bytes]) -> None:
    """Call this once they have joined."""
    for path in map(os.fsdecode, paths):
        with suppress(OSError):  # Then `status` has worse to say of it.
            if (mode := os.stat(os.path.join(path, FOLDER)).st_mode & 0o777) & 0o077:
                warn(
                    f"the filesystem of {printable(path)} ignores modes, so other users can read "
                    f"the pool's data there ({FOLDER} has mode {mode:o}); mount it with umask=077"
                )
