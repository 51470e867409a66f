"""Sums over all of a pool's segments, which spare routine work a pass over them. Pure."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from msgspec import Struct

from radonfs.format.group import Column, Group
from radonfs.format.records import Form, ShapeSum, Sums
from radonfs.format.segment import BLOCK, Segment, Shape

WASTEFUL = 0.4
# A root has room for so many. Past that, the next opening has to count again.
_MOST_SHAPES, _MOST_WASTEFUL = 256, 256


class Kind(Struct, frozen=True):
    """The shape has its disks in order of their serials."""

    shape: Shape
    flaws: int
    form: Form


@dataclass
class Totals:
    """A column's live bytes are its group's too."""

    segments: int = 0
    shard_bytes: int = 0
    live: int = 0


def is_wasteful(segment: Segment, live: int) -> bool:
    if isinstance(segment, Column) and live and segment.length - live < 2 * BLOCK:
        return False  # A copy would be padded as much.
    return not isinstance(segment, Group) and segment.dead_part(live) >= WASTEFUL


class SegmentSums:
    """`used` is by disk. `wasteful` has the starts of such segments: all, if `surveyed`."""

    def __init__(self, stored: Sums | None = None) -> None:
        self.totals: dict[Kind, Totals] = {}
        self.used = Counter(dict(stored.used) if stored else {})
        self.wasteful = set(stored.wasteful if stored else ())
        self.surveyed = stored.surveyed if stored else True
        for each in stored.shapes if stored else ():
            shape = Shape(each.data, len(each.disks) - each.data, each.disks)
            totals = Totals(each.segments, each.shard_bytes, each.live)
            self.totals[Kind(shape, each.flaws, each.form)] = totals

    def count(self, segment: Segment, live: int, sign: int) -> None:
        """Add a segment (+1), or take it away (-1)."""
        shape, is_group = segment.shape, isinstance(segment, Group)
        form: Form = "group" if is_group else "column" if isinstance(segment, Column) else "striped"
        kind = Kind(
            Shape(shape.data, shape.parity, tuple(sorted(shape.disks))), segment.flaws, form
        )
        totals = self.totals.get(kind) or self.totals.setdefault(kind, Totals())
        totals.segments += sign
        totals.shard_bytes += sign * segment.shard_size
        totals.live += sign * live
        if not totals.segments:
            del self.totals[kind]
        for serial in shape.disks[shape.data * is_group :]:
            self.used[serial] += sign * segment.shard_size
        if sign > 0 and is_wasteful(segment, live):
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
            ShapeSum(
                k.form, k.shape.data, k.shape.disks, k.flaws, t.segments, t.shard_bytes, t.live
            )
            for k, t in self.totals.items()
        )
        return Sums(shapes, tuple((+self.used).items()), tuple(wasteful), self.surveyed)
