"""Decides which changes may start, so that nothing is accepted that cannot be stored."""

import errno
from collections import Counter
from collections.abc import Callable

from radonfs.disks.disk_queue import failures
from radonfs.format.records import PAGE
from radonfs.format.segment import BLOCK
from radonfs.store.commit import Committer
from radonfs.store.space.placement import MIB, capacity
from radonfs.store.store import Store

COMMIT_BYTES = 32 * MIB
# Compacting a segment for less than this part of it is not worth the copying.
LEAST_GAIN = 1 / 64


class Admission:
    """Call without the store's lock. A size of None is a change that needs no new room."""

    def __init__(self, store: Store, committer: Committer) -> None:
        self._store, self._committer = store, committer
        self.reclaim: Callable[[int], None] = lambda size: None
        self._limit = self._measurement = 0
        self._overhead = 0
        self._width = self._parity = 1
        self._page_limit = self._ballast_pages = 32

    @property
    def commit_is_due(self) -> bool:
        store = self._store
        return (
            len(store.appender.backlog) >= COMMIT_BYTES
            or 2 * len(store.pager.dirty) >= self._page_limit
        )

    @property
    def _congested(self) -> bool:
        store = self._store
        return (
            len(store.appender.backlog) >= 2 * COMMIT_BYTES
            or len(store.pager.dirty) >= self._page_limit
        )

    @property
    def budget(self) -> int:
        """Give the bytes that may be appended before the disks must be measured again."""
        store = self._store
        overhead = self._committer.overhead - self._overhead + len(store.pager.dirty) * PAGE
        return self._limit - store.appender.backlog.end - overhead * self._width

    def refresh(self) -> None:
        store = self._store
        store.space.measure()
        with store.lock:
            self._measurement = store.space.measurements
            rooms, policy = store.space.rooms().values(), store.policy()
            self._limit = store.appender.striped + capacity((r.for_users for r in rooms), policy)
            self._overhead = self._committer.overhead
            self._width, self._parity = policy.data, policy.parity
            if rooms:
                self._page_limit = min(room.allowance.commit for room in rooms) // PAGE // 2
                self._ballast_pages = min(room.allowance.ballast for room in rooms) // PAGE // 2

    def is_ready(self, size: int | None) -> bool:
        """Tell whether `admit` would return at once."""
        if self._congested:
            return False
        ledger = self._store.space
        return size is None or (
            ledger.fresh and ledger.measurements == self._measurement and self.budget >= size
        )

    def admit(self, size: int | None) -> None:
        """Wait until a change may start, or raise EROFS or ENOSPC."""
        self._store.check_writable()
        if self.is_ready(size):
            return
        self.relieve()
        if size is None or self._fits(size):
            return
        self.settle()
        if not self._fits(size):
            self.reclaim(size)
            if not self._fits(size):
                self._store.check_writable()
                raise OSError(errno.ENOSPC, "the pool is full")

    def relieve(self) -> None:
        """Wait until few enough changes await a commit."""
        if self._congested:
            with self._committer.lock:
                if self._congested:
                    self._committer.commit()

    def settle(self) -> None:
        """Commit, and wait until the space that this frees is really free."""
        self._committer.commit()
        self._committer.await_deletions()

    def _fits(self, size: int) -> bool:
        self.refresh()
        return self.budget >= size

    def try_accept(self) -> bool:
        """Vouch for all that was written, if the ballast covers what is not on the disks yet."""
        store, appender = self._store, self._store.appender
        with store.lock:
            if (
                store.read_only
                or appender.waiting > self._width * BLOCK
                or len(store.pager.dirty) > self._ballast_pages
                or store.space.ballasted <= self._parity
                or not all(job.done and not job.error for b in appender.batches for job in b.jobs)
            ):
                return False
            appender.accepted = appender.backlog.end
            return True

    def accept(self) -> None:
        """Return once all that was written is sure to be stored, though not yet durable."""
        store = self._store
        with store.lock:
            if not store.read_only:
                store.appender.stripe()
            jobs = [job for batch in store.appender.batches for job in batch.jobs]
        failures(jobs)
        if not self.try_accept():
            self._committer.commit()

    def free_bytes(self) -> int:
        """Predict what can still be written, with the room that compaction would gain."""
        store = self._store
        with store.lock:
            dead: Counter[int] = Counter()
            for (shape, _), totals in store.table.totals.items():
                gain = int(totals.shard_bytes * (1 - LEAST_GAIN)) - totals.live // shape.data
                dead.update(dict.fromkeys(shape.disks, max(gain, 0)))
            rooms = store.space.rooms()
            free = capacity((rooms[s].for_users + dead[s] for s in rooms), store.policy())
            return max(free - (store.appender.backlog.end - store.table.frontier), 0)
