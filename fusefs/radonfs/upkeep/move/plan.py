"""Works out which segments a change must move, in what order, and whether they fit."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from radonfs.disks.disk import Space
from radonfs.disks.superblock import RING_SIZE
from radonfs.errors import RadonError
from radonfs.format.group import Group
from radonfs.format.records import PAGE, Layout
from radonfs.format.segment import Segment, Shape, round_up
from radonfs.pool import redundancy
from radonfs.pool.pool import Pool
from radonfs.store.admission import LEAST_GAIN
from radonfs.store.space.placement import MIB, Policy
from radonfs.text import format_size
from radonfs.upkeep.move.forecast import Forecast

# From this dead part on, copying a segment's live bytes beats rebuilding its shards.
_MOSTLY_DEAD = 0.5

# Segments, each with its live bytes.
Contents = list[tuple[Segment, int]]


@dataclass(frozen=True)
class Goal:
    """The pool as it is to be.

    `heirs` has the disks that leave, each with the one that takes its place. `new_disks` has
    the space and size cap of those that have yet to join, under made-up serials.
    """

    data: int
    parity: int
    heirs: Mapping[int, int | None] = field(default_factory=dict)
    new_disks: Mapping[int, tuple[Space, int]] = field(default_factory=dict)
    reshaping: bool = False
    layout: Layout | None = None

    def excludes(self, segment: Segment) -> bool:
        shape = segment.shape
        if self.layout == "striped" and isinstance(segment, Group):
            return True
        if self.reshaping:
            return shape.parity != self.parity or 0 < self.data < shape.data
        return not self.heirs.keys().isdisjoint(shape.disks)


@dataclass(frozen=True)
class Move:
    """With `keeps_stripes`, only the shards on leaving disks move, if they find room."""

    segment: Segment
    keeps_stripes: bool


def plan(pool: Pool, goal: Goal, *, cautious: bool) -> list[Move]:
    """Give the moves in their order. Refuses if they would not all fit."""
    return foresee(pool, goal, cautious=cautious)[0]


def foresee(pool: Pool, goal: Goal, *, cautious: bool) -> tuple[list[Move], Forecast]:
    """Likewise, with the disks as the moves will leave them."""
    store = pool.store
    store.space.measure()
    trusted, present = redundancy.trusted(store), pool.disks.at_hand()
    segments = [(s, _recoverable(s.shape, live, present)) for s, live in store.segments.with_live()]
    start = _start(pool, goal, cautious)
    # The least protected go first, and of those the widest, which free room on every disk.
    segments.sort(
        key=lambda pair: (
            redundancy.of_shape(pair[0].shape, trusted) - pair[0].flaws,
            -len(pair[0].shape.disks),
        )
    )
    moves, end = _attempt(start, segments, goal)
    if end.unplaced:
        lacking = format_size(_lacking(start, segments, goal, end.unplaced))
        raise RadonError(
            f"the disks lack room for about {lacking} of files, so nothing was moved; "
            "delete that much, or add a disk first with `radonfs add`"
        )
    return moves, end


def _recoverable(shape: Shape, live: int, present: Collection[int]) -> int:
    """Beyond its parity, a segment can give only what is on its remaining data shards."""
    if redundancy.of_shape(shape, present) >= 0:
        return live
    return live * sum(serial in present for serial in shape.disks[: shape.data]) // shape.data


def _attempt(start: Forecast, segments: Contents, goal: Goal) -> tuple[list[Move], Forecast]:
    """Move only what must move. If that does not fit, copy dead bytes too, or compact first."""
    for wasteful_from in (_MOSTLY_DEAD, 1):
        moves, end = _play(start.copy(), segments, goal, wasteful_from)
        if not end.unplaced:
            return moves, end
    deadest_first = sorted(segments, key=lambda pair: -int(pair[0].dead_part(pair[1]) / LEAST_GAIN))
    return _play(start.copy(), deadest_first, goal, LEAST_GAIN, thrifty=True)


def _lacking(start: Forecast, segments: Contents, goal: Goal, guess: int) -> int:
    """Search for the least payload whose deletion would make the moves fit."""
    total = sum(live for _, live in segments)
    too_little, enough = 0, total
    while enough - too_little > max(enough // 16, MIB // 2):
        guess = min(guess, (too_little + enough) // 2)
        if _attempt(start, _thinned(segments, guess / total), goal)[1].unplaced:
            too_little, guess = guess, 2 * guess
        else:
            enough = guess
    # Real deletions leave dead bytes behind that are not worth compacting.
    return round_up(enough + enough // 6 + MIB, MIB)


def _thinned(segments: Contents, part: float) -> Contents:
    """Delete a part of the payload, in whole segments from all over the pool."""
    thinned, due = [], 0.0
    for segment, live in segments:
        due += part * live
        deleted = live if due > 0 else 0
        due -= deleted
        thinned.append((segment, live - deleted))
    return thinned


def _start(pool: Pool, goal: Goal, cautious: bool) -> Forecast:
    """Give the rooms as they are once the new disks have joined and the catalog has moved."""
    rooms = pool.store.space.rooms(goal.new_disks, without=goal.heirs)
    forecast = Forecast(rooms, Policy.of(goal.data, goal.parity, len(rooms)), cautious=cautious)
    for serial in goal.new_disks:
        forecast.take([serial], RING_SIZE + 2 * PAGE + rooms[serial].allowance.ballast)
    files, copies = pool.store.pages.files(), len(rooms)
    if (goal.layout or pool.store.root.layout) != "whole":
        copies = min(goal.parity + 2, copies)
    moving = [f for f in files if len(rooms.keys() & f.disks) < max(len(f.disks), copies)]
    # The stock of unused slots is made up again too.
    kept = sum(file.slots - live for file, live in files.items() if file not in moving)
    stock = max(pool.store.pages.stock().wanted - kept, 0)
    for file in moving:
        forecast.copy_pages((files[file] + stock) * PAGE, copies)
        stock = 0
        forecast.take(file.disks, -file.slots * PAGE)
    return forecast


def _play(
    forecast: Forecast,
    segments: Contents,
    goal: Goal,
    wasteful_from: float,
    *,
    thrifty: bool = False,
) -> tuple[list[Move], Forecast]:
    moves = []
    for segment, live in segments:
        wasteful = segment.dead_part(live) >= wasteful_from
        if goal.excludes(segment) or (thrifty and wasteful) or not live:
            move = Move(segment, keeps_stripes=not (wasteful or goal.reshaping))
            moves.append(move)
            if move.keeps_stripes and (targets := forecast.targets(segment, goal.heirs)):
                for shard, serial in targets.items():
                    forecast.take([serial], segment.sizes()[shard])
            else:
                forecast.restripe(segment, live)
    return moves, forecast
