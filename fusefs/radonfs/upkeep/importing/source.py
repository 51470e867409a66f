"""The folders that are imported, and reaching into them without following a symlink."""

import os
import stat
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import NamedTuple

from radonfs.errors import RadonError

_FOLDER_FLAGS = os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW | os.O_CLOEXEC
_KEPT_OPEN = 16


class LeftError(RadonError):
    """One file stays where it is, for the reason given, and the import goes on."""

    @classmethod
    def of(cls, doing: str, error: OSError) -> "LeftError":
        return cls(f"it cannot be {doing}: {error.strerror}")


@dataclass(frozen=True)
class Source:
    """`filesystem` is as in a disk's `Medium`. Leases say nothing on a `remote` one."""

    path: bytes
    filesystem: str
    remote: bool


@dataclass(eq=False, slots=True)
class Folder:
    """`number` is its inode in the pool, once it has one.

    `taken` has the names in it that are not for a pass over its files to import.
    """

    source: Source
    parent: "Folder | None"
    name: bytes
    info: os.stat_result
    number: int = 0
    taken: set[bytes] = field(default_factory=set)

    @property
    def parts(self) -> list[bytes]:
        """Give the names that lead to it from the top of its source."""
        parts, folder = [], self
        while folder.parent:
            parts.append(folder.name)
            folder = folder.parent
        return parts[::-1]

    @property
    def path(self) -> bytes:
        return os.path.join(self.source.path, *self.parts)


class Place(NamedTuple):
    folder: Folder
    name: bytes

    @property
    def path(self) -> bytes:
        return os.path.join(self.folder.path, self.name)


def stored_size(info: os.stat_result) -> int:
    return min(info.st_size, info.st_blocks * 512) if stat.S_ISREG(info.st_mode) else 0


def open_quietly(name: bytes, flags: int, folder: int | None) -> int:
    """Leave the time of access alone, which only the owner and root may."""
    try:
        return os.open(name, flags | os.O_NOATIME, dir_fd=folder)
    except PermissionError:
        return os.open(name, flags, dir_fd=folder)


class OpenFolders:
    """Root may be importing what others can rename, so nothing is found by its whole path."""

    def __init__(self) -> None:
        self._open: OrderedDict[Folder, int] = OrderedDict()

    def __getitem__(self, folder: Folder) -> int:
        """Give a descriptor that is good until the next few folders have been asked for."""
        if folder in self._open:
            self._open.move_to_end(folder)
            return self._open[folder]
        closed = [folder]
        while (parent := closed[-1].parent) and parent not in self._open:
            closed.append(parent)
        for each in reversed(closed):
            above = self[each.parent] if each.parent else None
            descriptor = open_quietly(each.name, _FOLDER_FLAGS, above)
            if not os.path.samestat(os.fstat(descriptor), each.info):
                os.close(descriptor)
                raise OSError(0, "another folder has taken the place of its own")
            self._open[each] = descriptor
            if len(self._open) > _KEPT_OPEN:
                os.close(self._open.popitem(last=False)[1])
        return self._open[folder]

    def lstat(self, place: Place) -> os.stat_result:
        return os.lstat(place.name, dir_fd=self[place.folder])

    def path(self, place: Place) -> bytes:
        """Give a path for the calls that take no descriptor of a folder."""
        return b"/proc/self/fd/%d/%s" % (self[place.folder], place.name)

    def entries(self, folder: Folder) -> list[tuple[bytes, bool]]:
        """Give each name and whether it is a folder's, in the order that spares a drive seeks."""
        with os.scandir(self[folder]) as found:
            entries = sorted(found, key=lambda entry: entry.inode())
            return [(os.fsencode(e.name), e.is_dir(follow_symlinks=False)) for e in entries]

    def close(self) -> None:
        while self._open:
            os.close(self._open.popitem()[1])
