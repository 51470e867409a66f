"""Takes, lists and deletes a pool's snapshots."""

import errno
import time
from functools import partial

from radonfs.catalog.catalog import Catalog
from radonfs.catalog.history import Snapshot, Timeline
from radonfs.catalog.numbers import FROZEN, MOST_EPOCHS
from radonfs.errors import RadonError, UsageError
from radonfs.format.records import SNAPSHOTS_FEATURE
from radonfs.store.store import Store
from radonfs.text import printable
from radonfs.volume.names import NAME_MAX

# In UTC and with no colon, so that names sort by age and Samba can read and share them.
TIME_FORMAT = "%Y-%m-%dT%H.%M.%SZ"
# SQLite moves a page out of the way of each new table, and notes that in its map of 1 in 819.
_UPGRADE_PAGES, _PAGES_PER_MAP = 64, 819
_PURGE_STEPS, _PURGE_ROWS = 32, 128
# The lock goes to whoever asks first, so waiting requests need a moment to do so.
_PAUSE = 0.001


def check_name(name: bytes) -> None:
    if not name:
        fault = "is empty"
    elif len(name) > NAME_MAX:
        fault = f"has {len(name):,} bytes"
    elif b"/" in name or b"\0" in name:
        fault = f"'{printable(name)}' holds a {'slash' if b'/' in name else 'NUL'}"
    elif name in (b".", b".."):
        fault = f"'{name.decode()}' is in every folder already"
    else:
        return
    raise UsageError(
        f"the snapshot's name {fault}; choose one that a folder could have, "
        f"of 1 to {NAME_MAX} bytes and with no slash"
    )


class Snapshots:
    """Call it from a thread that may wait for a disk."""

    def __init__(self, store: Store[Catalog]) -> None:
        self._store, self._catalog, self._history = store, store.index, store.index.history

    @property
    def timeline(self) -> Timeline:
        """This wakes no drive."""
        return self._history.kept

    def named(self, name: bytes) -> Snapshot:
        check_name(name)
        if snapshot := self.timeline.named(name):
            return snapshot
        raise RadonError(
            f"there is no snapshot named '{printable(name)}'; `radonfs snapshot list` shows them"
        )

    def held_by(self, snapshot: Snapshot) -> int:
        return self._store.view(partial(self._history.held_by, snapshot.epoch))

    def enable(self) -> None:
        """From the commit that has this, releases without snapshots refuse the pool."""
        store = self._store

        def upgrade() -> None:
            if not self.timeline.versioned:
                store.change(self._history.upgrade)
                store.take_feature(SNAPSHOTS_FEATURE)

        if not self.timeline.versioned:
            store.commit()
            store.admission.admit_growth(_UPGRADE_PAGES + store.pages.count // _PAGES_PER_MAP)
            store.view(upgrade)
            store.admission.refresh()

    def check_free(self, name: bytes) -> None:
        check_name(name)
        if self._history.now.named(name):
            raise RadonError(
                f"there is a snapshot named '{printable(name)}' already; choose another name, "
                "or delete that one"
            )

    def draft(self, name: bytes | None, seconds: int, *, scheduled: bool) -> Snapshot:
        """Describe a snapshot of the pool as it is. Call this within a view, but no change."""
        self._store.place_gathered()
        now, counter = self._history.now, self._store.last_number
        if now.settings.epoch >= MOST_EPOCHS or counter >= FROZEN:
            raise RadonError("the pool has used up its numbers for snapshots; copy it to a new one")
        if name is None:
            later = range(seconds, seconds + len(now.snapshots) + 1)
            names = (time.strftime(TIME_FORMAT, time.gmtime(each)).encode() for each in later)
            name = next(name for name in names if not now.named(name))
        self.check_free(name)
        return Snapshot(now.settings.epoch, name, seconds, counter, int(scheduled))

    def take_due(self) -> None:
        """Any transaction begins with that."""
        if self.timeline.due:
            self._store.change(lambda: None)

    def take(self, name: bytes | None = None) -> Snapshot:
        """Return once it is durable. The name defaults to the time."""
        store = self._store

        def take() -> Snapshot:
            self.take_due()
            snapshot = self.draft(name, store.runtime.time_ns() // 10**9, scheduled=False)
            store.change(partial(self._catalog.take_snapshot, snapshot))
            return snapshot

        if name is not None:
            self.check_free(name)
        self.enable()
        store.commit()
        # It may not be taken without the stock that deleting its files will need.
        store.admission.admit(0)
        snapshot = store.view(take)
        store.commit()
        if snapshot.epoch not in self.timeline.snapshots:
            raise OSError(errno.ENOSPC, "the disks filled up under bytes that it would have held")
        return snapshot

    def delete(self, snapshot: Snapshot) -> None:
        """It is gone at once. `purge` frees what it alone held."""

        def delete() -> None:
            if snapshot.epoch in self._history.now.snapshots:
                self._catalog.delete_snapshot(snapshot.epoch)

        self._store.admission.admit_deletion()
        self._store.change(delete)

    def purge(self) -> bool:
        """Do one round of freeing what deleted snapshots held. Tells whether there was any."""
        store, admission = self._store, self._store.admission
        if not self.timeline.deleted:
            return False
        for _ in range(_PURGE_STEPS):
            # Users' requests would otherwise be the ones to wait for this commit.
            if admission.commit_is_due:
                store.commit()
            admission.admit_deletion()
            store.change(partial(self._catalog.purge_some, min(admission.step // 2, _PURGE_ROWS)))
            if not self.timeline.deleted:
                break
            time.sleep(_PAUSE)
        return True
