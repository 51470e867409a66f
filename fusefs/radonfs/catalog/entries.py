"""The table of names."""

from msgspec import Struct

from radonfs.catalog.database import Database
from radonfs.catalog.inodes import Inode


class Entry(Struct, frozen=True, gc=False):
    """A name in a folder. Its cookie is its fixed place in listings."""

    cookie: int
    name: bytes
    inode: Inode


class Entries:
    def __init__(self, database: Database) -> None:
        self._database = database

    def get(self, parent: int, name: bytes) -> Inode | None:
        rows = self._database.rows(
            "SELECT inodes.* FROM entries CROSS JOIN inodes ON number = inode "
            "WHERE entries.parent = ? AND name = ?",
            *(parent, name),
        )
        return Inode(*rows[0]) if rows else None

    def add(self, parent: int, name: bytes, inode: int, cookie: int) -> None:
        self._database.insert("entries", parent, name, inode, cookie)

    def repoint(self, parent: int, name: bytes, inode: int) -> None:
        """The name keeps its cookie, so a listing under way shows it exactly once."""
        sql = "SELECT cookie FROM entries WHERE parent = ? AND name = ?"
        self._database.put("entries", parent, name, inode, self._database.value(sql, parent, name))

    def delete(self, parent: int, name: bytes) -> None:
        self._database.delete("entries", parent, name)

    def is_empty(self, parent: int) -> bool:
        return not self._database.rows("SELECT 1 FROM entries WHERE parent = ? LIMIT 1", parent)

    def after(self, parent: int, cookie: int, last: int, count: int) -> list[Entry]:
        """Give the next entries whose cookies are above `cookie` and at most `last`."""
        rows = self._database.rows(
            "SELECT cookie, name, inodes.* FROM entries CROSS JOIN inodes ON number = inode "
            "WHERE entries.parent = ? AND cookie > ? AND cookie <= ? ORDER BY cookie LIMIT ?",
            *(parent, cookie, last, count),
        )
        return [Entry(row[0], row[1], Inode(*row[2:])) for row in rows]

    def scan(self, after: tuple[int, bytes], count: int) -> list[tuple[int, bytes, int]]:
        """Give the parent, name and inode of the entries that follow one, in all folders."""
        return self._database.rows(
            "SELECT parent, name, inode FROM entries WHERE (parent, name) > (?, ?) "
            "ORDER BY parent, name LIMIT ?",
            *(*after, count),
        )
