"""Writes roots to the disks: each on a quorum before the next is begun."""

import errno
import logging
from collections import deque
from contextlib import AbstractContextManager

from msgspec.structs import replace

from radonfs.disks.disk_queue import DiskQueue
from radonfs.disks.disk_set import TOO_FEW, DiskSet
from radonfs.disks.job import Job, failures
from radonfs.disks.superblock import MAX_ROOT, ForeignRootError
from radonfs.disks.workers import Batcher
from radonfs.format import quorum
from radonfs.format.records import CatalogRoot, Member, Root, Tail, pack
from radonfs.store.space.free_space import FreeSpace
from radonfs.store.state import State
from radonfs.text import printable

log = logging.getLogger(__name__)

_SEEK = 0.005


class DisksAwayError(Exception):
    """The commit must wait for disks, and then carry on."""


class RootWriter:
    """Call with the lock on commits held, except for `force`."""

    def __init__(self, state: State, disks: DiskSet, space: FreeSpace) -> None:
        self._state, self._disks, self._space = state, disks, space
        self._batcher = Batcher()
        self._must_fork = False
        self._times: deque[float] = deque(maxlen=16)

    @property
    def is_quick(self) -> bool:
        """Tell whether a root has lately taken less time than a seek. Any thread may ask."""
        return min(self._times.copy(), default=_SEEK) < _SEEK

    def gathering(self, *, small: bool) -> AbstractContextManager[None]:
        """Have one thread make the disk calls, unless there is enough to do in parallel."""
        queues = self._disks.working().values() if small else ()
        return self._batcher.gathering([queue.writer for queue in queues if queue.writer])

    def next_root(self, catalog: CatalogRoot, tail: Tail | None, frontier: int) -> Root:
        state = self._state
        with state.lock:
            members = self._disks.snapshot()
            former = state.former_voters(members)
            # A change of voters takes a second commit, which drops the former ones.
            state.amended = bool(former)
            return replace(
                state.root,
                generation=state.root.generation + 1,
                members=members,
                former_voters=former,
                catalog=catalog,
                tail=tail,
                frontier=frontier,
                counter=state.counter,
            )

    def repeat_root(self) -> Root:
        """Give a next root that describes the same files as the last."""
        root = self._state.root
        return self.next_root(root.catalog, root.tail, root.frontier)

    def force(self, present: set[int]) -> None:
        """Go on with these disks, in a new history, though they are no quorum."""
        voters = quorum.voters(self._disks.members.values())
        self._must_fork = True
        self._state.forced_voters = tuple(s for s in voters if s in present) or tuple(present)

    def _fork(self) -> None:
        state = self._state
        last = state.unacknowledged or state.written
        if state.unacknowledged:
            self._note_written(last)
        forks = (*last.forks, quorum.position(last))[-quorum.KEPT_FORKS :]
        state.voters, self._must_fork = (), False
        state.amend(history=state.runtime.new_id(), forks=forks, generation=last.generation)
        state.unacknowledged = self.repeat_root()

    def write(self, root: Root, *, small: bool = True) -> None:
        self._state.unacknowledged = root
        self._write(small)

    def finish(self) -> None:
        """Bring a root to a quorum that earlier found none."""
        if self._must_fork:
            self._fork()
        if self._state.unacknowledged:
            self._write(small=False)

    def _write(self, small: bool) -> None:
        state, disks = self._state, self._disks
        assert state.unacknowledged is not None
        queues = disks.working()
        root = replace(state.unacknowledged, members=self._with_stale(state.unacknowledged.members))
        packed = pack(root)
        if len(packed) > MAX_ROOT:
            raise self.stop("the root record has outgrown its slot")

        def write(serial: int, queue: DiskQueue) -> Job[None]:
            superblock = disks.superblocks[serial]
            return queue.change(lambda disk: superblock.write(disk, root, packed))

        began = state.runtime.clock()
        with self.gathering(small=small):
            jobs = {
                m.serial: write(m.serial, q) for m in root.members if (q := queues.get(m.serial))
            }
        try:
            failures(jobs.values())
            self._times.append(state.runtime.clock() - began)
            # On a copy-on-write filesystem even overwriting takes room.
            if full := {serial: job.queue for serial, job in jobs.items() if job.out_of_room}:
                self._space.shed_ballast(full.values())
                jobs |= {serial: write(serial, queue) for serial, queue in full.items()}
            for job in failures(jobs.values()):
                job.queue.drop("it has no room for a root record", readable=True)
        except ForeignRootError as error:
            raise self.stop(f"host {printable(str(error))} has taken the pool over") from None
        # Every disk that was working throughout now has the root.
        present = {serial for serial, job in jobs.items() if not job.error}
        if self._must_fork or not state.is_quorum(root, present):
            raise self.lacking_disks(root)
        self._note_written(root)

    def _with_stale(self, members: tuple[Member, ...]) -> tuple[Member, ...]:
        """A root vouches for the disk that it is on, unless it says what that disk has missed."""
        now = self._disks.members
        return tuple(
            replace(
                member,
                stale=True,
                missed_address=current.missed_address,
                missed_generation=current.missed_generation,
            )
            if (current := now.get(member.serial)) and current.stale
            else member
            for member in members
        )

    def lacking_disks(self, root: Root) -> Exception:
        """Give the error for a root that found no quorum."""
        disks = self._disks
        if self._must_fork or disks.waiting or self._state.is_quorum(root, disks.working()):
            return DisksAwayError()
        return self.stop(TOO_FEW)

    def _note_written(self, root: Root) -> None:
        state = self._state
        with state.lock:
            state.voters = quorum.voters(root.members)
            state.written, state.unacknowledged = root, None
            state.root = replace(
                state.root,
                generation=root.generation,
                catalog=root.catalog,
                tail=root.tail,
                frontier=root.frontier,
                members=root.members,
            )

    def stop(self, reason: str) -> OSError:
        log.error("the pool is now read-only: %s", reason)
        self._state.read_only = reason
        self._state.troubled.send()
        return OSError(errno.EIO, reason)

    def close(self) -> None:
        self._batcher.stop()
