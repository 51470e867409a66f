"""Takes back the writes that the disks turned out to have no room for."""

from collections import deque

from msgspec import Struct
from msgspec.structs import replace

from radonfs.catalog.extents import Extent, total_length
from radonfs.catalog.history import History
from radonfs.catalog.inodes import Inodes
from radonfs.catalog.past_extents import AllExtents
from radonfs.signals import Signal


class Write(Struct, frozen=True, gc=False):
    """The addresses that a write took, where it ended in its file, and what was there before."""

    start: int
    end: int
    end_offset: int
    old_size: int
    old_extents: list[Extent]


class UndoLog:
    """Knows the writes that are not yet durable.

    When some are undone, their inodes become `unstored` and `outdated`, and `undone` is sent.
    A snapshot that has seen such a write was not durable either, and is deleted.
    """

    def __init__(self, inodes: Inodes, extents: AllExtents, history: History) -> None:
        self._inodes, self._extents, self._history = inodes, extents, history
        self._snapshot_ends: dict[int, int] = {}
        self.unstored: set[int] = set()
        self.outdated: set[int] = set()
        self.undone, self.undoings = Signal(), 0
        self._writes: deque[Write] = deque()
        self._undoing: tuple[int, set[int]] | None = None

    def note(self, write: Write) -> None:
        if write.start < write.end:
            self._writes.append(write)

    def note_snapshot(self, epoch: int) -> None:
        self._snapshot_ends[epoch] = self._writes[-1].end if self._writes else 0

    def may_put_back(self, inode: int) -> bool:
        """Tell whether a file could yet get back some of what it has had overwritten."""
        return any(w.old_extents and w.old_extents[0].inode == inode for w in self._writes)

    def settle(self, end: int) -> None:
        self._snapshot_ends = {e: at for e, at in self._snapshot_ends.items() if at > end}
        while self._writes and self._writes[0].end <= end:
            self._writes.popleft()

    def undo(self, start: int) -> None:
        """Go from the last write back, within a transaction, since each may cover another."""
        numbers: set[int] = set()
        self._undoing = (start, numbers)
        for epoch, end in self._snapshot_ends.items():
            if end > start and epoch in self._history.now.snapshots:
                self._history.delete(epoch)
                self._inodes.cache.clear()
        for write in reversed(self._writes):
            if write.end <= start:
                break
            if extents := self._extents.live_at(max(write.start, start), write.end):
                numbers.add(extents[0].inode)
                self._undo(write, extents, whole=start <= write.start)
        self._extents.drop_past_from(start)

    def _undo(self, write: Write, extents: list[Extent], *, whole: bool) -> None:
        inode = self._inodes.get(extents[0].inode)
        assert inode is not None
        size, stored = inode.size, inode.stored - total_length(extents)
        for extent in extents:
            self._extents.punch(inode.number, extent.offset, extent.end)
            for old in write.old_extents:
                if old.offset < extent.end and extent.offset < old.end:
                    self._extents.put_back(part := old.clip(extent.offset, extent.end))
                    stored += part.length
        # The file ends where it did, unless something has been put further on since.
        shorter = max(write.old_size, 0 if whole else extents[0].offset)
        if shorter < size <= write.end_offset and not self._extents.of(
            inode.number, shorter, size, 1
        ):
            size = shorter
        self._inodes.put(replace(inode, size=size, stored=stored))

    def end_transaction(self, *, kept: bool) -> None:
        undoing, self._undoing = self._undoing, None
        if undoing and kept:
            start, numbers = undoing
            while self._writes and self._writes[-1].end > start:
                self._writes.pop()
            self.undoings += 1
            self.unstored |= numbers
            self.outdated |= numbers
            self.undone.send()
