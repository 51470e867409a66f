"""The SQLite connection and its schema."""

import errno
from functools import cache
from typing import Any

import apsw

from radonfs.catalog import past_schema
from radonfs.catalog.vfs import PagedVfs
from radonfs.errors import RadonError
from radonfs.format.records import PAGE, Change
from radonfs.store.catalog_pages import CatalogPages

# A catalog stays at the first until it keeps snapshots.
_PLAIN, _VERSIONED = 1, 2

_SETTINGS = f"""
PRAGMA locking_mode = EXCLUSIVE;
PRAGMA page_size = {PAGE};
PRAGMA journal_mode = MEMORY;
PRAGMA temp_store = MEMORY;
PRAGMA synchronous = OFF;
PRAGMA secure_delete = OFF;
PRAGMA trusted_schema = OFF;
PRAGMA cache_size = -65536;
"""

_SCHEMA = f"""
PRAGMA auto_vacuum = INCREMENTAL;
BEGIN;
PRAGMA user_version = {_PLAIN};
CREATE TABLE inodes (
    number INTEGER PRIMARY KEY, mode INT NOT NULL, uid INT NOT NULL, gid INT NOT NULL,
    links INT NOT NULL, size INT NOT NULL, stored INT NOT NULL,
    atime INT NOT NULL, mtime INT NOT NULL, ctime INT NOT NULL,
    device INT NOT NULL, parent INT NOT NULL, has_xattrs INT NOT NULL, target BLOB
) STRICT;
CREATE TABLE orphans (inode INTEGER PRIMARY KEY) STRICT;
CREATE TABLE entries (
    parent INT, name BLOB, inode INT NOT NULL, cookie INT NOT NULL, PRIMARY KEY (parent, name)
) STRICT, WITHOUT ROWID;
CREATE INDEX entries_by_cookie ON entries (parent, cookie);
CREATE TABLE extents (
    inode INT, offset INT, length INT NOT NULL, address INT NOT NULL, PRIMARY KEY (inode, offset)
) STRICT, WITHOUT ROWID;
CREATE INDEX extents_by_address ON extents (address);
CREATE TABLE xattrs (
    inode INT, name BLOB, value BLOB NOT NULL, PRIMARY KEY (inode, name)
) STRICT, WITHOUT ROWID;
CREATE TABLE segments (
    start INTEGER PRIMARY KEY, id BLOB NOT NULL, data INT NOT NULL, disks BLOB NOT NULL,
    runs BLOB NOT NULL, live INT NOT NULL, flaws INT NOT NULL
) STRICT;
COMMIT;
"""

_KEYS = {
    "inodes": ("number",),
    "orphans": ("inode",),
    "entries": ("parent", "name"),
    "extents": ("inode", "offset"),
    "xattrs": ("inode", "name"),
    "segments": ("start",),
} | past_schema.KEYS
_MOST_CHANGES = 512

DatabaseError = apsw.Error
Value = int | bytes | None


@cache
def _adding(verb: str, table: str, count: int) -> str:
    return f"{verb} INTO {table} VALUES ({', '.join('?' * count)})"


@cache
def _by_key(verb: str, table: str, count: int) -> str:
    return f"{verb} FROM {table} WHERE " + " AND ".join(f"{k} = ?" for k in _KEYS[table][:count])


class Database:
    """Each change is a transaction of its own, so a failed one takes back nothing else.

    Rows change only through `insert`, `put` and `delete`, which list them in `changes`. That is
    None when it does not lead from the committed pages to the present ones.
    """

    def __init__(self, pages: CatalogPages) -> None:
        self.is_new = not pages.count
        self.changes: list[Change] | None = None if self.is_new else []
        self._kept = 0
        self._vfs = PagedVfs(pages)
        self._connection = apsw.Connection("catalog", vfs=self._vfs.name)
        # Otherwise SQLite plans a statement anew whenever its LIMIT is bound.
        self._connection.config(apsw.SQLITE_DBCONFIG_ENABLE_QPSG, 1)
        self._cursor = self._connection.cursor()
        try:
            self.rows(_SETTINGS + (_SCHEMA if self.is_new else ""))
            if (version := self.value("PRAGMA user_version")) not in (_PLAIN, _VERSIONED):
                raise RadonError(
                    f"the pool uses catalog schema {version}, which this release does not know; "
                    "upgrade RadonFS"
                )
        except BaseException:
            self.close()
            raise

    def is_versioned(self) -> bool:
        return bool(self.value("PRAGMA user_version") == _VERSIONED)

    def upgrade(self) -> None:
        self.changes = None
        try:
            self.rows(past_schema.UPGRADE)
        finally:
            self.rows("PRAGMA writable_schema = RESET")

    def select(self, table: str, *key: Value) -> list[tuple[Any, ...]]:
        """Give the rows whose keys start so."""
        return self.rows(_by_key("SELECT *", table, len(key)), *key)

    def insert(self, table: str, *row: Value) -> None:
        self._change(_adding("INSERT", table, len(row)), ("put", table, row))

    def put(self, table: str, *row: Value) -> None:
        """Add a row, in the place of any that has its key."""
        self._change(_adding("REPLACE", table, len(row)), ("put", table, row))

    def delete(self, table: str, *key: Value) -> None:
        """Delete the rows whose keys start so."""
        self._change(_by_key("DELETE", table, len(key)), ("delete", table, key))

    def repeat(self, change: Change) -> None:
        """Make a change that was read from a disk."""
        verb, table, values = change
        if table not in _KEYS:
            raise OSError(errno.EIO, "the root's tail names an unknown table")
        (self.put if verb == "put" else self.delete)(table, *values)

    def _change(self, sql: str, change: Change) -> None:
        self._cursor.execute(sql, change[2])
        if self.changes is not None:
            self.changes.append(change)
            if len(self.changes) > _MOST_CHANGES:
                self.changes = None

    def rows(self, sql: str, *arguments: Any) -> list[tuple[Any, ...]]:
        return self._cursor.execute(sql, arguments).fetchall()

    def value(self, sql: str, *arguments: Any) -> Any:
        """Give the first column of the only row, or None."""
        rows = self.rows(sql, *arguments)
        return rows[0][0] if rows else None

    def begin(self) -> None:
        self._kept = len(self.changes or ())
        self._cursor.execute("BEGIN")

    def commit(self) -> None:
        self._cursor.execute("COMMIT")
        self._kept = len(self.changes or ())

    def roll_back(self) -> None:
        if self.changes:
            del self.changes[self._kept :]
        # After a read error SQLite may have done so by itself.
        if self._connection.in_transaction:
            self._cursor.execute("ROLLBACK")

    def shrink(self, most: int) -> bool:
        """Give back unused pages, if they are many. Tells whether it did."""
        free = self.value("PRAGMA freelist_count")
        if free < max(64, self.value("PRAGMA page_count") // 8):
            return False
        self.rows(f"PRAGMA incremental_vacuum({most})")
        return True

    def close(self) -> None:
        self._connection.close(force=True)
        self._vfs.unregister()
