"""The pool's members, and which of them are at hand."""

import logging
import os
from collections.abc import Callable

from msgspec.structs import replace

from radonfs.disks.disk_queue import Lane
from radonfs.disks.superblock import Ring
from radonfs.format.records import Member

log = logging.getLogger(__name__)

# The members' paths share this much of a root. A longer path is not recorded.
_PATH_BUDGET = 28 << 10


class Roster:
    """The dictionaries are replaced rather than changed, so any thread may go through them."""

    def __init__(self, members: tuple[Member, ...], on_change: Callable[[], None]) -> None:
        self.members = {member.serial: member for member in members}
        self.lanes: dict[int, Lane] = {}
        self.rings: dict[int, Ring] = {}
        self._on_change = on_change

    def put(self, member: Member) -> None:
        self.members = {**self.members, member.serial: member}

    def attach(self, serial: int, lane: Lane, ring: Ring) -> None:
        lane.errors = self.errors(serial)
        lane.on_fault = self._report
        self.rings = {**self.rings, serial: ring}
        self.lanes = {**self.lanes, serial: lane}
        self.put(replace(self.members[serial], path=os.fsencode(lane.disk.path)))

    def detach(self, serial: int) -> Lane | None:
        """The caller closes the lane."""
        self.put(replace(self.members[serial], errors=self.errors(serial)))
        lane = self.lanes.get(serial)
        self.lanes = {key: value for key, value in self.lanes.items() if key != serial}
        return lane

    def remove(self, serial: int) -> Lane | None:
        lane = self.detach(serial)
        self.members = {key: value for key, value in self.members.items() if key != serial}
        return lane

    def _report(self, lane: Lane) -> None:
        log.warning("disk %s is out of use: %s", lane.name, lane.fault)
        self._on_change()

    def errors(self, serial: int) -> int:
        lane = self.lanes.get(serial)
        return lane.errors if lane else self.members[serial].errors

    def readable(self, serial: int) -> Lane | None:
        lane = self.lanes.get(serial)
        return lane if lane and lane.readable else None

    def working(self) -> dict[int, Lane]:
        """Give the disks that have not failed in any way."""
        return {serial: lane for serial, lane in self.lanes.items() if lane.writable}

    def targets(self) -> dict[int, Lane]:
        """Give the disks that take new data."""
        members = self.members
        return {
            serial: lane
            for serial, lane in self.working().items()
            if serial in members and not members[serial].leaving
        }

    def snapshot(self) -> tuple[Member, ...]:
        """Give the members as a root records them."""
        limit = _PATH_BUDGET // len(self.members)
        return tuple(
            replace(m, errors=self.errors(m.serial), path=m.path if len(m.path) <= limit else b"")
            for m in self.members.values()
        )
