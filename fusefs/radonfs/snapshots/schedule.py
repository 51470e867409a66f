"""Takes and expires the scheduled snapshots, without ever waking a drive."""

from collections.abc import Mapping
from functools import partial

from radonfs.catalog.catalog import Catalog
from radonfs.snapshots import retention
from radonfs.snapshots.snapshots import Snapshots
from radonfs.store.store import Store

# No drive goes to sleep so soon after a commit.
_AWAKE = 10.0


class Schedule:
    """A snapshot that falls due while the drives sleep is taken just before the next change.

    The pool is then still as it was when the snapshot fell due, which is the time that it gets.
    """

    def __init__(self, store: Store[Catalog], snapshots: Snapshots) -> None:
        self._store, self._snapshots, self._history = store, snapshots, store.index.history
        # Opening the pool has woken them as a commit does.
        self._committed_at = store.runtime.clock()
        self._reviewed: object = None
        store.committed.connect(self._note_commit)

    def _note_commit(self) -> None:
        self._committed_at = self._store.runtime.clock()

    def counts(self) -> dict[str, int]:
        return retention.counts(self._snapshots.timeline.settings)

    def set(self, counts: Mapping[str, int]) -> None:
        """Change the counts that are given, and return once that is durable."""
        if self.counts() | dict(counts) != self.counts():
            self._snapshots.enable()
            self._store.admission.admit_growth()
            self._store.change(partial(self._history.set, **counts))
            self._store.commit()

    def attend(self) -> None:
        """Call this every second or so. It does nothing that a sleeping drive would notice."""
        store = self._store
        if not any(self.counts().values()):
            return
        store.view(self._note_if_due)
        if store.runtime.clock() - self._committed_at > _AWAKE:
            return
        if self._snapshots.timeline.due:
            store.commit()
            store.admission.admit_growth()
            self._snapshots.take_due()
        now = self._snapshots.timeline
        if self._reviewed != (state := (now.settings.scheduled_epoch, self.counts())):
            for snapshot in retention.expired(now.settings, now.snapshots.values()):
                self._snapshots.delete(snapshot)
            self._reviewed = state

    def _note_if_due(self) -> None:
        now, seconds = self._snapshots.timeline, self._store.runtime.time_ns() // 10**9
        if not now.due and retention.is_due(now.settings, seconds):
            self._history.set_due(self._snapshots.draft(None, seconds, scheduled=True))
