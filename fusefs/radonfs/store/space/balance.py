"""Decides which segments are worth moving to use today's disks well. Pure."""

from collections.abc import Mapping

from radonfs.format.segment import Shape
from radonfs.store.space.placement import Policy, Room

# Room for fewer shards than this is not worth moving for: segments would only trade places.
SPARE_SHARDS = 2


def _roomy_outside(shape: Shape, rooms: Mapping[int, Room], spare: int = SPARE_SHARDS) -> list[int]:
    return [
        serial
        for serial, room in rooms.items()
        if serial not in shape.disks and room.for_users >= spare * room.allowance.shard
    ]


def can_widen(
    shape: Shape, rooms: Mapping[int, Room], policy: Policy, spare: int = SPARE_SHARDS
) -> bool:
    """A narrow segment is right where it is once the other disks are full."""
    return shape.data < policy.data and bool(_roomy_outside(shape, rooms, spare))


def better_disk(shape: Shape, rooms: Mapping[int, Room]) -> dict[int, int]:
    """Give the shard on the fullest disk a much emptier one, if there is such a disk."""
    inside = [serial for serial in shape.disks if serial in rooms]
    outside = _roomy_outside(shape, rooms)
    if not inside or not outside:
        return {}
    old = min(inside, key=lambda serial: rooms[serial].for_users)
    new = max(outside, key=lambda serial: rooms[serial].for_users)
    gap = 2 * SPARE_SHARDS * max(rooms[old].allowance.shard, rooms[new].allowance.shard)
    if rooms[new].for_users - rooms[old].for_users <= gap:
        return {}
    return {shape.disks.index(old): new}
