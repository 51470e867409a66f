"""The pool's members, and the queue of each that is at hand."""

import os
import threading
from enum import Enum
from typing import Any

from msgspec.structs import replace

from radonfs.disks.disk_queue import DiskQueue
from radonfs.disks.superblock import Superblock
from radonfs.format.records import Member

# The members' paths and drives share this much of a root. What is longer is not recorded.
_PATH_BUDGET = 24 << 10


def _within(member: Member, limit: int) -> Member:
    path, drive = member.path if len(member.path) <= limit else b"", member.drive
    words = (drive.device, drive.model or "", drive.serial or "") if drive else ()
    fits = len(path) + sum(map(len, words)) <= limit
    return replace(member, path=path, drive=drive if fits else None)


class DiskState(Enum):
    """A disk that stalls is WAITED_FOR if the pool needs it, and otherwise goes AWAY.

    From there it comes back by way of CATCHING_UP.
    """

    WORKING = "working"
    WAITED_FOR = "waited for"
    AWAY = "away"
    CATCHING_UP = "catching up"


class Members:
    """The dictionaries are replaced rather than changed, so any thread may go through them.

    `unsaved` is whether the members have changed since they were last put in a root.
    """

    def __init__(self, members: tuple[Member, ...]) -> None:
        self.members = {member.serial: member for member in members}
        self.queues: dict[int, DiskQueue] = {}
        self.superblocks: dict[int, Superblock] = {}
        self.unsaved = False
        self._lock = threading.RLock()

    def state(self, serial: int) -> DiskState:
        queue, member = self.queues.get(serial), self.members.get(serial)
        if not (member and queue and queue.writable):
            return DiskState.AWAY
        if queue.overdue:
            return DiskState.WAITED_FOR
        return DiskState.CATCHING_UP if member.stale else DiskState.WORKING

    def in_state(self, *states: DiskState) -> set[int]:
        return {serial for serial in self.members if self.state(serial) in states}

    def readable(self, serial: int) -> DiskQueue | None:
        queue = self.queues.get(serial)
        return queue if queue and queue.readable else None

    def at_hand(self) -> set[int]:
        """Give the disks that can be read."""
        return {serial for serial, queue in self.queues.items() if queue.readable}

    def working(self) -> dict[int, DiskQueue]:
        """Give the disks that have not failed in any way."""
        return {serial: queue for serial, queue in self.queues.items() if queue.writable}

    def targets(self) -> dict[int, DiskQueue]:
        """Give the disks that take new data."""
        members = self.members
        return {
            serial: queue
            for serial, queue in self.working().items()
            if serial in members and not members[serial].leaving
        }

    def staying(self) -> list[Member]:
        members = self.members.values()
        return sorted((member for member in members if not member.leaving), key=lambda m: m.number)

    def broken(self) -> list[Member]:
        """Give the members that are missing or have failed, and are not yet replaced."""
        working = self.working()
        return [member for member in self.staying() if member.serial not in working]

    def heirs(self) -> dict[int, int | None]:
        """Give the serial of each member that is leaving, with that of the one in its place."""
        numbered = {member.number: member.serial for member in self.staying()}
        return {m.serial: numbered.get(m.number) for m in self.members.values() if m.leaving}

    def is_to_blame(self, queue: DiskQueue) -> bool:
        """Tell whether a bad block is news: a disk that has failed or is stale may well lack it."""
        return any(
            own is queue and self.state(serial) is DiskState.WORKING
            for serial, own in self.queues.items()
        )

    def errors(self, serial: int) -> int:
        queue = self.queues.get(serial)
        return queue.errors if queue else self.members[serial].errors

    def update(self, serial: int, **changes: Any) -> None:
        """Change fields of a member, unless it has left the pool."""
        with self._lock:
            if (old := self.members.get(serial)) and (new := replace(old, **changes)) != old:
                self.members, self.unsaved = {**self.members, serial: new}, True

    def mark_stale(self, serial: int, address: int, generation: int) -> None:
        """Note that a disk may lack the addresses from one on, and the commits after one."""
        with self._lock:
            if (member := self.members.get(serial)) and member.stale:
                address = min(address, member.missed_address)
                generation = min(generation, member.missed_generation)
            self.update(serial, stale=True, missed_address=address, missed_generation=generation)

    def mark_current(self, serial: int, queue: DiskQueue) -> None:
        """Note that a disk has caught up, unless it has been away again meanwhile."""
        with self._lock:
            if self.queues.get(serial) is queue and queue.writable:
                self.update(serial, stale=False, missed_address=0, missed_generation=0)

    def _attach(self, member: Member, queue: DiskQueue, superblock: Superblock) -> None:
        serial = member.serial
        with self._lock:
            queue.errors = self.errors(serial) if serial in self.members else 0
            member = replace(self.members.get(serial, member), path=os.fsencode(queue.disk.path))
            self.superblocks = {**self.superblocks, serial: superblock}
            self.queues = {**self.queues, serial: queue}
            self.members = {**self.members, serial: member}

    def remove(self, serial: int) -> DiskQueue | None:
        """The caller closes the queue."""
        with self._lock:
            queue = self.queues.get(serial)
            self.queues = {key: value for key, value in self.queues.items() if key != serial}
            self.members = {key: value for key, value in self.members.items() if key != serial}
            self.unsaved = True
            return queue

    def snapshot(self) -> tuple[Member, ...]:
        """Give the members for the next root."""
        with self._lock:
            self.unsaved, limit = False, _PATH_BUDGET // len(self.members)
            return tuple(
                _within(replace(m, errors=self.errors(s)), limit) for s, m in self.members.items()
            )
