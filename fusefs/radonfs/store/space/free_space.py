"""Keeps account of the room on each disk, between and across measurements of it."""

import logging
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial

from msgspec import Struct

from radonfs.disks.disk import Disk, Space
from radonfs.disks.disk_queue import DiskQueue, failures
from radonfs.disks.disk_set import DiskSet
from radonfs.disks.runtime import Runtime
from radonfs.disks.superblock import RING_SIZE, load_ballast, shed_ballast
from radonfs.format.records import PAGE
from radonfs.store.space.placement import Allowance, share

log = logging.getLogger(__name__)

_FRESH_FOR = 0.25
_REFUSAL_LASTS = 5.0
_SPARE_INODES = 8
_UNLIMITED = 1 << 62


class Room(Struct, frozen=True):
    """What one disk can still take. Each kind of writer must leave less than the one before."""

    free: int
    allowance: Allowance
    by_inodes: int = _UNLIMITED

    @property
    def for_users(self) -> int:
        return min(self.free - self.allowance.reserve, self.by_inodes)

    @property
    def for_width(self) -> int:
        """Dipping into the reserve keeps stripes wide while the disks are slightly uneven."""
        return self.for_users + self.allowance.shard

    @property
    def for_moves(self) -> int:
        return self.free - self.allowance.commit


class _Measurement(Struct, frozen=True):
    space: Space
    written: int


class FreeSpace:
    """Other programs share the disks' filesystems, so measurements soon grow old."""

    def __init__(self, roster: DiskSet, runtime: Runtime, stored: Callable[[int], int]) -> None:
        self._disks = roster
        self._runtime = runtime
        self._stored = stored
        self._measured: dict[DiskQueue, _Measurement] = {}
        self._measured_at = -math.inf
        self.measurements = 0
        self._ballast: dict[DiskQueue, int] = {}
        self._shed: set[DiskQueue] = set()
        self._refusing_until: dict[DiskQueue, float] = {}

    @property
    def fresh(self) -> bool:
        return self._runtime.clock() - self._measured_at < _FRESH_FOR

    def measure(self) -> None:
        """Ask every disk for its space, which also shows whether it is still there."""

        def call(queue: DiskQueue, disk: Disk) -> _Measurement:
            written = queue.bytes_written
            disk.check()
            return _Measurement(disk.space(), written)

        jobs = [queue.ask(partial(call, queue)) for queue in self._disks.working().values()]
        self._measured = {job.queue: job.result() for job in jobs if not job.failure()}
        self._measured_at = self._runtime.clock()
        self.measurements += 1

    def space(self, queue: DiskQueue) -> Space | None:
        return found.space if (found := self._measured.get(queue)) else None

    def used(self, serial: int) -> int:
        queue = self._disks.queues.get(serial)
        ballast = 0
        if queue and queue not in self._shed:
            # Until it has been looked at, it is taken to be there.
            cap = self._disks.members[serial].max_size
            ballast = self._ballast.get(queue, Allowance.of(cap).ballast if cap else 0)
        return self._stored(serial) + RING_SIZE + 2 * PAGE + ballast

    def rooms(
        self,
        new_disks: Mapping[int, tuple[Space, int]] | None = None,
        without: Collection[int] = (),
    ) -> dict[int, Room]:
        """Give the room on each disk that takes new data.

        `new_disks` are the space and size cap of disks that are about to join.
        """
        measured, now = self._measured, self._runtime.clock()
        spaces: dict[int, Space] = {}
        limits: dict[int, dict[int, int]] = {}
        pending: dict[int, int] = {}
        used: dict[int, int] = {}
        for serial, queue in self._disks.targets().items():
            if serial not in without and (found := measured.get(queue)):
                spaces[serial], used[serial] = found.space, self.used(serial)
                device = found.space.device
                cap = self._disks.members[serial].max_size or _UNLIMITED
                refusing = self._refusing_until.get(queue, -math.inf) > now
                limits.setdefault(device, {})[serial] = 0 if refusing else cap - used[serial]
                pending[device] = pending.get(device, 0) + queue.bytes_submitted - found.written
        for serial, (space, cap) in (new_disks or {}).items():
            spaces[serial], used[serial] = space, 0
            limits.setdefault(space.device, {})[serial] = cap or _UNLIMITED
        rooms = {}
        for device, group in limits.items():
            free = min(spaces[serial].free for serial in group) - pending.get(device, 0)
            for serial, own in share(free, group).items():
                allowance, by_inodes = Allowance.of(own + used[serial]), _UNLIMITED
                if (inodes := spaces[serial].free_inodes) is not None:
                    # Each shard file may need a folder too.
                    shards = (inodes // len(group) - _SPARE_INODES) // 2
                    by_inodes = shards * allowance.shard - pending.get(device, 0) // len(group)
                rooms[serial] = Room(own, allowance, by_inodes)
        return rooms

    def distrust(self, queues: Iterable[DiskQueue]) -> None:
        """Believe disks that keep answering ENOSPC over their figures, for a while."""
        for queue in queues:
            self._refusing_until[queue] = self._runtime.clock() + _REFUSAL_LASTS

    def shed(self, queues: Iterable[DiskQueue]) -> None:
        jobs = []
        for queue in queues:
            if queue not in self._shed:
                log.warning("disk %s is full; giving up its ballast", queue.name)
                self._shed.add(queue)
                self._ballast.pop(queue, None)
                jobs.append(queue.change(shed_ballast))
        failures(jobs)

    @property
    def ballasted(self) -> int:
        """Count the working disks that have their ballast."""
        return sum(queue.writable for queue in list(self._ballast))

    def freed(self, queue: DiskQueue) -> None:
        self._refusing_until.pop(queue, None)

    def restore_ballast(self) -> None:
        """Load ballast on each disk that lacks it and has the room."""
        queues, sizes, jobs = self._disks.queues, {}, []
        if all(queue in self._ballast for queue in self._disks.targets().values()):
            return
        for serial, room in self.rooms().items():
            queue, size = queues[serial], room.allowance.ballast
            if queue not in self._ballast and room.for_moves > size and room.by_inodes > 0:
                sizes[queue] = size
                load = partial(load_ballast, size=size, random_bytes=self._runtime.random_bytes)
                jobs.append(queue.change(load))
        for job in jobs:
            if job.failure():
                self._shed.discard(job.queue)
                self.shed([job.queue])
            else:
                self._shed.discard(job.queue)
                self._ballast[job.queue] = sizes[job.queue]
        if jobs:
            self.measure()
