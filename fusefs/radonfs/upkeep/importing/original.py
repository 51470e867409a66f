"""Reads one of the files that are imported, and tells whether it has changed since."""

import errno
import fcntl
import os
import signal
import stat
import time
from collections.abc import Iterator
from operator import attrgetter

from xxhash import xxh3_128

from radonfs.store.space.placement import MIB
from radonfs.upkeep.importing.source import LeftError, OpenFolders, Place, open_quietly

CHANGED = "it changed while it was imported"

_FLAGS = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK | os.O_NOCTTY | os.O_CLOEXEC
_CHUNK = 4 * MIB
# Time stamps follow the kernel's tick, but on FAT and some others they are in whole seconds.
_TICK_NS, _COARSE_TICK_NS = 10_000_000, 2_000_000_000

_version = attrgetter("st_dev", "st_ino", "st_mode", "st_size", "st_mtime_ns", "st_ctime_ns")


def _is_young(info: os.stat_result) -> bool:
    """Tell whether it could still change and keep its time stamps."""
    tick = _TICK_NS if info.st_ctime_ns % _TICK_NS else _COARSE_TICK_NS
    return abs(time.time_ns() - info.st_ctime_ns) < 2 * tick


def read_xattrs(file: int | bytes) -> dict[bytes, bytes]:
    follow = isinstance(file, int)
    try:
        names = os.listxattr(file, follow_symlinks=follow)
    except OSError as error:
        if error.errno != errno.EOPNOTSUPP:
            raise
        return {}
    return {os.fsencode(name): os.getxattr(file, name, follow_symlinks=follow) for name in names}


class Original:
    """Every failure is a LeftError. An `exclusive` one may not be open for writing anywhere."""

    __slots__ = ("_digest", "_exclusive", "_file", "_opened", "info", "places", "target")

    def __init__(self, opened: OpenFolders, places: list[Place], *, exclusive: bool) -> None:
        self._opened, self.places = opened, places
        self._exclusive = exclusive and not places[0].folder.source.remote
        self._digest: bytes | None = None
        self._file: int | None = None
        self.target: bytes | None = None
        folder, name = places[0]
        try:
            self.info = opened.lstat(places[0])
            if stat.S_ISLNK(self.info.st_mode):
                self.target = os.readlink(name, dir_fd=opened[folder])
        except OSError as error:
            raise LeftError.of("read", error) from None
        if stat.S_ISDIR(self.info.st_mode):
            raise LeftError(CHANGED)

    def __enter__(self) -> int | None:
        """Open it, if it is a regular file. Writers are then kept off an `exclusive` one."""
        if not stat.S_ISREG(self.info.st_mode):
            return None
        folder, name = self.places[0]
        try:
            file = self._file = open_quietly(name, _FLAGS, self._opened[folder])
        except OSError as error:
            raise LeftError.of("read", error) from None
        try:
            if not os.path.samestat(os.fstat(file), self.info):
                raise LeftError(CHANGED)
            if self._exclusive and _has_writer(file):
                raise LeftError("a program has it open for writing")
        except BaseException:
            self.__exit__()
            raise
        return file

    def __exit__(self, *_: object) -> None:
        file, self._file = self._file, None
        if file is not None:
            os.close(file)

    def xattrs(self, file: int | None) -> dict[bytes, bytes]:
        try:
            return read_xattrs(self._opened.path(self.places[0]) if file is None else file)
        except OSError as error:
            raise LeftError.of("read", error) from None

    def chunks(self, file: int) -> Iterator[tuple[int, bytes]]:
        """Give the offsets and bytes of all but the holes."""
        digest = xxh3_128() if self._digest or _is_young(self.info) else None
        try:
            for offset, end in self._data_ranges(file):
                while offset < end:
                    if not (data := os.pread(file, min(end - offset, _CHUNK), offset)):
                        raise LeftError(CHANGED)
                    if digest:
                        digest.update(data)
                    yield offset, data
                    offset += len(data)
        except OSError as error:
            raise LeftError.of("read", error) from None
        self._digest = digest.digest() if digest else None

    def _data_ranges(self, file: int) -> Iterator[tuple[int, int]]:
        size, end = self.info.st_size, 0
        if size > _CHUNK:
            os.posix_fadvise(file, 0, 0, os.POSIX_FADV_SEQUENTIAL)
        while end < size and self.info.st_blocks * 512 < size:
            try:
                start = os.lseek(file, end, os.SEEK_DATA)
                end = min(os.lseek(file, start, os.SEEK_HOLE), size)
            except OSError as error:
                if error.errno == errno.ENXIO:
                    return
                break  # The filesystem cannot say, so the rest is read.
            yield start, end
        yield end, size

    def check_unchanged(self) -> None:
        try:
            found = [self._opened.lstat(place) for place in self.places]
        except OSError as error:
            raise LeftError(f"{CHANGED}: {error.strerror}") from None
        if set(map(_version, found)) != {_version(self.info)}:
            raise LeftError(CHANGED)

    def check_before_deleting(self, file: int | None) -> None:
        """Make sure that it is still what was read, and that no writer has come."""
        if file is not None and (before := self._digest):
            for _ in self.chunks(file):
                pass
            if self._digest != before:
                raise LeftError(CHANGED)
        self.check_unchanged()
        if file is not None and self._exclusive and _has_writer(file):
            raise LeftError(CHANGED)

    def exists(self) -> bool:
        try:
            return bool(self._opened.lstat(self.places[0]))
        except OSError:
            return False

    def delete(self, place: Place) -> None:
        try:
            os.unlink(place.name, dir_fd=self._opened[place.folder])
        except OSError as error:
            raise LeftError.of("deleted, though its copy is in the pool", error) from None


def _has_writer(file: int) -> bool:
    """Take a lease, which the kernel refuses while the file is open or mapped for writing."""
    try:
        # The news that a writer has come would otherwise be SIGIO, which kills.
        fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except OSError as error:
        # Leases are for the owner, and not on every filesystem. Then the time stamps must do.
        return error.errno == errno.EAGAIN
    return False
