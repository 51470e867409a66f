"""The extents that only snapshots still see, and the view of all extents together.

No two extents, live or past, share an address. So a restored file takes its extents over, and
leaves an *alias* in their place: a past extent which says that the bytes are another inode's, at
the same offsets and in the same epoch.
"""

from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from radonfs.catalog.extents import IN_RANGE, LOST, Extent, Extents
from radonfs.catalog.history import NONE
from radonfs.catalog.numbers import FROZEN, MOST_EPOCHS
from radonfs.format.records import Change

_COLUMNS = "inode, offset, length, address, born, died"
_IN_PAST_RANGE = IN_RANGE.replace("extents", "past_extents")
_LAST_BY = f"""
SELECT {_COLUMNS} FROM past_extents WHERE inode = ? AND died = ? AND offset <= ?
ORDER BY offset DESC LIMIT 1
"""
# Extents that died together do not overlap, so each such layer is searched as a file is.
_SEEN = f"""
WITH RECURSIVE layers (death) AS (
    SELECT min(died) FROM past_extents WHERE inode = ?1 AND died > ?5 UNION ALL
    SELECT (SELECT min(died) FROM past_extents WHERE inode = ?1 AND died > death)
    FROM layers WHERE death IS NOT NULL
)
SELECT {_COLUMNS} FROM layers CROSS JOIN past_extents
WHERE inode = ?1 AND died = death AND born <= ?5 AND offset < ?3 AND offset + length > ?2
AND offset >= coalesce(
    (SELECT max(offset) FROM past_extents WHERE inode = ?1 AND died = death AND offset <= ?2), 0
)
ORDER BY offset LIMIT ?4
"""
_ALIASES = f"""
SELECT {_COLUMNS} FROM past_extents WHERE address = ? AND offset < ? AND offset + length > ?
"""
_FIRST_WINDOW = 1 << 16
_ALIVE = MOST_EPOCHS + 1


def _alias(inode: int) -> int:
    """Give the address that stands for an inode, and the other way round."""
    return LOST - inode


class Version(Struct, frozen=True):
    """An inode as the epochs from `born` up to `died` have it."""

    inode: int
    born: int = 0
    died: int = _ALIVE

    @property
    def is_live(self) -> bool:
        return self.died == _ALIVE


class AllExtents(Extents):
    """By address it finds live and past extents alike. By inode, those that the inode has."""

    def _past(self, sql: str, *arguments: Any) -> list[Extent]:
        return [Extent(*row) for row in self._database.rows(sql, *arguments)]

    def of(self, inode: int, start: int, end: int, most: int = -1) -> list[Extent]:
        if inode < FROZEN:
            return Extents.of(self, inode, start, end, most)
        number, snapshot = self._history.of(inode)
        found: list[Extent] = []
        waiting = self._seen(number, start, end, most, snapshot.epoch)[::-1]
        while waiting and len(found) != most:
            if (extent := waiting.pop()).address >= LOST:
                found.append(extent)
            else:
                low, high = max(start, extent.offset), min(end, extent.end)
                waiting += self._seen(_alias(extent.address), low, high, most, snapshot.epoch)[::-1]
        return found

    def _seen(self, inode: int, start: int, end: int, most: int, epoch: int) -> list[Extent]:
        """Give the first extents that an epoch has in a range, clipped to it, aliases included."""
        found: list[Extent] = []
        # A window that grows keeps a search for a few from going through a whole large file.
        window = end - start if most < 0 else _FIRST_WINDOW
        while start < end and not 0 <= most <= len(found):
            stop = min(start + window, end)
            live = [e for e in Extents.of(self, inode, start, stop) if e.born <= epoch]
            both = live + self._past(_SEEN, inode, start, stop, most, epoch)
            found += sorted((e.clip(start, end) for e in both), key=lambda e: e.offset)
            start, window = max(stop, found[-1].end if found else 0), 4 * window
        return found if most < 0 else found[:most]

    def at(self, start: int, end: int, most: int = -1) -> list[Extent]:
        found = self.live_at(start, end, most)
        if past := self._past_at(start, end, most):
            found = sorted(found + past, key=lambda extent: extent.address)
        return found if most < 0 else found[:most]

    def live_at(self, start: int, end: int, most: int = -1) -> list[Extent]:
        return Extents.at(self, start, end, most)

    def _past_at(self, start: int, end: int, most: int = -1) -> list[Extent]:
        if not self._history.now.versioned:
            return []
        sql = f"SELECT {_COLUMNS} {_IN_PAST_RANGE} ORDER BY address LIMIT ?3"
        return [extent.clip_addresses(start, end) for extent in self._past(sql, start, end, most)]

    def live_between(self, start: int, end: int) -> int:
        total = Extents.live_between(self, start, end)
        if self._history.now.versioned and start < end:
            sql = f"SELECT sum(min(address + length, ?2) - max(address, ?1)) {_IN_PAST_RANGE}"
            total += self._database.value(sql, start, end) or 0
        return total

    def punch(self, inode: int, start: int, end: int) -> list[Extent]:
        removed, now = self._cut(inode, start, end), self._history.now
        if now.newest != NONE:
            for extent in removed:
                if extent.born <= now.newest:
                    self._add_past(replace(extent, died=now.settings.epoch))
        return removed

    def repoint(self, old: Extent, address: int) -> None:
        """The bytes may have gone to the past since they were copied, or to a restored file."""
        if not self._history.now.versioned:
            Extents.repoint(self, old, address)
            return
        for part in self.at(old.address, old.address + old.length):
            if part.offset - part.address == old.offset - old.address:
                new = LOST if address == LOST else address + part.offset - old.offset
                if part.died:
                    self.drop_past(part)
                    self._add_past(replace(part, address=new))
                else:
                    self._cut(part.inode, part.offset, part.end)
                    self._add(replace(part, address=new), part.born)

    def adopt(self, past: Extent, inode: int) -> None:
        """Give a past extent to a new file, which keeps it for the snapshots that see it."""
        self.drop_past(past)
        self._add_past(replace(past, address=_alias(inode)))
        self._add(Extent(inode, past.offset, past.length, past.address), past.born)

    def release_alias(self, alias: Extent, most: int) -> int:
        """Work towards deleting an alias that nothing sees. Gives the rows that it changed.

        What it leads to was dated back for its sake. Left so, those bytes would be held by the
        snapshots from between the file's deletion and its restoring, which do not show it.
        """
        now, inner = self._history.now, [alias]
        while inner:
            alias, inode = inner[0], _alias(inner[0].address)
            before = now.last_without(inode)
            rows = (
                self._seen(inode, alias.offset, alias.end, most, before) if before != NONE else []
            )
            after = now.neighbours(before)[1]
            inner = [row for row in rows if row.address < LOST and row.died <= after]
        for row in rows:
            if not row.died:
                self._cut(row.inode, row.offset, row.end)
                self._add(row, before + 1)
            else:
                self.drop_past(row)
                if row.died > after:
                    self._add_past(replace(row, born=before + 1))
        if len(rows) < most:
            self.drop_past(alias)
        return len(rows) + 1

    def put_back(self, old: Extent) -> None:
        """Undo the punching of an extent, which no snapshot has been taken since."""
        offset = old.offset
        kept = self._past_at(old.address, old.address + old.length) if old.address != LOST else []
        for past in kept:
            if offset < past.offset:
                self.add(old.clip(offset, past.offset))
            self.drop_past(past)
            self._add(replace(past, died=0), past.born)
            offset = past.end
        if offset < old.end:
            self.add(old.clip(offset, old.end))

    def drop_past_from(self, start: int) -> None:
        for extent in self._past_at(start, 1 << 62):
            self.drop_past(extent)

    def drop_past(self, part: Extent) -> None:
        """Delete a past extent, or a part of one."""
        (whole,) = self._past(_LAST_BY, part.inode, part.died, part.offset)
        self._database.delete("past_extents", whole.died, whole.inode, whole.offset)
        for rest in (whole.clip(0, part.offset), whole.clip(part.end, whole.end)):
            if rest.length > 0:
                self._put_past(rest)
        self._count(part, -1)

    def _add_past(self, extent: Extent) -> None:
        self._count(extent, 1)
        for before in self._past(_LAST_BY, extent.inode, extent.died, extent.offset):
            joined = replace(before, length=before.length + extent.length)
            if joined.clip(before.end, joined.end) == extent:
                extent = joined
        self._put_past(extent)

    def _put_past(self, extent: Extent) -> None:
        row = (extent.inode, extent.offset, extent.length, extent.address, extent.born)
        self._database.put("past_extents", extent.died, *row)

    def _count(self, past: Extent, sign: int) -> None:
        self._note(past, sign)
        if past.address >= 0:
            self._history.hold(past.died, past.born, sign * past.length)

    def repeat_past(self, change: Change) -> None:
        """Make a change to one past extent that was read from a disk."""
        before = self._database.select("past_extents", *change[2][:3])
        self._database.repeat(change)
        after = self._database.select("past_extents", *change[2][:3])
        for sign, rows in ((-1, before), (1, after)):
            for row in rows:
                self._note(Extent(*row[1:]), sign)

    def has_losses(self) -> bool:
        sql = "SELECT 1 FROM past_extents WHERE address = ? LIMIT 1"
        return bool(
            self.inodes_with_losses(1)
            or (self._history.now.versioned and self._database.rows(sql, LOST))
        )

    def versions_with_losses(self) -> set[Version]:
        if not self._history.now.versioned:
            return set(map(Version, self.inodes_with_losses()))
        lost = self._past("SELECT * FROM extents WHERE address = ?", LOST)
        lost += self._past(f"SELECT {_COLUMNS} FROM past_extents WHERE address = ?", LOST)
        return self.versions(lost)

    def versions(self, extents: list[Extent]) -> set[Version]:
        """Give all that has the bytes of these extents, through aliases too."""
        found, waiting = set(), list(extents)
        while waiting:
            extent = waiting.pop()
            found.add(Version(extent.inode, extent.born, extent.died or _ALIVE))
            if self._history.now.versioned:
                aliases = self._past(_ALIASES, _alias(extent.inode), extent.end, extent.offset)
                waiting += [
                    alias.clip(extent.offset, extent.end)
                    for alias in aliases
                    if extent.born <= alias.born
                    or self._history.now.same_era(alias.born, extent.born)
                ]
        return found
