"""The pool's disks as one: which are in use, taking back those that return, and waiting."""

import errno
import logging
import math
import os
from collections.abc import Collection, Iterable
from typing import Protocol

from radonfs.disks.discovery import Discovery, Found
from radonfs.disks.disk import Medium, Space
from radonfs.disks.disk_queue import DiskQueue, close_all
from radonfs.disks.drive import record_of
from radonfs.disks.job import TICK
from radonfs.disks.members import DiskState, Members
from radonfs.disks.mountinfo import read_mounts
from radonfs.disks.reconnect import Reconnector, Search
from radonfs.disks.runtime import Runtime
from radonfs.disks.superblock import Contents, Superblock
from radonfs.format import lineage, quorum
from radonfs.format.records import Label, Member, Root
from radonfs.signals import Signal

log = logging.getLogger(__name__)

MOST_DEPARTURES = 5
TOO_FEW = "too many disks have failed for the rest to go on alone"
READ_ONLY = "its filesystem is read-only"

_DEPARTURES_COUNT_FOR = 3600.0


class Needs(Protocol):
    """What the disks have to know of the store."""

    @property
    def is_writing(self) -> bool:
        """Tell whether the pool takes changes."""

    @property
    def latest_root(self) -> Root:
        """Give the newest root that any disk may have from us."""

    def are_met(
        self, members: Collection[Member], working: set[int], readable: set[int], awaited: set[int]
    ) -> bool:
        """Tell whether these disks will do, as far as the `awaited` ones could change that."""


class DiskSet(Members):
    """`changed` is sent, and `changes` goes up, whenever a disk leaves, stalls or comes back.

    `returned` has those that came back with a root to show what they had missed. Unless it is
    `patient`, the pool waits for a disk only until the deadline after it has left.
    """

    def __init__(self, found: Discovery, runtime: Runtime, needs: Needs) -> None:
        root = found.roots[0]
        super().__init__(root.members)
        self.changed, self.changes = Signal(), 0
        self.patient = False
        self.media: dict[int, Medium] = {}
        self.paths = set(found.named) - found.passed_over
        self._pool, self._runtime, self._needs = root.pool, runtime, needs
        self._watchdog = found.watchdog
        self._reconnector = Reconnector(runtime, found.watchdog, self._adopt)
        self._faults = found.faults
        self._departed: set[int] = set()
        self._departures: dict[int, list[float]] = {}
        self._counted: dict[int, DiskQueue] = {}
        self._refused: set[int] = set()
        self.returned: set[int] = set()
        for serial, disk in found.disks.items():
            self._take(self.members[serial], disk.queue, disk.contents, root, returned=False)
        found.watchdog.report_to(self._can_spare, self._note_change)

    @property
    def deadline(self) -> float:
        return self._watchdog.deadline

    def new_queue(self, path: str) -> DiskQueue:
        """Give a queue for a directory that may join."""
        return DiskQueue(path, self._runtime, self._watchdog)

    def join(self, member: Member, queue: DiskQueue, superblock: Superblock) -> None:
        queue.enlist(self._note_fault)
        self._attach(member, queue, superblock)
        self.paths = self.paths | {queue.disk.path}
        self.unsaved = True

    def _take(
        self, member: Member, queue: DiskQueue, contents: Contents, root: Root, *, returned: bool
    ) -> None:
        """A disk has all that was committed up to its own newest root."""
        newest = contents.newest
        # One commit behind is only what a crash leaves.
        current = newest and newest.history == root.history and not returned
        if not (newest and current and newest.generation >= root.generation - 1):
            had = (newest.frontier, newest.generation) if newest else (0, 0)
            self.mark_stale(member.serial, *had)
        queue.enlist(self._note_fault)
        self._attach(member, queue, Superblock(Label(self._pool, member.id), contents.heads))

    def note_space(self, serial: int, queue: DiskQueue, space: Space) -> None:
        """Learn what a measurement says of the filesystem under a disk."""
        if self.media.get(serial) is not space.medium:
            self.media = {**self.media, serial: space.medium}
            self.update(serial, fsid=space.medium.fsid, drive=record_of(space.medium))
        if space.read_only and self._needs.is_writing:
            queue.drop(READ_ONLY, readable=True)

    def fault(self, serial: int) -> str:
        """Say why a disk is out of use, if that is known."""
        if serial in self._refused:
            return "it was written elsewhere meanwhile, so it is left out"
        if not (queue := self.queues.get(serial)):
            return self._faults.get(os.fsdecode(self.members[serial].path), "")
        if queue.writable:
            return f"it has given no answer in {self.deadline:g} seconds" if queue.overdue else ""
        if self.keeps_leaving(serial):
            return f"it keeps leaving, so it stays out; the last time, {queue.fault}"
        return queue.fault

    def refused(self) -> list[Member]:
        """Give the members that answer, but hold commits that the others lack."""
        return [member for serial, member in self.members.items() if serial in self._refused]

    def keeps_leaving(self, serial: int) -> bool:
        return len(self._departures.get(serial, ())) >= MOST_DEPARTURES

    def clear(self, serial: int) -> None:
        """Forget a disk's errors, and how often it has left."""
        self._departures.pop(serial, None)
        self.update(serial, errors=0)
        if queue := self.queues.get(serial):
            queue.errors, self.unsaved = 0, True

    def _note_fault(self, queue: DiskQueue) -> None:
        with self._lock:
            for serial in [s for s in self.queues if self.queues[s] is queue]:
                # One that could still be read is reported again when it cannot.
                if self._counted.get(serial) is not queue:
                    self._counted[serial], before = queue, self._departures.get(serial, [])
                    recent = [at for at in before if queue.left_at - at < _DEPARTURES_COUNT_FOR]
                    self._departures[serial] = [*recent, queue.left_at]
                    self._departed = self._departed | {serial}
        self._note_change()
        log.warning("disk %s is out of use: %s", queue.name, queue.fault)

    def _note_change(self) -> None:
        self.changes += 1
        self.changed.send()

    def awaited(self) -> set[int]:
        """Give the disks that have left or stalled since the pool was opened, and may return."""
        going = {s for s, queue in self.queues.items() if queue.overdue or queue.is_leaving}
        return (going | self._departed) & self.members.keys()

    def _would_wait(self, awaited: set[int]) -> bool:
        working = self.working()
        silent = awaited & working.keys()
        writable, readable = working.keys() - silent, self.at_hand() - silent
        return not self._needs.are_met(self.members.values(), writable, readable, awaited)

    @property
    def waiting(self) -> bool:
        """Tell whether more disks have left or stalled than the pool can do without."""
        awaited = self.awaited()
        return bool(awaited) and self._would_wait(awaited)

    def _can_spare(self, queues: Collection[object]) -> bool:
        silent = {serial for serial, queue in self.queues.items() if queue in queues}
        return not (self.patient and silent and self._would_wait(silent | self.awaited()))

    def check_kernel(self) -> None:
        """Let go of the disks that the kernel knows to be dead. This wakes no drive."""
        mounts = read_mounts()
        for queue in self.queues.values():
            if queue.readable:
                queue.check_kernel(mounts)

    def poll(self, *, mounts_changed: bool = False) -> None:
        """See to deadlines, and look for the disks that are away. This never waits."""
        if mounts_changed:
            self.check_kernel()
            self._reconnector.hurry()
        self._watchdog.check()
        self._reconnector.poll(self._search(all_of_them=self.patient and self.waiting))

    def recall(self, paths: Iterable[str] = (), *, even_flaky: bool = True) -> None:
        """Try every absent disk afresh, at these paths too, and wait for the answers."""
        self.paths = self.paths | set(paths)
        if (search := self._search(all_of_them=even_flaky)).paths:
            self._reconnector.look_now(search)

    def _search(self, *, all_of_them: bool) -> Search:
        working, queues = self.working(), self.queues
        wanted = [
            Label(self._pool, member.id)
            for serial, member in self.members.items()
            if serial not in working and (all_of_them or not self.keeps_leaving(serial))
        ]
        paths = self.paths - {queue.disk.path for queue in working.values()} if wanted else ()
        return Search(wanted, paths, {q.disk.path for q in queues.values() if q.readable})

    def _adopt(self, found: Found, space: Space, search: Search) -> bool:
        member = next((m for m in self.members.values() if m.id == found.label.disk), None)
        if not member or found.label not in search.labels or member.serial in self.working():
            return False
        serial, root = member.serial, self._needs.latest_root
        if not all(
            quorum.covers(root, tip) and lineage.descends(root, tip) is not False
            for tip in quorum.tips(found.contents.roots)
        ):
            log.warning("disk %s was written elsewhere, so it is left out", found.queue.name)
            self._refused = self._refused | {serial}
            self._note_change()
            return False
        if self.patient and self.waiting:
            # When many leave at once, it is seldom their own fault.
            for other in self._departed:
                self._departures[other] = self._departures.get(other, [])[:-1]
        if old := self.queues.get(serial):
            old.abandon()
        with self._lock:
            self._take(member, found.queue, found.contents, root, returned=True)
            self._departed, self._refused = self._departed - {serial}, self._refused - {serial}
            self.returned = self.returned | ({serial} if found.contents.roots else set())
        log.warning("disk %s is back", found.queue.name)
        self.note_space(serial, found.queue, space)
        self._note_change()
        return True

    def _pause(self) -> None:
        left = [queue.left_at for s, queue in self.queues.items() if s in self._departed]
        overdue = self._runtime.clock() - max(left, default=-math.inf) > self.deadline
        self.poll()
        if (
            overdue
            and not self.patient
            and self.waiting
            and not self.in_state(DiskState.WAITED_FOR)
        ):
            raise OSError(errno.EIO, TOO_FEW)
        self._runtime.sleep(TICK)

    def await_enough(self) -> None:
        """Return once the pool is not `waiting`, or raise EIO when it will wait no longer."""
        while self.waiting:
            self._pause()

    def await_return(self, serials: Collection[int], changes: int) -> bool:
        """After a failure to read these disks, tell whether to try again, and wait until then."""
        while self.changes == changes:
            needed = self.waiting or self._is_needed_to_catch_up(serials)
            if not needed or self.awaited().isdisjoint(serials):
                return False
            self._pause()
        return True

    def _is_needed_to_catch_up(self, serials: Collection[int]) -> bool:
        """A disk that is back may lack blocks, for which one that has only just left is needed."""
        away = [self.queues[s] for s in self._departed.intersection(serials) if s in self.queues]
        recent = any(self._runtime.clock() - queue.left_at < self.deadline for queue in away)
        return recent and not self.in_state(DiskState.CATCHING_UP).isdisjoint(serials)

    def drop_stalled(self) -> None:
        for serial in self.in_state(DiskState.WAITED_FOR):
            self.queues[serial].time_out(self.deadline)

    def stop_waiting(self) -> None:
        """Go on without the disks that are awaited, on the owner's word."""
        self.drop_stalled()
        self._departed = set()
        self._note_change()

    def close(self) -> None:
        self.paths = set()
        self._reconnector.close()
        close_all(self.queues.values())
