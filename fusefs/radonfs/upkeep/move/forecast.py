"""Plays moves through on the figures alone, to learn whether they would fit. Pure."""

from collections.abc import Callable, Iterable, Mapping

from msgspec.structs import replace

from radonfs.format.group import Group
from radonfs.format.records import PAGE
from radonfs.format.segment import BLOCK, Segment, Shape, run_size
from radonfs.store.space.placement import Policy, Room, choose

# Trailers are counted exactly. This part of each shard stands for the padding of commits.
_PADDING = 128


class Forecast:
    """`unplaced` is the payload that has found no room, and is then taken as deleted.

    A `cautious` forecast keeps half a shard free on each disk, for what it cannot foresee.
    """

    def __init__(self, rooms: Mapping[int, Room], policy: Policy, *, cautious: bool) -> None:
        self.rooms, self.unplaced = dict(rooms), 0
        self._policy, self._cautious = policy, cautious
        self._open: Shape | None = None
        self._left = 0

    def copy(self) -> "Forecast":
        return Forecast(self.rooms, self._policy, cautious=self._cautious)

    def _for_moves(self, room: Room) -> int:
        return room.for_moves - self._cautious * room.allowance.shard // 2

    def _for_heir(self, room: Room) -> int:
        """An heir may fill its reserve, as the disk that it replaces may have done.

        Meanwhile it takes the move's own commits, whose dead pages come back only later.
        """
        return room.for_moves if self._cautious else room.free - room.allowance.commit // 4

    def take(self, disks: Iterable[int], size: int) -> None:
        """Use up room on each of these disks, or give it back if `size` is negative."""
        for serial in disks:
            if room := self.rooms.get(serial):
                self.rooms[serial] = replace(room, free=room.free - size)

    def copy_pages(self, size: int, copies: int) -> None:
        roomiest = sorted(self.rooms, key=lambda serial: -self.rooms[serial].free)
        self.take(roomiest[:copies], size)

    def targets(self, segment: Segment, heirs: Mapping[int, int | None]) -> dict[int, int]:
        """Give a new disk for each shard that must leave its own, or nothing if one has none.

        `heirs` has the disks that are leaving, each with the one that takes its place.
        """
        disks = segment.shape.disks
        # A file's columns stay together, which only an heir can promise.
        bound = segment.shape.data if isinstance(segment, Group) else 0
        targets: dict[int, int] = {}
        for shard, (serial, size) in enumerate(zip(disks, segment.sizes(), strict=True)):
            if serial in heirs:
                offers = [
                    (heir, room.free, other)
                    for other, room in self.rooms.items()
                    if other not in disks and other not in targets.values()
                    for heir in [other == heirs[serial]]
                    if (self._for_heir(room) if heir else room.for_users) >= size
                    if heir or shard >= bound
                ]
                if not offers:
                    return {}
                targets[shard] = max(offers)[2]
        return targets

    def restripe(self, segment: Segment, live: int) -> None:
        """Write the live bytes as the writer would, and then free the old shards."""
        while live and (self._left or self._open_segment()):
            assert self._open is not None
            length = min(live, self._left)
            size = run_size(length, self._open.data)
            self.take(self._open.disks, size + size // _PADDING + PAGE)
            live, self._left = live - length, self._left - length
        self.unplaced += live
        for serial, size in zip(segment.shape.disks, segment.sizes(), strict=True):
            self.take([serial], -size)

    def _open_segment(self) -> bool:
        ladder: tuple[Callable[[Room], int], ...] = (
            lambda room: room.for_width,
            self._for_moves,
        )
        for measure in ladder:
            usable = {serial: measure(room) for serial, room in self.rooms.items()}
            if shape := choose(usable, self._policy):
                limit = min(min(usable[s], self.rooms[s].allowance.shard) for s in shape.disks)
                self._open, self._left = shape, limit // BLOCK * BLOCK * shape.data
                return True
        return False
