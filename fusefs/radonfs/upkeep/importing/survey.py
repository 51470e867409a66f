"""Goes through the sources once, changing nothing, to learn what an import has before it."""

import os
import stat
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import permutations

from radonfs.catalog.inodes import ROOT
from radonfs.disks.directory import FOLDER
from radonfs.disks.disk import LABELS, is_own
from radonfs.disks.drive import identify
from radonfs.disks.mountinfo import is_within, mount_of, read_mounts
from radonfs.errors import RadonError, UsageError
from radonfs.format.records import PAGE, Label, parse
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.store.space.placement import KIB, MIB
from radonfs.text import printable
from radonfs.upkeep.importing.source import (
    Folder,
    LeftError,
    OpenFolders,
    Place,
    Source,
    stored_size,
)
from radonfs.volume.names import NAME_MAX

LOST_AND_FOUND = b"lost+found"

_OWN = FOLDER.encode()
_REMOTE = ("nfs", "cifs", "smb")
# A file is large if it takes this part of the pool's room.
_LARGE_PART, _LEAST_LARGE = 32, 128 * KIB


@dataclass
class Item:
    """One file, by all its names. `size` is what it has stored, without its holes."""

    places: list[Place]
    size: int = 0


@dataclass
class Survey:
    """`folders` come before what is in them. `early` are the large files and those with links.

    `skipped` are the paths of what is nobody's files. `new_bytes` is what the pool lacks. By
    filesystem, `read` is what has to be read, and `freed` what a move frees.
    """

    sources: list[Source]
    folders: list[Folder] = field(default_factory=list)
    early: list[Item] = field(default_factory=list)
    left: list[tuple[bytes, str]] = field(default_factory=list)
    skipped: set[bytes] = field(default_factory=set)
    files: int = 0
    bytes_to_read: int = 0
    new_files: int = 0
    new_bytes: int = 0
    freed: Counter[str] = field(default_factory=Counter)
    read: Counter[str] = field(default_factory=Counter)


def split_destination(path: bytes) -> list[bytes]:
    parts = [part for part in path.split(b"/") if part not in (b"", b".")]
    if b".." in parts or any(len(part) > NAME_MAX for part in parts):
        raise UsageError(f"--to {printable(path)} is no path within the pool; give one like media")
    return parts


def survey(
    pool: Pool, task: Task, opened: OpenFolders, paths: Sequence[bytes], to: Sequence[bytes]
) -> Survey:
    """`paths` are canonical, and `to` leads from the top of the pool to where they are merged."""
    surveyor = _Surveyor(pool, task, opened, _sources(paths))
    top = ROOT
    for name in to:
        if (inode := top and pool.volume.names.find(top, name)) and not stat.S_ISDIR(inode.mode):
            raise RadonError(f"{printable(name)} in the pool is not a folder; choose another --to")
        top = inode.number if inode else 0
    for source in surveyor.found.sources:
        surveyor.walk(Folder(source, None, source.path, os.stat(source.path), top))
    return surveyor.finish()


def _sources(paths: Sequence[bytes]) -> list[Source]:
    names, mounts = list(dict.fromkeys(map(os.fsdecode, paths))), read_mounts()
    for name in names:
        try:
            os.close(os.open(name, os.O_RDONLY | os.O_DIRECTORY | os.O_CLOEXEC))
        except OSError as error:
            raise RadonError(
                f"cannot import from {printable(name)}: {error.strerror}; name a folder that "
                "whoever holds the pool can read"
            ) from None
        above, inside, _ = f"{name}/".partition(f"/{FOLDER}/")
        if inside and any(map(is_own, os.listdir(f"{above}/{FOLDER}"))):
            raise RadonError(f"{printable(name)} is a pool's own folder; name your own files")
    for inner, outer in permutations(names, 2):
        nested = is_within(inner, outer) and mount_of(inner, mounts) == mount_of(outer, mounts)
        if nested or os.path.samefile(inner, outer):
            raise RadonError(f"{printable(inner)} is part of {printable(outer)}; name only one")
    return [
        Source(
            os.fsencode(name),
            identify(name).filesystem,
            bool((mount := mount_of(name, mounts)) and mount.kind.startswith(_REMOTE)),
        )
        for name in names
    ]


class _Surveyor:
    def __init__(self, pool: Pool, task: Task, opened: OpenFolders, sources: list[Source]) -> None:
        self._pool, self._task, self._opened, self._names = pool, task, opened, pool.volume.names
        self.found = Survey(sources)
        self._mounts = {os.fsencode(mount.path): mount for mount in read_mounts()}
        self._disks = {member.path for member in pool.disks.members.values()}
        self._large = max(pool.store.admission.free_bytes() // _LARGE_PART, _LEAST_LARGE)
        self._linked: dict[tuple[int, int], tuple[Item, os.stat_result]] = {}
        self._paths_seen: set[int] = set()

    def walk(self, top: Folder) -> None:
        pending = [top]
        while pending:
            folder = pending.pop()
            path, inner, is_spare = folder.path, [], folder.name == LOST_AND_FOUND
            try:
                entries = self._opened.entries(folder)
            except OSError as error:
                entries = []
                if not is_spare:
                    self.found.left.append((path, str(LeftError.of("read", error))))
                    continue
            if folder.parent and (self._is_bare(path) or (is_spare and not entries)):
                self.found.skipped.add(path)
                continue
            self.found.folders.append(folder)
            for name, _ in entries:
                try:
                    inner += self._visit(Place(folder, name), os.path.join(path, name))
                except LeftError as error:
                    folder.taken.add(name)
                    self.found.left.append((os.path.join(path, name), str(error)))
            pending += reversed(inner)

    def _visit(self, place: Place, path: bytes) -> list[Folder]:
        self._task.advance(0)
        folder, name = place
        if mount := self._mounts.get(path):
            ours = mount.kind == "fuse.radonfs" and mount.device == self._pool.mounted_device
            if ours or self._is_bare(path) or any(path == s.path for s in self.found.sources):
                self.found.skipped.add(path)
                return []
            raise LeftError("another filesystem is mounted there; name it with --from")
        try:
            info = self._opened.lstat(place)
        except FileNotFoundError:
            return []
        except OSError as error:
            raise LeftError.of("read", error) from None
        if len(name) > NAME_MAX:
            raise LeftError(f"its name is longer than {NAME_MAX} bytes")
        if not stat.S_ISDIR(info.st_mode):
            self._note_file(place, info)
        elif name != _OWN or not self._is_ours(path):
            there = self._names.find(folder.number, name) if folder.number else None
            if there and not stat.S_ISDIR(there.mode):
                raise LeftError("the pool has a file at the path of this folder")
            return [Folder(folder.source, folder, name, info, there.number if there else 0)]
        else:
            self.found.skipped.add(path)
        return []

    def _is_bare(self, path: bytes) -> bool:
        """Tell whether it is a disk of the pool, with nothing else in it."""
        with suppress(OSError):  # Then the walk says why it cannot be read.
            return path in self._disks and set(os.listdir(path)) <= {_OWN, LOST_AND_FOUND}
        return False

    def _is_ours(self, path: bytes) -> bool:
        """It may be seen by another path than the disk's, as through mergerfs."""
        if os.path.dirname(path) in self._disks:
            return True
        for name in LABELS:
            with suppress(OSError), open(os.path.join(path, name.encode()), "rb") as file:
                if (label := parse(Label, file.read(PAGE))) and (
                    label.pool == self._pool.store.root.pool
                ):
                    return True
        with suppress(OSError):  # Then the walk says why it cannot be read.
            if any(is_own(os.fsdecode(name)) for name in os.listdir(path)):
                raise LeftError("it is the folder of another pool's disk")
        return False

    def _note_file(self, place: Place, info: os.stat_result) -> None:
        self.found.files += 1
        size = stored_size(info)
        if info.st_nlink > 1:
            key = (info.st_dev, info.st_ino)
            self._linked.setdefault(key, (Item([], size), info))[0].places.append(place)
            place.folder.taken.add(place.name)
            return
        self._count(Item([place], size), info)
        if size >= self._large:
            self.found.early.append(Item([place], size))
            place.folder.taken.add(place.name)

    def _count(self, item: Item, info: os.stat_result) -> None:
        found, (folder, name) = self.found, item.places[0]
        found.bytes_to_read += item.size
        found.read[folder.source.filesystem] += item.size
        there = [self._names.find(f.number, n) for f, n in item.places if f.number]
        if len(item.places) == info.st_nlink and all(
            inode.size == info.st_size for inode in there if inode
        ):
            found.freed[folder.source.filesystem] += info.st_blocks * 512
        if not any(there):
            # Of what several sources have at one path, one goes in.
            if item.size >= MIB and len(found.sources) > 1:
                if (key := hash((*folder.parts, name))) in self._paths_seen:
                    return
                self._paths_seen.add(key)
            found.new_files += 1
            found.new_bytes += item.size

    def finish(self) -> Survey:
        for item, info in self._linked.values():
            self._count(item, info)
            self.found.early.append(item)
        return self.found
