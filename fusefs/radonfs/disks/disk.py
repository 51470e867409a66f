"""What the store asks of a disk: a flat set of named files, and nothing clever."""

import errno
import re
from collections.abc import Sequence
from typing import Protocol

from msgspec import Struct

from radonfs.disks.mountinfo import MountEntry, is_within
from radonfs.errors import RadonError
from radonfs.format.blocks import Bytes
from radonfs.text import printable

LABELS = ("label-a", "label-b")
ROOTS = "roots"
# Several files, so that giving them up frees inodes as well as bytes.
BALLAST = tuple(f"ballast-{index}" for index in range(4))
STORED_NAME = re.compile(r"[0-9a-f]{32}\.(pages|shard\d\d)")

MIN_DISK = 8 << 20

NO_ROOM = (errno.ENOSPC, errno.EDQUOT)


def is_own(name: str) -> bool:
    """Tell whether RadonFS would give a file this name. It touches no other."""
    return name in (*LABELS, ROOTS, *BALLAST) or STORED_NAME.fullmatch(name) is not None


class PoolBusyError(RadonError):
    """Another process holds the disk at `path`."""

    def __init__(self, path: str, user: str = "another radonfs process") -> None:
        super().__init__(
            f"{printable(path)} is in use by {user}; "
            "unmount the pool or wait for that process to finish"
        )
        self.path = path


class Drive(Struct, frozen=True):
    """A whole device, or where there is none, the filesystem or image file that stands for one."""

    key: str
    device: str | None = None
    model: str | None = None
    serial: str | None = None

    def fails_with(self, other: "Drive") -> bool:
        """An image's key is its path, after the key of the filesystem that holds it."""
        return is_within(self.key, other.key) or is_within(other.key, self.key)


class Medium(Struct, frozen=True):
    """What lies under a disk.

    Disks with one `filesystem` share their room. That name may change at a reboot, which `fsid`
    does not; it is 0 where nothing lasting is known.
    """

    filesystem: str
    fsid: int
    drives: tuple[Drive, ...]

    def fails_with(self, other: "Medium") -> bool:
        return any(own.fails_with(theirs) for own in self.drives for theirs in other.drives)


class Space(Struct, frozen=True):
    """The filesystem under a disk. `free_inodes` is None where inodes are not counted."""

    free: int
    free_inodes: int | None
    medium: Medium
    read_only: bool = False


class Disk(Protocol):
    """Every call but `peek` and `check_kernel` may block for ever or raise OSError.

    Calls that change the disk come one at a time; the others overlap, with them too.
    """

    path: str

    def resolve(self) -> None:
        """Make `path` canonical."""

    def prepare(self) -> None:
        """Durably make the folder that holds the files."""

    def lock(self) -> None:
        """Exclude other processes until `close`, or raise BlockingIOError."""

    def check(self) -> None:
        """Raise unless the disk is still in its place. Does not wake a sleeping drive."""

    def check_kernel(self, mounts: list[MountEntry]) -> bool:
        """Raise if the kernel knows of trouble since `lock`: FileNotFoundError if it is gone.

        Tells whether it has just seen a sign of trouble that may mean nothing.
        """

    def space(self) -> Space:
        """Measure the filesystem, or the one that `prepare` would use."""

    def names(self) -> list[str]:
        """List RadonFS's own files."""

    def read(self, name: str, offset: int, length: int, *, fresh: bool = False) -> Bytes:
        """Read up to the end of the file. `fresh` asks for the medium rather than a cache."""

    def peek(self, name: str, offset: int, length: int) -> Bytes:
        """Read what is in memory, and otherwise give less or nothing."""

    def hint(self, name: str, offset: int, length: int) -> None:
        """Start bringing bytes into memory."""

    def create(self, name: str) -> None:
        """Make an empty file, unless there is one."""

    def write(self, name: str, offset: int, buffers: Sequence[Bytes]) -> None:
        """Write all the buffers to a file that exists."""

    def shrink(self, name: str, length: int) -> None:
        """Cut a file down to at most `length` bytes."""

    def sync(self, name: str) -> None:
        """Make a file's bytes durable. Raises if the name no longer leads to them."""

    def sync_name(self, name: str) -> None:
        """Make a new file's name durable."""

    def delete(self, name: str) -> None:
        """Delete a file, if there is one."""

    def close(self) -> None:
        """Give up the lock and all open files, even if closing one fails. It can still be read."""
