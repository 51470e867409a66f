"""The pool's members, and which of them are at hand."""

import logging
import os
from collections.abc import Callable

from msgspec.structs import replace

from radonfs.disks.disk_queue import DiskQueue
from radonfs.disks.superblock import Superblock
from radonfs.format.records import Member

log = logging.getLogger(__name__)

# The members' paths share this much of a root. A longer path is not recorded.
_PATH_BUDGET = 28 << 10


class DiskSet:
    """The dictionaries are replaced rather than changed, so any thread may go through them."""

    def __init__(self, members: tuple[Member, ...], on_change: Callable[[], None]) -> None:
        self.members = {member.serial: member for member in members}
        self.queues: dict[int, DiskQueue] = {}
        self.rings: dict[int, Superblock] = {}
        self._on_change = on_change

    def put(self, member: Member) -> None:
        self.members = {**self.members, member.serial: member}

    def attach(self, serial: int, queue: DiskQueue, ring: Superblock) -> None:
        queue.errors = self.errors(serial)
        queue.on_fault = self._report
        self.rings = {**self.rings, serial: ring}
        self.queues = {**self.queues, serial: queue}
        self.put(replace(self.members[serial], path=os.fsencode(queue.disk.path)))

    def detach(self, serial: int) -> DiskQueue | None:
        """The caller closes the queue."""
        self.put(replace(self.members[serial], errors=self.errors(serial)))
        queue = self.queues.get(serial)
        self.queues = {key: value for key, value in self.queues.items() if key != serial}
        return queue

    def remove(self, serial: int) -> DiskQueue | None:
        queue = self.detach(serial)
        self.members = {key: value for key, value in self.members.items() if key != serial}
        return queue

    def _report(self, queue: DiskQueue) -> None:
        log.warning("disk %s is out of use: %s", queue.name, queue.fault)
        self._on_change()

    def errors(self, serial: int) -> int:
        queue = self.queues.get(serial)
        return queue.errors if queue else self.members[serial].errors

    def readable(self, serial: int) -> DiskQueue | None:
        queue = self.queues.get(serial)
        return queue if queue and queue.readable else None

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

    def snapshot(self) -> tuple[Member, ...]:
        """Give the members as a root records them."""
        limit = _PATH_BUDGET // len(self.members)
        return tuple(
            replace(m, errors=self.errors(m.serial), path=m.path if len(m.path) <= limit else b"")
            for m in self.members.values()
        )
