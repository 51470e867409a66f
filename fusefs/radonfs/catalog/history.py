"""The pool's epochs, the snapshots that name some of them, and which rows those keep.

A snapshot sees the rows, live or past, that were born by its epoch and died after it.
"""

import errno
from bisect import bisect_left
from collections import Counter

from msgspec import Struct
from msgspec.structs import astuple, replace

from radonfs.catalog.database import Database, Value
from radonfs.catalog.numbers import MOST_EPOCHS, ROOT, thawed

NONE = -1


class Snapshot(Struct, frozen=True):
    """`time` is in seconds. No inode or cookie that it sees is above `counter`."""

    epoch: int
    name: bytes
    time: int
    counter: int
    scheduled: int


class Settings(Struct, frozen=True):
    """`changed` is the last epoch in which a file changed, and `rollback` an unfinished one's."""

    epoch: int = 0
    changed: int = 0
    rollback: int = NONE
    hourly: int = 0
    daily: int = 0
    weekly: int = 0
    monthly: int = 0
    scheduled_epoch: int = NONE
    scheduled_time: int = 0


class Timeline(Struct, frozen=True):
    """All that is known of snapshots without a disk. It is replaced, never changed.

    `deleted` has the epochs whose rows await the purge, which has got as far as `cursor`.
    `due` is a snapshot that the next transaction takes before all else.
    """

    versioned: bool = False
    settings: Settings = Settings()
    snapshots: dict[int, Snapshot] = {}
    epochs: tuple[int, ...] = ()
    newest: int = NONE
    deleted: tuple[int, ...] = ()
    cursor: tuple[int, int] = (0, 0)
    held_bytes: int = 0
    due: Snapshot | None = None

    def named(self, name: bytes) -> Snapshot | None:
        return next((each for each in self.snapshots.values() if each.name == name), None)

    def neighbours(self, epoch: int) -> tuple[int, int]:
        """Give the snapshots before and after an epoch, or bounds that stand for none."""
        before, after = bisect_left(self.epochs, epoch), bisect_left(self.epochs, epoch + 1)
        return (
            self.epochs[before - 1] if before else NONE,
            self.epochs[after] if after < len(self.epochs) else MOST_EPOCHS + 1,
        )

    def last_without(self, inode: int) -> int:
        """Give the last snapshot from before an inode was made."""
        count = bisect_left(self.epochs, inode, key=lambda epoch: self.snapshots[epoch].counter)
        return self.epochs[count - 1] if count else NONE

    def same_era(self, born: int, other: int) -> bool:
        """Tell whether the same snapshots see what was born in two epochs."""
        return born == other or bisect_left(self.epochs, born) == bisect_left(self.epochs, other)


class History:
    """`now` follows the transaction under way, and `kept` has only those that succeeded."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self.now = self.kept = Timeline()
        self._held = Counter[tuple[int, int]]()
        self.load()

    def load(self) -> None:
        database = self._database
        if database.is_versioned():
            stored = dict(database.rows("SELECT * FROM settings"))
            known = [name for name in Settings.__struct_fields__ if name.encode() in stored]
            rows = database.rows("SELECT * FROM snapshots ORDER BY epoch")
            self.now = Timeline(
                versioned=True,
                settings=Settings(**{name: stored[name.encode()] for name in known}),
                deleted=tuple(row[0] for row in rows if row[1] is None),
                held_bytes=database.value("SELECT sum(bytes) FROM held") or 0,
            )
            self._list({row[0]: Snapshot(*row) for row in rows if row[1] is not None})
            self.kept = self.now

    def _list(self, snapshots: dict[int, Snapshot]) -> None:
        epochs = tuple(snapshots)
        newest = epochs[-1] if epochs else NONE
        self.now = replace(self.now, snapshots=snapshots, epochs=epochs, newest=newest)

    def upgrade(self) -> None:
        """Give the catalog the tables for snapshots, as a transaction's only change."""
        self._database.upgrade()
        self.now = replace(self.now, versioned=True)

    def set(self, **values: int) -> None:
        for name, value in values.items():
            self._database.put("settings", name.encode(), value)
        self.now = replace(self.now, settings=replace(self.now.settings, **values))

    def set_due(self, snapshot: Snapshot | None) -> None:
        """Call this between transactions."""
        self.now = self.kept = replace(self.now, due=snapshot)

    def add(self, snapshot: Snapshot) -> None:
        """Name the current epoch, and begin the next."""
        assert snapshot.epoch == self.now.settings.epoch
        self._database.insert("snapshots", *astuple(snapshot))
        self.set(epoch=snapshot.epoch + 1)
        if snapshot.scheduled:
            self.set(scheduled_epoch=snapshot.epoch, scheduled_time=snapshot.time)
        self.now = replace(self.now, due=None)
        self._list(self.now.snapshots | {snapshot.epoch: snapshot})

    def delete(self, epoch: int) -> None:
        snapshots = self.now.snapshots.copy()
        self._database.put("snapshots", epoch, None, *astuple(snapshots.pop(epoch))[2:])
        self.now = replace(self.now, deleted=(*self.now.deleted, epoch))
        self._list(snapshots)

    def of(self, number: int) -> tuple[int, Snapshot]:
        """Give the number that a frozen inode had in the pool, and its snapshot."""
        number, epoch = thawed(number)
        if snapshot := self.now.snapshots.get(epoch):
            return number, snapshot
        raise OSError(errno.ESTALE, "the snapshot has been deleted")

    def may_see(self, number: int) -> bool:
        """Tell whether an inode is old enough to be in a snapshot."""
        now = self.now
        return now.newest != NONE and (
            number <= now.snapshots[now.newest].counter or number == ROOT
        )

    def stamp(self) -> tuple[int, ...]:
        """Give the `born` of a new row, if rows have one."""
        return (self.now.settings.epoch,) if self.now.versioned else ()

    def note_change(self) -> None:
        if self.now.settings.changed != self.now.settings.epoch:
            self.set(changed=self.now.settings.epoch)

    def keep(self, table: str, inode: int, *key: Value) -> None:
        """Copy to the past what snapshots see of the rows that are about to change."""
        if self.may_see(inode):
            for row in self._database.select(table, inode, *key):
                if row[-1] <= self.now.newest:
                    self._database.insert(f"past_{table}", self.now.settings.epoch, *row)

    def hold(self, died: int, born: int, size: int) -> None:
        """Count bytes that past extents have come to refer to, or no longer do."""
        self._held[died, born] += size

    def held_by(self, epoch: int) -> int:
        """Give the bytes that this snapshot alone sees."""
        sql = "SELECT sum(bytes) FROM held WHERE died > ?1 AND died <= ?3"
        sql += " AND born > ?2 AND born <= ?1"
        return self._database.value(sql, epoch, *self.now.neighbours(epoch)) or 0

    def save(self) -> None:
        """Call this at the end of a transaction."""
        if not self._held:
            return
        for key, change in self._held.items():
            if total := change + sum(row[2] for row in self._database.select("held", *key)):
                self._database.put("held", *key, total)
            else:
                self._database.delete("held", *key)
        self.now = replace(self.now, held_bytes=self.now.held_bytes + self._held.total())
        self._held.clear()

    def roll_back(self) -> None:
        self.now = self.kept
        self._held.clear()
