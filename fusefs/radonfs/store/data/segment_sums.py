"""Sums over all of a pool's segments, which spare routine work a pass over them. Pure."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from radonfs.format.records import ShapeSum, Sums
from radonfs.format.segment import Segment, Shape

WASTEFUL = 0.4
# A root has room for so many. Past that, the next opening has to count again.
_MOST_SHAPES, _MOST_WASTEFUL = 128, 256


@dataclass
class Totals:
    """Sums over the segments of one shape, in whatever order they use its disks."""

    segments: int = 0
    shard_bytes: int = 0
    live: int = 0


class SegmentSums:
    """`used` is by disk. `wasteful` has the starts of such segments: all, if `surveyed`."""

    def __init__(self, stored: Sums | None = None) -> None:
        self.totals: dict[tuple[Shape, int], Totals] = {}
        self.used: Counter[int] = Counter()
        self.wasteful = set(stored.wasteful if stored else ())
        self.surveyed = stored.surveyed if stored else True
        for each in stored.shapes if stored else ():
            shape = Shape(each.data, len(each.disks) - each.data, each.disks)
            self.totals[shape, each.flaws] = Totals(each.segments, each.shard_bytes, each.live)
            self.used.update(dict.fromkeys(each.disks, each.shard_bytes))

    def count(self, segment: Segment, live: int, sign: int) -> None:
        """Add a segment (+1), or take it away (-1)."""
        shape = segment.shape
        key = Shape(shape.data, shape.parity, tuple(sorted(shape.disks))), segment.flaws
        totals = self.totals.get(key) or self.totals.setdefault(key, Totals())
        totals.segments += sign
        totals.shard_bytes += sign * segment.shard_size
        totals.live += sign * live
        if not totals.segments:
            del self.totals[key]
        for serial in shape.disks:
            self.used[serial] += sign * segment.shard_size
        if sign > 0 and segment.dead_part(live) >= WASTEFUL:
            self.wasteful.add(segment.start)
        else:
            self.wasteful.discard(segment.start)

    def for_root(self, without: Iterable[tuple[Segment, int]] = ()) -> Sums | None:
        left = SegmentSums(self._stored(self.wasteful))
        for segment, live in without:
            left.count(segment, live, -1)
        left.surveyed &= len(left.wasteful) <= _MOST_WASTEFUL
        fits = len(left.totals) <= _MOST_SHAPES
        return left._stored(sorted(left.wasteful)[:_MOST_WASTEFUL]) if fits else None

    def _stored(self, wasteful: Iterable[int]) -> Sums:
        shapes = tuple(
            ShapeSum(shape.data, shape.disks, flaws, each.segments, each.shard_bytes, each.live)
            for (shape, flaws), each in self.totals.items()
        )
        return Sums(shapes, tuple(wasteful), self.surveyed)
