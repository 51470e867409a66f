"""Answers `fsync`: with a root that carries the changes if they are few, or else with a commit."""

from radonfs.disks.superblock import MAX_TAIL
from radonfs.format.records import Tail, encode
from radonfs.store.commit import Committer
from radonfs.store.data.segment_table import Index
from radonfs.store.space.admission import Admission
from radonfs.store.store import Store


class Syncer:
    """A tail has all changes since the last whole commit, so each root still stands alone."""

    def __init__(
        self, store: Store, index: Index, committer: Committer, admission: Admission
    ) -> None:
        self._store, self._index = store, index
        self._committer, self._admission = committer, admission
        self._begun = self._finished = 0

    def sync(self) -> None:
        """Make all changes to files durable, or raise ENOSPC or EIO. Callers share the work."""
        seen = self._begun
        with self._committer.lock:
            if self._finished > seen:
                return
            self._begun += 1
            if not self._committer.commit_tail(self._take_tail):
                self._committer.commit()
            self._finished = self._begun

    def _take_tail(self) -> Tail | None:
        backlog = self._store.appender.backlog
        if len(backlog) > MAX_TAIL or (changes := self._index.changes()) is None:
            return None
        tail = Tail(backlog.start, bytes(backlog.read(backlog.start, backlog.end)), changes)
        # The next whole commit has to find room for these bytes, whoever fills the disks.
        return tail if len(encode(tail)) <= MAX_TAIL and self._admission.try_accept() else None
