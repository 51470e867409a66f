"""The table of extents: which address holds which bytes of which file."""

from collections.abc import Iterable

from msgspec import Struct

from radonfs.catalog.database import Database
from radonfs.catalog.history import History
from radonfs.format.records import Change

# The address of bytes that were given up. They read as EIO, unlike a hole, which has no extent.
LOST = -1


class Extent(Struct, frozen=True, gc=False):
    """`born` and `died` are epochs. Only a past extent has died."""

    inode: int
    offset: int
    length: int
    address: int
    born: int = 0
    died: int = 0

    @property
    def end(self) -> int:
        return self.offset + self.length

    def clip(self, start: int, end: int) -> "Extent":
        """Give the part between two offsets in the file."""
        start, end = max(start, self.offset), min(end, self.end)
        address = self.address if self.address < 0 else self.address + start - self.offset
        return Extent(self.inode, start, end - start, address, self.born, self.died)

    def clip_addresses(self, start: int, end: int) -> "Extent":
        shift = self.offset - self.address
        return self.clip(start + shift, end + shift)


def total_length(extents: Iterable[Extent]) -> int:
    return sum(extent.length for extent in extents)


_BY_OFFSET = """
SELECT * FROM extents WHERE inode = ?1 AND offset < ?3 AND offset + length > ?2 AND offset >=
coalesce((SELECT max(offset) FROM extents WHERE inode = ?1 AND offset <= ?2), 0)
ORDER BY offset LIMIT ?4
"""
# No two extents share an address, so at most one starts before a range and reaches into it.
IN_RANGE = """
FROM extents INDEXED BY extents_by_address WHERE address < ?2 AND address + length > ?1
AND address >= coalesce((SELECT max(address) FROM extents WHERE address BETWEEN 0 AND ?1), 0)
"""


class Extents:
    """`changes` lists the address ranges that became live (+1) or dead (-1) in this change."""

    def __init__(self, database: Database, history: History) -> None:
        self._database, self._history = database, history
        self.changes: list[tuple[int, int, int]] = []
        self.losses_changed = False

    def of(self, inode: int, start: int, end: int, most: int = -1) -> list[Extent]:
        """Give the whole extents that touch a range of a file."""
        return [Extent(*row) for row in self._database.rows(_BY_OFFSET, inode, start, end, most)]

    def at(self, start: int, end: int, most: int = -1) -> list[Extent]:
        """Give the extents in a range of addresses, clipped to it."""
        rows = self._database.rows(
            f"SELECT * {IN_RANGE} ORDER BY address LIMIT ?3", start, end, most
        )
        return [Extent(*row).clip_addresses(start, end) for row in rows]

    def live_between(self, start: int, end: int) -> int:
        sql = f"SELECT sum(min(address + length, ?2) - max(address, ?1)) {IN_RANGE}"
        return (self._database.value(sql, start, end) or 0) if start < end else 0

    def some_address(self, inode: int, start: int, end: int) -> int:
        """Give an address in a range at which a file has bytes, or a negative number."""
        sql = (
            "SELECT address FROM extents WHERE inode = ? AND +address >= ? AND +address < ? LIMIT 1"
        )
        found: int | None = self._database.value(sql, inode, start, end)
        return LOST if found is None else found

    def last_of(self, inode: int, start: int, most: int) -> list[Extent]:
        """Give a file's last extents, as far as they begin at `start` or later, the last first."""
        sql = "SELECT * FROM extents WHERE inode = ? AND offset >= ? ORDER BY offset DESC LIMIT ?"
        return [Extent(*row) for row in self._database.rows(sql, inode, start, most)]

    def inodes_with_losses(self, most: int = -1) -> list[int]:
        sql = "SELECT DISTINCT inode FROM extents WHERE address = ? LIMIT ?"
        return [inode for (inode,) in self._database.rows(sql, LOST, most)]

    def add(self, extent: Extent) -> None:
        """Fill a hole, by growing the extent before it if their addresses adjoin."""
        self._add(extent, self._history.now.settings.epoch)

    def _add(self, extent: Extent, born: int) -> None:
        self._note(extent, 1)
        before = self.of(extent.inode, extent.offset - 1, extent.offset) if extent.offset else []
        if (
            before
            and LOST != before[0].address == extent.address - before[0].length
            and self._history.now.same_era(before[0].born, born)
        ):
            self._set_length(before[0], before[0].length + extent.length)
        else:
            self._put(extent, extent.length, born)

    def punch(self, inode: int, start: int, end: int) -> list[Extent]:
        """Make a range of a file a hole. Gives what was in it."""
        return self._cut(inode, start, end)

    def _cut(self, inode: int, start: int, end: int) -> list[Extent]:
        extents = self.of(inode, start, end)
        if not extents:
            return []
        removed, first, last = [], extents[0], extents[-1]
        for extent in extents:
            removed.append(extent.clip(start, end))
            self._note(removed[-1], -1)
            if extent.offset >= start:
                self._database.delete("extents", inode, extent.offset)
        if first.offset < start:
            self._set_length(first, start - first.offset)
        if last.end > end:
            self._put(last.clip(end, last.end), last.end - end, last.born)
        return removed

    def repoint(self, old: Extent, address: int) -> None:
        """Point at a copy of `old` wherever the file still has the same bytes."""
        for current in self.of(old.inode, old.offset, old.end):
            part = current.clip(old.offset, old.end)
            if part == old.clip(part.offset, part.end):
                new = LOST if address == LOST else address + part.offset - old.offset
                self.punch(part.inode, part.offset, part.end)
                self.add(Extent(part.inode, part.offset, part.length, new))

    def repeat(self, change: Change) -> None:
        """Make a change to one extent that was read from a disk."""
        sql, key = "SELECT * FROM extents WHERE inode = ? AND offset = ?", change[2][:2]
        before = self._database.rows(sql, *key)
        self._database.repeat(change)
        for sign, rows in ((-1, before), (1, self._database.rows(sql, *key))):
            for row in rows:
                self._note(Extent(*row), sign)

    def _put(self, extent: Extent, length: int, born: int) -> None:
        row = (extent.inode, extent.offset, length, extent.address, born)
        self._database.put("extents", *(row if self._history.now.versioned else row[:-1]))

    def _set_length(self, extent: Extent, length: int) -> None:
        self._put(extent, length, extent.born)

    def _note(self, extent: Extent, sign: int) -> None:
        if extent.address >= 0:
            self.changes.append((extent.address, extent.address + extent.length, sign))
        elif extent.address == LOST:
            self.losses_changed = True
