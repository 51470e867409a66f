"""The inode and xattr tables."""

import stat

from msgspec import Struct
from msgspec.structs import astuple, replace

from radonfs.catalog.database import Database
from radonfs.catalog.history import History
from radonfs.catalog.numbers import FROZEN, SNAPSHOTS, check_live, frozen
from radonfs.catalog.numbers import ROOT as ROOT
from radonfs.format.records import PAGE

_CACHED = 8192
_XATTR_BYTES_PER_STEP = 2 * PAGE

# A snapshot's inode, as it is shown. ?1 is the epoch, and ?2 the upper bits of its numbers.
FROZEN_COLUMNS = """
number | ?2, mode, uid, gid, links, size, stored, atime, mtime, ctime, device,
iif(parent, parent | ?2, 0), has_xattrs, target, born
"""
_FROZEN_INODE = f"""
SELECT {FROZEN_COLUMNS} FROM inodes WHERE number = ?3 AND born <= ?1 UNION ALL
SELECT {FROZEN_COLUMNS} FROM (
    SELECT * FROM past_inodes WHERE number = ?3 AND died > ?1 ORDER BY died LIMIT 1
) WHERE born <= ?1
"""
_FROZEN_XATTRS = """
SELECT name, value FROM xattrs WHERE inode = ?2 AND born <= ?1 UNION ALL
SELECT name, value FROM past_xattrs WHERE inode = ?2 AND born <= ?1 AND died > ?1
"""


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
    born: int = 0


class Inodes:
    """Writes through a small cache, which a failed change must empty.

    A frozen number gives the inode as its snapshot has it, and refuses changes with EROFS.
    """

    def __init__(self, database: Database, history: History) -> None:
        self._database, self._history = database, history
        self.cache: dict[int, Inode] = {}

    def get(self, number: int) -> Inode | None:
        if inode := self.cache.get(number):
            return inode
        if number >= FROZEN:
            return self._folder_of_snapshots() if number == SNAPSHOTS else self._frozen(number)
        rows = self._database.rows("SELECT * FROM inodes WHERE number = ?", number)
        return self.remember(Inode(*rows[0])) if rows else None

    def _frozen(self, number: int) -> Inode | None:
        own, snapshot = self._history.of(number)
        rows = self._database.rows(_FROZEN_INODE, snapshot.epoch, frozen(0, snapshot.epoch), own)
        if not rows:
            return None
        inode = Inode(*rows[0])
        return self.remember(replace(inode, parent=SNAPSHOTS) if own == ROOT else inode)

    def _folder_of_snapshots(self) -> Inode | None:
        now = self._history.now
        if not now.versioned:
            return None
        # The time differs for each list of snapshots, since NFS clients cache listings by it.
        seconds = now.snapshots[now.newest].time if now.snapshots else 0
        time = seconds * 10**9 + 2 * now.settings.epoch - len(now.snapshots)
        mode, links = stat.S_IFDIR | 0o555, 2 + len(now.snapshots)
        return Inode(SNAPSHOTS, mode, 0, 0, links, PAGE, 0, time, time, time, parent=ROOT)

    def put(self, inode: Inode) -> Inode:
        if self._history.now.versioned:
            self._keep(inode.number)
            inode = replace(inode, born=self._history.now.settings.epoch)
            self._database.put("inodes", *astuple(inode))
        else:
            self._database.put("inodes", *astuple(inode)[:-1])
        return self.remember(inode)

    def _keep(self, number: int) -> None:
        """Like the history's `keep`, but through the cache."""
        history = self._history
        check_live(number)
        history.note_change()
        if history.may_see(number) and (old := self.get(number)) and old.born <= history.now.newest:
            self._database.insert("past_inodes", history.now.settings.epoch, *astuple(old))

    def remember(self, inode: Inode) -> Inode:
        if len(self.cache) >= _CACHED:
            self.cache.clear()
        self.cache[inode.number] = inode
        return inode

    def delete(self, inode: Inode) -> None:
        if self._history.now.versioned:
            self._keep(inode.number)
        self.cache.pop(inode.number, None)
        self._database.delete("inodes", inode.number)
        self._database.delete("orphans", inode.number)
        if inode.has_xattrs:
            self._history.keep("xattrs", inode.number)
            self._database.delete("xattrs", inode.number)

    def shed_xattrs(self, inode: Inode) -> bool:
        """Delete some xattrs, if snapshots keep more of them than one change should copy."""
        if not inode.has_xattrs or not self._history.may_see(inode.number):
            return False
        sql = "SELECT name, length(name) + length(value) FROM xattrs WHERE inode = ? AND born <= ?"
        sizes = self._database.rows(sql, inode.number, self._history.now.newest)
        if sum(size for _, size in sizes) <= _XATTR_BYTES_PER_STEP:
            return False
        left = _XATTR_BYTES_PER_STEP
        for name, size in sizes:
            if left > 0:
                self.put_xattr(inode.number, name, None)
            left -= size
        return True

    def add_orphan(self, number: int) -> None:
        """Note an inode that has no name but is still in use."""
        self._database.put("orphans", number)

    def remove_orphan(self, number: int) -> None:
        self._database.delete("orphans", number)

    def orphans(self) -> list[int]:
        return [number for (number,) in self._database.rows("SELECT inode FROM orphans")]

    def xattrs(self, inode: Inode) -> dict[bytes, bytes]:
        if not inode.has_xattrs:
            return {}
        if inode.number >= FROZEN:
            number, snapshot = self._history.of(inode.number)
            return dict(self._database.rows(_FROZEN_XATTRS, snapshot.epoch, number))
        rows = self._database.rows("SELECT name, value FROM xattrs WHERE inode = ?", inode.number)
        return dict(rows)

    def xattr(self, inode: Inode, name: bytes) -> bytes | None:
        if not inode.has_xattrs:
            return None
        if inode.number >= FROZEN:
            return self.xattrs(inode).get(name)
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
        check_live(number)
        self._history.keep("xattrs", number, name)
        if value is None:
            self._database.delete("xattrs", number, name)
        else:
            self._database.put("xattrs", number, name, value, *self._history.stamp())
