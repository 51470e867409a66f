"""Finishes copies together: makes them durable, names them, and deletes their originals.

A copy has no name until it is complete, and its original stays until that name is durable. So
after a crash each file is whole in the pool, at its source, or both.
"""

import errno
from collections.abc import Callable
from dataclasses import dataclass, field

from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.upkeep.importing.copier import Copy, find
from radonfs.upkeep.importing.read_back import unsafe_files
from radonfs.upkeep.importing.source import LeftError, Place
from radonfs.volume.drafts import Drafts, Naming

_POOL_CHANGED = "the pool's file at its path changed while it was imported"


@dataclass
class Tally:
    """Counts names. `present` were in the pool already, and `left` has paths with their reasons."""

    left: list[tuple[bytes, str]] = field(default_factory=list)
    copied: int = 0
    copied_bytes: int = 0
    present: int = 0
    deleted: int = 0

    def leave(self, places: list[Place], reason: object) -> None:
        self.left += [(place.path, str(reason)) for place in places]


class Batch:
    def __init__(self, pool: Pool, task: Task, tally: Tally, *, move: bool) -> None:
        self._pool, self._task, self._tally, self._move = pool, task, tally, move
        self._volume, self._drafts = pool.volume, Drafts(pool.volume, pool.kernel)
        self.copies: list[Copy] = []

    def finish(self) -> None:
        if not self.copies:
            return
        store, unsafe = self._pool.store, set[int]()
        if self._move:
            unsafe = unsafe_files(self._pool, self._task, self._inodes())
        else:
            store.commit()
        self._keep(lambda copy: self._check(copy, unsafe))
        self._name()
        if self._move:
            store.commit()
            self._keep(self._delete)
        self.copies = []

    def _inodes(self) -> set[int]:
        found = {inode.number for copy in self.copies for inode in copy.found.values()}
        return found | {copy.number for copy in self.copies}

    def abandon(self) -> None:
        """Delete the drafts that never got a name."""
        while self.copies:
            if not (copy := self.copies.pop()).found:
                self._drafts.discard(copy.number)

    def _keep(self, step: Callable[[Copy], None]) -> None:
        kept = []
        for copy in self.copies:
            try:
                step(copy)
                kept.append(copy)
            except LeftError as error:
                self._tally.leave(copy.original.places, error)
                if not copy.found:
                    self._drafts.discard(copy.number)
        self.copies = kept

    def _check(self, copy: Copy, unsafe: set[int]) -> None:
        try:
            self._volume.files.check_stored(copy.number)
        except OSError:
            raise LeftError("the disks filled up under its copy") from None
        if copy.number in unsafe or any(inode.number in unsafe for inode in copy.found.values()):
            raise LeftError("its copy did not read back from all its disks; see `radonfs status`")
        copy.original.check_unchanged()
        if copy.found and not copy.found.items() <= find(self._pool, copy.original.places).items():
            raise LeftError(_POOL_CHANGED)

    def _name(self) -> None:
        namings, owners = [], []
        for copy in self.copies:
            original = copy.original
            like = None if copy.found else original.info
            # Two sources may have links to one file at one path.
            for name in dict.fromkeys(
                (place.folder.number, place.name)
                for place in original.places
                if place not in copy.found
            ):
                namings.append(Naming(copy.number, name, like, original.target))
                owners.append(copy)
        errors = {
            id(copy): error
            for copy, error in zip(owners, self._drafts.name(namings), strict=True)
            if error
        }

        def count(copy: Copy) -> None:
            if error := errors.get(id(copy)):
                taken = error.errno == errno.EEXIST
                raise LeftError(_POOL_CHANGED) if taken else LeftError.of("named", error)
            self._tally.present += len(copy.found)
            self._tally.copied += len(copy.original.places) - len(copy.found)
            self._tally.copied_bytes += 0 if copy.found else copy.size

        self._keep(count)

    def _delete(self, copy: Copy) -> None:
        try:
            with copy.original as file:
                copy.original.check_before_deleting(file)
                for place in copy.original.places:
                    self._delete_name(copy, place)
        except LeftError:
            self._withdraw(copy)
            raise

    def _delete_name(self, copy: Copy, place: Place) -> None:
        try:
            copy.original.delete(place)
            self._tally.deleted += 1
        except LeftError as error:
            self._tally.leave([place], error)

    def _withdraw(self, copy: Copy) -> None:
        """An outdated copy would keep the next run from importing the file as it now is."""
        info = copy.original.info
        for (folder, name), inode in find(self._pool, copy.original.places).items():
            untouched = (inode.number, inode.mtime) == (copy.number, info.st_mtime_ns)
            if untouched and not copy.found and copy.original.exists():
                self._volume.names.remove(folder.number, name)
                self._drafts.announce([(folder.number, name)], [inode.number])
                self._tally.copied -= 1
                self._tally.copied_bytes -= copy.size * (inode.links == 1)
