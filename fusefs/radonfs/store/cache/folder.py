"""The directory that holds one pool's copies, a file for each."""

import errno
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Protocol

from radonfs.disks.mountinfo import is_within
from radonfs.format.segment import BLOCK

# More than any block with its trailer.
_LONGEST = 2 * BLOCK


class Folder(Protocol):
    """Any call may fail or hang."""

    def scan(self) -> list[tuple[str, int]]:
        """Make it if need be. Gives the names and sizes, the least recently used first."""

    def read(self, names: Sequence[str]) -> list[bytes | None]:
        """Give None for a file that is not there."""

    def write(self, name: str, content: bytes) -> None:
        """Make a new file. Nothing is synced, since a torn copy only fails its checksum."""

    def delete(self, name: str) -> None:
        """It need not exist."""


class CacheFolder:
    """Keeps nothing open, so that it can be deleted, and its drive unmounted, at any moment."""

    def __init__(self, parent: str, pool: bytes, mountpoint: str) -> None:
        self._parent, self._mountpoint = parent, mountpoint
        self._path = os.path.join(parent, f"radonfs-{pool.hex()}")

    @contextmanager
    def _opened(self) -> Iterator[int]:
        folder = os.open(self._path, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
        try:
            # The checksums find accidents, not forgeries, so nobody else may write here.
            if (found := os.fstat(folder)).st_uid != os.geteuid():
                raise OSError(errno.EPERM, "the pool's folder in it belongs to another user")
            if found.st_mode & 0o077:
                os.fchmod(folder, 0o700)
            yield folder
        finally:
            os.close(folder)

    def scan(self) -> list[tuple[str, int]]:
        if is_within(os.path.realpath(self._parent), self._mountpoint):
            raise OSError(errno.ELOOP, "it leads into the pool itself")
        for path in (self._parent, self._path):
            with suppress(FileExistsError):  # If it is no directory, opening it says so.
                os.makedirs(path, 0o700)
        found = []
        with self._opened() as folder, os.scandir(folder) as entries:
            for entry in entries:
                with suppress(FileNotFoundError):
                    if not entry.is_dir(follow_symlinks=False):
                        facts = entry.stat(follow_symlinks=False)
                        found.append((facts.st_mtime_ns, entry.name, facts.st_size))
        return [(name, size) for _, name, size in sorted(found)]

    def read(self, names: Sequence[str]) -> list[bytes | None]:
        try:
            with self._opened() as folder:
                return [_read(folder, name) for name in names]
        except FileNotFoundError:
            return [None] * len(names)

    def write(self, name: str, content: bytes) -> None:
        with self._opened() as folder:
            file = os.open(name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600, dir_fd=folder)
            try:
                rest = memoryview(content)
                while rest:
                    rest = rest[os.write(file, rest) :]
            except OSError:
                os.unlink(name, dir_fd=folder)
                raise
            finally:
                os.close(file)

    def delete(self, name: str) -> None:
        with suppress(FileNotFoundError), self._opened() as folder:
            os.unlink(name, dir_fd=folder)


def _read(folder: int, name: str) -> bytes | None:
    try:
        file = os.open(name, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=folder)
    except FileNotFoundError:
        return None
    try:
        content = os.read(file, _LONGEST)
        # The next mount then knows what was used last. A read-only cache serves without that.
        with suppress(OSError):
            os.utime(file)
        return content
    finally:
        os.close(file)
