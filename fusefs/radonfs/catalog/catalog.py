"""The catalog as a whole: its tables, and the store's view of them."""

import os
import stat

from radonfs.catalog.database import Database
from radonfs.catalog.entries import Entries
from radonfs.catalog.extents import Extents
from radonfs.catalog.inodes import ROOT, Inode, Inodes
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
        self.inodes = Inodes(self.database)
        self.entries = Entries(self.database)
        self.extents = Extents(self.database)
        self.undo = UndoLog(self.inodes, self.extents)
        self.undo_writes, self.settle_writes = self.undo.undo, self.undo.settle
        self.live_between, self.close = self.extents.live_between, self.database.close
        try:
            if self.database.is_new:
                mode, owner = stat.S_IFDIR | 0o755, (os.geteuid(), os.getegid())
                self.inodes.put(Inode(ROOT, mode, *owner, 2, PAGE, 0, now, now, now, parent=ROOT))
        except BaseException:
            self.close()
            raise
        try:
            self.has_losses = bool(self.extents.inodes_with_losses(1))
        except OSError:  # A page that no disk can give is a loss too.
            self.has_losses = True

    def begin(self) -> None:
        self.database.begin()

    def liveness(self) -> list[tuple[int, int, int]]:
        return self.extents.changes

    def commit(self) -> None:
        extents, has_losses = self.extents, self.has_losses
        if extents.losses_changed:
            has_losses = bool(extents.inodes_with_losses(1))
        self.database.commit()
        extents.changes = []
        self.has_losses, extents.losses_changed = has_losses, False
        self.undo.end_transaction(kept=True)

    def roll_back(self) -> None:
        self.extents.changes.clear()
        self.inodes.cache.clear()
        self.undo.end_transaction(kept=False)
        self.database.roll_back()

    def segments(self, start: int, end: int, most: int) -> list[tuple[Segment, int]]:
        return load_segments(self.database, start, end, most)

    def segments_end(self) -> int:
        return segments_end(self.database)

    def repeat(self, changes: tuple[Change, ...]) -> None:
        for change in changes:
            (self.extents if change[1] == "extents" else self.database).repeat(change)

    def changes(self) -> tuple[Change, ...] | None:
        return None if self.database.changes is None else tuple(self.database.changes)

    def forget_changes(self) -> None:
        self.database.changes = []

    def save_segments(self, changed: list[tuple[Segment, int]], removed: list[int]) -> None:
        for start in removed:
            delete_segment(self.database, start)
        for segment, live in changed:
            save_segment(self.database, segment, live)
