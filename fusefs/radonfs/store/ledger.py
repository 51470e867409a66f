"""Keeps account of the room on each disk, between and across measurements of it."""

import logging
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial

from msgspec import Struct

from radonfs.store.disk import Disk, Space
from radonfs.store.lane import Lane, failures
from radonfs.store.placement import Allowance, share
from radonfs.store.records import PAGE
from radonfs.store.ring import RING_SIZE, load_ballast, shed_ballast
from radonfs.store.roster import Roster
from radonfs.store.runtime import Runtime

log = logging.getLogger(__name__)

_FRESH_FOR = 0.25
_REFUSAL_LASTS = 5.0
_SPARE_INODES = 8
_UNLIMITED = 1 << 62


class Room(Struct, frozen=True):
    """What one disk can still take. Each kind of writer must leave less than the one before."""

    free: int
    allowance: Allowance
    few_inodes: bool = False

    @property
    def for_users(self) -> int:
        return 0 if self.few_inodes else self.free - self.allowance.reserve

    @property
    def for_moves(self) -> int:
        return self.free - self.allowance.commit


class _Measurement(Struct, frozen=True):
    space: Space
    written: int


class Ledger:
    """Other programs share the disks' filesystems, so measurements soon grow old."""

    def __init__(self, roster: Roster, runtime: Runtime, stored: Callable[[int], int]) -> None:
        self._roster = roster
        self._runtime = runtime
        self._stored = stored
        self._measured: dict[Lane, _Measurement] = {}
        self._measured_at = -math.inf
        self._ballast: dict[Lane, int] = {}
        self._shed: set[Lane] = set()
        self._refusing_until: dict[Lane, float] = {}

    @property
    def fresh(self) -> bool:
        return self._runtime.clock() - self._measured_at < _FRESH_FOR

    def measure(self) -> None:
        """Ask every disk for its space, which also shows whether it is still there."""

        def call(lane: Lane, disk: Disk) -> _Measurement:
            written = lane.bytes_written
            disk.check()
            return _Measurement(disk.space(), written)

        jobs = [lane.ask(partial(call, lane)) for lane in self._roster.working().values()]
        self._measured = {job.lane: job.result() for job in jobs if not job.failure()}
        self._measured_at = self._runtime.clock()

    def space(self, lane: Lane) -> Space | None:
        return found.space if (found := self._measured.get(lane)) else None

    def used(self, serial: int) -> int:
        lane = self._roster.lanes.get(serial)
        ballast = self._ballast.get(lane, 0) if lane else 0
        return self._stored(serial) + RING_SIZE + 2 * PAGE + ballast

    def rooms(
        self,
        newcomers: Mapping[int, tuple[Space, int]] | None = None,
        without: Collection[int] = (),
    ) -> dict[int, Room]:
        """Give the room on each disk that takes new data.

        `newcomers` are the space and size cap of disks that are about to join.
        """
        measured, now = self._measured, self._runtime.clock()
        spaces: dict[int, Space] = {}
        limits: dict[int, dict[int, int]] = {}
        pending: dict[int, int] = {}
        used: dict[int, int] = {}
        for serial, lane in self._roster.targets().items():
            if serial not in without and (found := measured.get(lane)):
                spaces[serial], used[serial] = found.space, self.used(serial)
                device = found.space.device
                cap = self._roster.members[serial].max_size or _UNLIMITED
                refusing = self._refusing_until.get(lane, -math.inf) > now
                limits.setdefault(device, {})[serial] = 0 if refusing else cap - used[serial]
                pending[device] = pending.get(device, 0) + lane.bytes_submitted - found.written
        for serial, (space, cap) in (newcomers or {}).items():
            spaces[serial], used[serial] = space, 0
            limits.setdefault(space.device, {})[serial] = cap or _UNLIMITED
        rooms = {}
        for device, group in limits.items():
            free = min(spaces[serial].free for serial in group) - pending.get(device, 0)
            for serial, own in share(free, group).items():
                inodes = spaces[serial].free_inodes
                few = inodes is not None and inodes < _SPARE_INODES * len(group)
                rooms[serial] = Room(own, Allowance.of(own + used[serial]), few)
        return rooms

    def refused(self, lanes: Collection[Lane]) -> None:
        """Answer ENOSPC: first give up the ballast, then believe the disk over its figures."""
        for lane in self._shed.intersection(lanes):
            self._refusing_until[lane] = self._runtime.clock() + _REFUSAL_LASTS
        self.shed(lanes)

    def shed(self, lanes: Iterable[Lane]) -> None:
        jobs = []
        for lane in lanes:
            if lane not in self._shed:
                log.warning("disk %s is full; giving up its ballast", lane.name)
                self._shed.add(lane)
                self._ballast.pop(lane, None)
                jobs.append(lane.change(shed_ballast))
        failures(jobs)

    def freed(self, lane: Lane) -> None:
        self._refusing_until.pop(lane, None)

    def restore_ballast(self) -> None:
        """Load ballast on each disk that lacks it and has the room."""
        lanes, sizes, jobs = self._roster.lanes, {}, []
        if all(lane in self._ballast for lane in self._roster.targets().values()):
            return
        for serial, room in self.rooms().items():
            lane, size = lanes[serial], room.allowance.ballast
            if lane not in self._ballast and room.for_moves > size and not room.few_inodes:
                sizes[lane] = size
                load = partial(load_ballast, size=size, random_bytes=self._runtime.random_bytes)
                jobs.append(lane.change(load))
        for job in jobs:
            self._shed.discard(job.lane)
            if not job.failure():
                self._ballast[job.lane] = sizes[job.lane]
        if jobs:
            self.measure()
