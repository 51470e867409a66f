"""The inode and xattr tables."""

from msgspec import Struct
from msgspec.structs import astuple

from radonfs.catalog.database import Database

ROOT = 1
_CACHED = 8192


class Inode(Struct, frozen=True, gc=False):
    """`stored` counts the bytes that are not holes. Only a folder has a `parent`."""

    number: int
    mode: int
    uid: int
    gid: int
    links: int
    size: int
    stored: int
    atime: int
    mtime: int
    ctime: int
    device: int = 0
    parent: int = 0
    has_xattrs: int = 0
    target: bytes | None = None


class Inodes:
    """Writes through a small cache, which a failed change must empty."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self.cache: dict[int, Inode] = {}

    def get(self, number: int) -> Inode | None:
        if inode := self.cache.get(number):
            return inode
        rows = self._database.rows("SELECT * FROM inodes WHERE number = ?", number)
        return self.remember(Inode(*rows[0])) if rows else None

    def put(self, inode: Inode) -> Inode:
        self._database.put("inodes", *astuple(inode))
        return self.remember(inode)

    def remember(self, inode: Inode) -> Inode:
        if len(self.cache) >= _CACHED:
            self.cache.clear()
        self.cache[inode.number] = inode
        return inode

    def delete(self, inode: Inode) -> None:
        self.cache.pop(inode.number, None)
        self._database.delete("inodes", inode.number)
        self._database.delete("orphans", inode.number)
        if inode.has_xattrs:
            self._database.delete("xattrs", inode.number)

    def add_orphan(self, number: int) -> None:
        """Note an inode that has no name but is still in use."""
        self._database.put("orphans", number)

    def orphans(self) -> list[int]:
        return [number for (number,) in self._database.rows("SELECT inode FROM orphans")]

    def xattrs(self, inode: Inode) -> dict[bytes, bytes]:
        if not inode.has_xattrs:
            return {}
        rows = self._database.rows("SELECT name, value FROM xattrs WHERE inode = ?", inode.number)
        return dict(rows)

    def xattr(self, inode: Inode, name: bytes) -> bytes | None:
        if not inode.has_xattrs:
            return None
        sql = "SELECT value FROM xattrs WHERE inode = ? AND name = ?"
        value: bytes | None = self._database.value(sql, inode.number, name)
        return value

    def xattr_sizes(self, number: int) -> tuple[int, int]:
        """Give the length of a listing of an inode's xattrs, and that of all their values."""
        sql = "SELECT total(length(name) + 1), total(length(value)) FROM xattrs WHERE inode = ?"
        names, values = self._database.rows(sql, number)[0]
        return int(names), int(values)

    def put_xattr(self, number: int, name: bytes, value: bytes | None) -> None:
        """Set an xattr, or with None delete it."""
        if value is None:
            self._database.delete("xattrs", number, name)
        else:
            self._database.put("xattrs", number, name, value)
