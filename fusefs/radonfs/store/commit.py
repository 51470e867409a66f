"""The commit protocol: data and catalog first, then the root, and only then deletions."""

import errno
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from radonfs.disks.disk_set import DiskSet
from radonfs.format import lineage
from radonfs.format.records import Root, Tail
from radonfs.signals import Signal
from radonfs.store.flush import Flusher
from radonfs.store.obsolete_files import ObsoleteFiles
from radonfs.store.roots import DisksAwayError, RootWriter
from radonfs.store.state import State

log = logging.getLogger(__name__)

T = TypeVar("T")

# More numbers than one commit's worth of requests can use.
_COUNTER_LEAP = 1 << 24


class Committer:
    """One commit runs at a time. While disks are away it waits, and holds no lock meanwhile.

    `refusal` says why the last commit found no room, until one does.
    """

    def __init__(
        self,
        state: State,
        disks: DiskSet,
        flusher: Flusher,
        roots: RootWriter,
        obsolete: ObsoleteFiles,
    ) -> None:
        self._state, self._disks = state, disks
        self._flusher, self._roots, self._obsolete = flusher, roots, obsolete
        self.committed = Signal()
        self.refusal: str | None = None
        # Taken before the store's lock, never after.
        self._lock = threading.RLock()
        self._begun = self._finished = self._syncs_begun = self._syncs_finished = 0
        self._awaiting_root: tuple[int, int] | None = None

    def start(self, *, fork: bool) -> None:
        """Begin writing. `fork` starts a new history, as writing without a quorum must."""
        state, roots, newest = self._state, self._roots, self._state.written
        state.read_only, state.started = None, True
        if not fork:
            # No root is written until the one before it is on a quorum. So a root that
            # we cannot see is at most one generation ahead, and two commits outrank it.
            self._exclusively(lambda: roots.write(newest))
        state.counter = max(state.counter, newest.counter) + (_COUNTER_LEAP if newest.holder else 0)
        session, host = state.runtime.new_id(), state.runtime.host
        state.amend(session=session, lineage=lineage.after(newest), holder=host)
        state.amend(machine=state.runtime.machine, frontier=self._flusher.writer.buffer.start)
        if fork:
            roots.force(set(self._disks.working()))
        while state.root.generation < newest.generation + 2:
            self._exclusively(lambda: roots.write(roots.repeat_root()))

    @property
    def _is_dirty(self) -> bool:
        with self._state.lock:
            unfinished = self._finished < self._begun
            return (
                unfinished or self._state.amended or self._disks.unsaved or self._flusher.is_needed
            )

    def commit(self, needed: Callable[[], bool] = lambda: True) -> None:
        """Make all changes so far durable, or raise ENOSPC or EIO. Callers share commits."""
        seen = self._begun
        if self._state.started and self._is_dirty:
            self._exclusively(
                lambda: self._commit() if self._finished <= seen and needed() else None
            )

    def sync(self, take_tail: Callable[[], Tail | None]) -> None:
        """Make all changes to files durable: with a root alone, if they fit its tail."""
        seen = self._syncs_begun

        def sync() -> None:
            if self._syncs_finished <= seen:
                self._syncs_begun += 1
                if not self._commit_tail(take_tail):
                    self._commit()
                self._syncs_finished = self._syncs_begun

        if self._state.started and (self._is_dirty or self._state.unacknowledged):
            self._exclusively(sync)

    def _exclusively(self, step: Callable[[], T]) -> T:
        while True:
            with self._stopping_on_failure():
                self._disks.await_enough()
                try:
                    with self._lock:
                        if self._state.read_only:
                            raise OSError(errno.EIO, self._state.read_only)
                        self._roots.finish()
                        self._finish()
                        return step()
                except DisksAwayError:
                    continue

    @contextmanager
    def _stopping_on_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if error.errno == errno.ENOSPC:
                self.refusal = error.strerror
                self._state.troubled.send()
                raise
            raise self._stop(str(error.strerror or error)) from error
        except Exception as error:
            log.exception("a commit met a bug")
            raise self._stop(f"a commit failed: {error!r}") from error

    def _stop(self, reason: str) -> OSError:
        earlier = self._state.read_only
        return OSError(errno.EIO, earlier) if earlier else self._roots.stop(reason)

    def _commit(self) -> None:
        if self._is_dirty:
            self._begun += 1
            number = self._begun
            root, condemned = self._flusher.flush()
            self._awaiting_root = (number, condemned)
            self._roots.write(root, small=not self._flusher.writer.buffer)
            self._finish()

    def _finish(self) -> None:
        """Do what follows a whole commit's root."""
        if self._awaiting_root:
            (self._finished, count), self._awaiting_root = self._awaiting_root, None
            self.refusal = None
            with self._state.lock:
                self._obsolete.delete(self._obsolete.condemned[:count])
                del self._obsolete.condemned[:count]
            self.committed.send()

    def _commit_tail(self, take_tail: Callable[[], Tail | None]) -> bool:
        """A tail has all changes since the last whole commit, so each root still stands alone."""
        state = self._state

        def freeze() -> Root | bool:
            # A tail follows on from the last freeze, so that must have been committed.
            if state.amended or self._disks.unsaved or self._finished < self._begun:
                return False
            if not (tail := take_tail()):
                return False
            if tail == state.root.tail or not tail.changes:
                return True
            return self._roots.next_root(state.root.catalog, tail, state.root.frontier)

        if isinstance(root := state.view(freeze), Root):
            self._roots.write(root)
        return root is not False

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Keep the disks as the newest root has them. Nothing inside may commit."""
        with self._lock:
            yield

    def finish(self) -> None:
        """Commit for the last time, and let other hosts have the pool."""
        self.commit()
        if self._state.started and not self._state.read_only:
            self._state.amend(holder="", machine=b"")
            self.commit()
            self._obsolete.wait()
