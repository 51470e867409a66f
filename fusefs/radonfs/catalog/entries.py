"""The table of names."""

from msgspec import Struct

from radonfs.catalog.database import Database
from radonfs.catalog.history import History
from radonfs.catalog.inodes import FROZEN_COLUMNS, Inode, Inodes
from radonfs.catalog.numbers import FROZEN, ROOT, SNAPSHOTS, check_live, frozen

# Those of `.` and `..` come before.
_FIRST_COOKIE = 3

_FROZEN_ENTRY = """
SELECT inode FROM entries WHERE parent = ?2 AND name = ?3 AND born <= ?1 UNION ALL
SELECT inode FROM (
    SELECT * FROM past_entries WHERE parent = ?2 AND name = ?3 AND died > ?1 ORDER BY died LIMIT 1
) WHERE born <= ?1
"""
# A cookie that is no later than the snapshot, and had not died by then, is in it. `gone` leaps
# from one to the next, so that it costs nothing if a name has been replaced many times since.
_FROZEN_LISTING = f"""
WITH RECURSIVE gone (place, title, child) AS (
    SELECT ?4, NULL, NULL UNION ALL
    SELECT cookie, name, inode FROM gone CROSS JOIN past_entries ON past_entries.rowid = (
        SELECT rowid FROM past_entries INDEXED BY past_entries_by_cookie
        WHERE parent = ?3 AND cookie > place AND cookie <= ?5 AND died > ?1
        ORDER BY cookie, died LIMIT 1
    ) LIMIT ?6 + 1
), names AS MATERIALIZED (
    SELECT * FROM gone WHERE place > ?4 UNION ALL
    SELECT cookie, name, inode FROM (
        SELECT * FROM entries WHERE parent = ?3 AND cookie > ?4 AND cookie <= ?5
        ORDER BY cookie LIMIT ?6
    ) WHERE born <= ?1
)
SELECT place, title, {FROZEN_COLUMNS} FROM names CROSS JOIN inodes ON number = child
WHERE born <= ?1 UNION ALL
SELECT place, title, {FROZEN_COLUMNS} FROM names CROSS JOIN past_inodes ON past_inodes.rowid = (
    SELECT rowid FROM past_inodes WHERE number = child AND died > ?1 ORDER BY died LIMIT 1
)
"""


class Entry(Struct, frozen=True, gc=False):
    """A name in a folder. Its cookie is its fixed place in listings."""

    cookie: int
    name: bytes
    inode: Inode


class Link(Struct, frozen=True, gc=False):
    """A name that has `died`, if that is not 0."""

    parent: int
    name: bytes
    inode: int
    born: int = 0
    died: int = 0


class Entries:
    """A frozen folder has the names that its snapshot sees."""

    def __init__(self, database: Database, history: History, inodes: Inodes) -> None:
        self._database, self._history, self._inodes = database, history, inodes

    def get(self, parent: int, name: bytes) -> Inode | None:
        if parent >= FROZEN:
            return self._get_frozen(parent, name)
        rows = self._database.rows(
            "SELECT inodes.* FROM entries CROSS JOIN inodes ON number = inode "
            "WHERE entries.parent = ? AND name = ?",
            *(parent, name),
        )
        return Inode(*rows[0]) if rows else None

    def _get_frozen(self, parent: int, name: bytes) -> Inode | None:
        if parent == SNAPSHOTS:
            named = self._history.now.named(name)
            return self._inodes.get(frozen(ROOT, named.epoch)) if named else None
        folder, snapshot = self._history.of(parent)
        number = self._database.value(_FROZEN_ENTRY, snapshot.epoch, folder, name)
        return self._inodes.get(frozen(number, snapshot.epoch)) if number else None

    def add(self, parent: int, name: bytes, inode: int, cookie: int) -> None:
        check_live(parent)
        self._database.insert("entries", parent, name, inode, cookie, *self._history.stamp())

    def repoint(self, parent: int, name: bytes, inode: int) -> None:
        """The name keeps its cookie, so a listing under way shows it exactly once."""
        check_live(parent)
        sql = "SELECT cookie FROM entries WHERE parent = ? AND name = ?"
        cookie = self._database.value(sql, parent, name)
        self._history.keep("entries", parent, name)
        self._database.put("entries", parent, name, inode, cookie, *self._history.stamp())

    def delete(self, parent: int, name: bytes) -> None:
        check_live(parent)
        self._history.keep("entries", parent, name)
        self._database.delete("entries", parent, name)

    def is_empty(self, parent: int) -> bool:
        return not self._database.rows("SELECT 1 FROM entries WHERE parent = ? LIMIT 1", parent)

    def after(self, parent: int, cookie: int, last: int, count: int) -> list[Entry]:
        """Give the next entries whose cookies are above `cookie` and at most `last`."""
        if parent >= FROZEN:
            return self._frozen_after(parent, cookie, count)
        rows = self._database.rows(
            "SELECT cookie, name, inodes.* FROM entries CROSS JOIN inodes ON number = inode "
            "WHERE entries.parent = ? AND cookie > ? AND cookie <= ? ORDER BY cookie LIMIT ?",
            *(parent, cookie, last, count),
        )
        return [Entry(row[0], row[1], Inode(*row[2:])) for row in rows]

    def _frozen_after(self, parent: int, cookie: int, count: int) -> list[Entry]:
        if parent == SNAPSHOTS:
            now = self._history.now
            epochs = [epoch for epoch in now.epochs if epoch + _FIRST_COOKIE > cookie][:count]
            return [
                Entry(epoch + _FIRST_COOKIE, now.snapshots[epoch].name, top)
                for epoch in epochs
                if (top := self._inodes.get(frozen(ROOT, epoch)))
            ]
        folder, snapshot = self._history.of(parent)
        view = (snapshot.epoch, frozen(0, snapshot.epoch))
        rows = self._database.rows(_FROZEN_LISTING, *view, folder, cookie, snapshot.counter, count)
        return [Entry(row[0], row[1], Inode(*row[2:])) for row in sorted(rows)[:count]]

    def scan(self, after: Link, count: int, *, past: bool) -> list[Link]:
        """Give the live or the past names that follow one, in all folders."""
        key: tuple[int | bytes, ...] = (after.parent, after.name)
        if past:
            sql = "SELECT parent, name, inode, born, died FROM past_entries "
            sql += "WHERE (parent, name, died) > (?, ?, ?) ORDER BY parent, name, died LIMIT ?"
            key += (after.died,)
        else:
            sql = f"SELECT parent, name, inode{', born' * self._history.now.versioned} "
            sql += "FROM entries WHERE (parent, name) > (?, ?) ORDER BY parent, name LIMIT ?"
        return [Link(*row) for row in self._database.rows(sql, *key, count)]
