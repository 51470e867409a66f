"""Keeps account of the room on each disk, between and across measurements of it."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from weakref import WeakKeyDictionary

from msgspec import Struct

from radonfs.disks.disk import Disk, Space
from radonfs.disks.disk_queue import DiskQueue
from radonfs.disks.disk_set import DiskSet
from radonfs.disks.job import Job, all_done, failures
from radonfs.disks.superblock import RING_SIZE
from radonfs.format.records import PAGE
from radonfs.store.space.ballast import Ballast
from radonfs.store.space.placement import UNLIMITED, Allowance, Policy, Room, share
from radonfs.store.state import State

_FRESH_FOR = 0.25
_PATIENCE = 0.25
_REFUSAL_LASTS = 5.0
_SPARE_INODES = 8


class _Measurement(Struct, frozen=True):
    space: Space
    written: int


class FreeSpace:
    """Other programs share the disks' filesystems, so measurements soon grow old.

    Any thread may use it. Measuring wakes no drive.
    """

    def __init__(self, disks: DiskSet, state: State, stored: Callable[[int], int]) -> None:
        self._disks, self._state, self._clock = disks, state, state.runtime.clock
        self.stored = stored
        self.measurements = 0
        self._measured = WeakKeyDictionary[DiskQueue, _Measurement]()
        self._measuring: dict[int, Job[None]] = {}
        self._measured_at = -math.inf
        self._ballast = Ballast(state.runtime.random_bytes)
        self._refusing_until = WeakKeyDictionary[DiskQueue, float]()

    def policy(self) -> Policy:
        root = self._state.root
        return Policy.of(root.data, root.parity, len(self._disks.targets()))

    @property
    def fresh(self) -> bool:
        return self._clock() - self._measured_at < _FRESH_FOR

    def measure(self, *, quickly: bool = False) -> None:
        """Ask every disk for its space, which also shows whether it is still there.

        Done `quickly`, a disk that is slow to answer keeps its last figures.
        """
        jobs = []
        for serial, queue in self._disks.working().items():
            earlier = self._measuring.get(serial)
            if not (quickly and earlier and earlier.queue is queue and not earlier.done):
                jobs.append(queue.glance(partial(self._measure, serial, queue)))
                self._measuring[serial] = jobs[-1]
        if quickly:
            all_done(jobs, _PATIENCE)
        failures(job for job in jobs if job.done or not quickly)
        self._measured_at = self._clock()
        self.measurements += 1

    def _measure(self, serial: int, queue: DiskQueue, disk: Disk) -> None:
        written = queue.bytes_written
        disk.check()
        space = disk.space()
        self._measured[queue] = _Measurement(space, written)
        self._disks.note_space(serial, queue, space)

    def measure_new_disks(self) -> None:
        if not all(queue in self._measured for queue in self._disks.working().values()):
            self.measure()

    def used(self, serial: int) -> int:
        ballast: int | None = 0
        if queue := self._disks.queues.get(serial):
            ballast = self._ballast.size(queue)
        if ballast is None:
            # Until it has been looked at, it is taken to be there.
            cap = self._cap(serial)
            ballast = Allowance.of(cap).ballast if cap else 0
        return self.stored(serial) + RING_SIZE + 2 * PAGE + ballast

    def _cap(self, serial: int) -> int:
        return member.max_size if (member := self._disks.members.get(serial)) else 0

    def rooms(
        self,
        new_disks: Mapping[int, tuple[Space, int]] | None = None,
        without: Collection[int] = (),
    ) -> dict[int, Room]:
        """Give the room on each disk that takes new data.

        `new_disks` are the space and size cap of disks that are about to join.
        """
        now = self._clock()
        spaces: dict[int, Space] = {}
        limits: dict[str, dict[int, int]] = {}
        pending: dict[str, int] = {}
        used: dict[int, int] = {}
        for serial, queue in self._disks.targets().items():
            if serial not in without and (found := self._measured.get(queue)):
                spaces[serial], used[serial] = found.space, self.used(serial)
                under, cap = found.space.medium.filesystem, self._cap(serial) or UNLIMITED
                refusing = self._refusing_until.get(queue, -math.inf) > now
                limits.setdefault(under, {})[serial] = 0 if refusing else cap - used[serial]
                pending[under] = pending.get(under, 0) + queue.bytes_submitted - found.written
        for serial, (space, cap) in (new_disks or {}).items():
            spaces[serial], used[serial] = space, 0
            limits.setdefault(space.medium.filesystem, {})[serial] = cap or UNLIMITED
        rooms = {}
        for under, group in limits.items():
            free = min(spaces[serial].free for serial in group) - pending.get(under, 0)
            for serial, own in share(free, group).items():
                allowance, by_inodes = Allowance.of(own + used[serial]), UNLIMITED
                if (inodes := spaces[serial].free_inodes) is not None:
                    # Each shard file may need a folder too.
                    shards = (inodes // len(group) - _SPARE_INODES) // 2
                    by_inodes = shards * allowance.shard - pending.get(under, 0) // len(group)
                rooms[serial] = Room(own, allowance, by_inodes)
        return rooms

    def distrust(self, queues: Iterable[DiskQueue]) -> None:
        """Believe disks that keep answering ENOSPC over their figures, for a while."""
        for queue in queues:
            self._refusing_until[queue] = self._clock() + _REFUSAL_LASTS

    def trust(self, queue: DiskQueue) -> None:
        self._refusing_until.pop(queue, None)

    def shed_ballast(self, queues: Iterable[DiskQueue]) -> None:
        self._ballast.shed(queues)

    def ballast(self) -> list[int]:
        """Give the ballast of each disk that takes new data, the largest first."""
        size = self._ballast.size
        return sorted([size(queue) or 0 for queue in self._disks.targets().values()], reverse=True)

    def restore_ballast(self) -> None:
        """Load ballast on each disk that lacks it and has the room."""
        queues = self._disks.targets()
        lacking = {serial for serial in queues if not self._ballast.size(queues[serial])}
        jobs = [
            self._ballast.load(queues[serial], room.allowance.ballast)
            for serial, room in (self.rooms() if lacking else {}).items()
            if serial in lacking and room.for_moves > room.allowance.ballast and room.by_inodes > 0
        ]
        if jobs:
            failures(jobs)
            self.measure()
