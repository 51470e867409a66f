"""The catalog as a whole: its tables, and changes that happen entirely or not at all."""

import os
import stat
from collections.abc import Callable
from types import TracebackType

from msgspec.structs import replace

from radonfs.catalog.database import Database
from radonfs.catalog.entries import Entries
from radonfs.catalog.extents import LOST, Extents
from radonfs.catalog.inodes import ROOT, Inode, Inodes
from radonfs.catalog.segments import delete_segment, load_segments, save_segment
from radonfs.format.records import PAGE, Change
from radonfs.format.segment import Segment
from radonfs.store.store import Store


class Catalog:
    """Read it with the store's lock held. Change it inside `with catalog:`, which takes the lock.

    It is also the store's `Index`.
    """

    def __init__(self, store: Store) -> None:
        self._store = store
        self.database = Database(store.pager)
        self.inodes = Inodes(self.database)
        self.entries = Entries(self.database)
        self.extents = Extents(self.database)
        self.unstored: set[int] = set()
        self.on_change: Callable[[], None] = lambda: None
        try:
            if self.database.is_new:
                now, mode = store.runtime.time_ns(), stat.S_IFDIR | 0o755
                owner = (os.geteuid(), os.getegid())
                self.inodes.put(Inode(ROOT, mode, *owner, 2, PAGE, 0, now, now, now, parent=ROOT))
            store.load(load_segments(self.database))
            if store.root.tail:
                self._repeat(store.root.tail.changes)
            # Numbers up to here are the root folder's, and the cookies of `.` and `..`.
            store.counter = max(store.counter, 2)
        except BaseException:
            self.database.close()
            raise

    def _repeat(self, changes: tuple[Change, ...]) -> None:
        """Bring the catalog up to date with a tail, in memory: the pool may be read-only."""
        self.database.begin()
        for change in changes:
            (self.extents if change[1] == "extents" else self.database).repeat(change)
        self._finish()

    def _finish(self) -> None:
        self.database.commit()
        for start, end, sign in self.extents.changes:
            self._store.table.adjust(start, end, sign)
        self.extents.changes.clear()

    def __enter__(self) -> None:
        self._store.lock.acquire()
        try:
            self._store.check_writable()
            self.database.begin()
        except BaseException:
            self._store.lock.release()
            raise

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        done = False
        try:
            if kind is None:
                self._finish()
                done = True
                self.on_change()
        finally:
            try:
                if not done:
                    self.extents.changes.clear()
                    self.inodes.cache.clear()
                    self.database.roll_back()
            finally:
                self._store.lock.release()

    def changes(self) -> tuple[Change, ...] | None:
        return None if self.database.changes is None else tuple(self.database.changes)

    def forget_changes(self) -> None:
        self.database.changes = []

    def live_between(self, start: int, end: int) -> int:
        return self.extents.live_between(start, end)

    def save_segments(self, changed: list[tuple[Segment, int]], removed: list[int]) -> None:
        with self:
            for start in removed:
                delete_segment(self.database, start)
            for segment, live in changed:
                save_segment(self.database, segment, live)

    def abandon(self, start: int, end: int) -> None:
        """Cut such bytes off the end of a file; elsewhere in it, mark them lost."""
        with self:
            for extent in sorted(self.extents.at(start, end), key=lambda extent: -extent.offset):
                inode = self.inodes.get(extent.inode)
                assert inode is not None
                self.unstored.add(inode.number)
                if extent.end == inode.size:
                    stored = inode.stored - self.extents.punch(
                        inode.number, extent.offset, extent.end
                    )
                    self.inodes.put(replace(inode, size=extent.offset, stored=stored))
                else:
                    self.extents.repoint(extent, LOST)
