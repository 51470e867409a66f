"""The catalog as a whole: its tables, and the store's view of them."""

import os
import stat

from radonfs.catalog.database import Database
from radonfs.catalog.entries import Entries
from radonfs.catalog.history import History, Snapshot
from radonfs.catalog.inodes import ROOT, Inode, Inodes
from radonfs.catalog.past_extents import AllExtents
from radonfs.catalog.purge import purge_some
from radonfs.catalog.segments import delete_segment, load_segments, save_segment, segments_end
from radonfs.catalog.undo import UndoLog
from radonfs.format.records import PAGE, Change
from radonfs.format.segment import Segment
from radonfs.store.catalog_pages import CatalogPages


class Catalog:
    """Use it within the store's `view` and `change`. It implements the store's `Index`.

    `has_losses` is kept up to date, so that the pool's health can be told with no drive awake.
    """

    def __init__(self, pages: CatalogPages, now: int) -> None:
        self.database = Database(pages)
        self.close = self.database.close
        try:
            self.history = History(self.database)
            self.inodes = Inodes(self.database, self.history)
            if self.database.is_new:
                mode, owner = stat.S_IFDIR | 0o755, (os.geteuid(), os.getegid())
                self.inodes.put(Inode(ROOT, mode, *owner, 2, PAGE, 0, now, now, now, parent=ROOT))
        except BaseException:
            self.close()
            raise
        self.entries = Entries(self.database, self.history, self.inodes)
        self.extents = AllExtents(self.database, self.history)
        self.undo = UndoLog(self.inodes, self.extents, self.history)
        self.undo_writes, self.settle_writes = self.undo.undo, self.undo.settle
        self.live_between = self.extents.live_between
        try:
            self.has_losses = self.extents.has_losses()
        except OSError:  # A page that no disk can give is a loss too.
            self.has_losses = True

    @property
    def keeps_past(self) -> bool:
        return bool(self.history.now.epochs or self.history.now.deleted)

    def take_snapshot(self, snapshot: Snapshot) -> None:
        self.history.add(snapshot)
        self.undo.note_snapshot(snapshot.epoch)

    def delete_snapshot(self, epoch: int) -> None:
        self.history.delete(epoch)
        self.inodes.cache.clear()

    def purge_some(self, most: int) -> None:
        purge_some(self.database, self.history, self.extents, most)

    def begin(self) -> None:
        self.database.begin()
        if due := self.history.now.due:
            self.take_snapshot(due)

    def liveness(self) -> list[tuple[int, int, int]]:
        return self.extents.changes

    def commit(self) -> None:
        extents, has_losses = self.extents, self.has_losses
        if extents.losses_changed:
            has_losses = extents.has_losses()
        self.history.save()
        self.database.commit()
        self.history.kept = self.history.now
        extents.changes = []
        self.has_losses, extents.losses_changed = has_losses, False
        self.undo.end_transaction(kept=True)

    def roll_back(self) -> None:
        self.extents.changes.clear()
        self.inodes.cache.clear()
        self.history.roll_back()
        self.undo.end_transaction(kept=False)
        self.database.roll_back()

    def segments(self, start: int, end: int, most: int) -> list[tuple[Segment, int]]:
        return load_segments(self.database, start, end, most)

    def segments_end(self) -> int:
        return segments_end(self.database)

    def repeat(self, changes: tuple[Change, ...]) -> None:
        counted = {"extents": self.extents.repeat, "past_extents": self.extents.repeat_past}
        for change in changes:
            counted.get(change[1], self.database.repeat)(change)
        self.history.load()

    def changes(self) -> tuple[Change, ...] | None:
        return None if self.database.changes is None else tuple(self.database.changes)

    def forget_changes(self) -> None:
        self.database.changes = []

    def save_segments(self, changed: list[tuple[Segment, int]], removed: list[int]) -> None:
        for start in removed:
            delete_segment(self.database, start)
        for segment, live in changed:
            save_segment(self.database, segment, live)
