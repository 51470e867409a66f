"""The pool's segments in memory, with how much of each is live."""

from bisect import bisect_left, bisect_right, insort
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from radonfs.format.segment import Segment, Shape

WASTEFUL = 0.4


@dataclass
class Totals:
    """Sums over the segments of one shape, in whatever order they use its disks."""

    segments: int = 0
    shard_bytes: int = 0
    live: int = 0


def _kind(segment: Segment) -> tuple[Shape, int]:
    shape = segment.shape
    return Shape(shape.data, shape.parity, tuple(sorted(shape.disks))), segment.flaws


class SegmentTable:
    """Live bytes are counted below `frontier` only: above it, segments may yet be cut anew.

    The sums, and the set of `wasteful` segments, spare routine work a pass over a large pool.
    """

    def __init__(self) -> None:
        self.frontier = 0
        self.live: dict[int, int] = {}
        self.totals: dict[tuple[Shape, int], Totals] = {}
        self.used: Counter[int] = Counter()
        self.changed: set[int] = set()
        self.wasteful: set[int] = set()
        self._starts: list[int] = []
        self._segments: dict[int, Segment] = {}

    def load(self, segments: Iterable[tuple[Segment, int]]) -> None:
        """Fill an empty table, in the order of addresses."""
        for segment, live in segments:
            self._starts.append(segment.start)
            self._segments[segment.start], self.live[segment.start] = segment, live
            self._total(segment, 1)
            self._grade(segment)
            self.frontier = segment.end
        for (shape, _), totals in self.totals.items():
            self.used.update(dict.fromkeys(shape.disks, totals.shard_bytes))

    def __iter__(self) -> Iterator[Segment]:
        return iter([self._segments[start] for start in self._starts])

    def get(self, start: int) -> Segment | None:
        return self._segments.get(start)

    def holds(self, segment: Segment) -> bool:
        """Tell whether the segment's shards are still where it says."""
        current = self._segments.get(segment.start)
        return current is not None and (current.id, current.shape) == (segment.id, segment.shape)

    def between(self, start: int, end: int, most: int = -1) -> list[Segment]:
        first = max(bisect_right(self._starts, start) - 1, 0)
        starts = self._starts[first : bisect_left(self._starts, end)]
        return [segment for at in starts if (segment := self._segments[at]).end > start]

    def put(self, segment: Segment, live: int | None = None) -> None:
        """Add a segment, or replace the one with the same start."""
        start = segment.start
        if old := self._segments.get(start):
            self._count(old, -1)
        else:
            insort(self._starts, start)
        self._segments[start] = segment
        self.live[start] = self.live.get(start, 0) if live is None else live
        self._count(segment, 1)
        self._grade(segment)

    def remove(self, segment: Segment) -> None:
        self._count(self._segments.pop(segment.start), -1)
        del self.live[segment.start]
        self.wasteful.discard(segment.start)
        del self._starts[bisect_left(self._starts, segment.start)]

    def _count(self, segment: Segment, sign: int) -> None:
        self._total(segment, sign)
        for serial in segment.shape.disks:
            self.used[serial] += sign * segment.shard_size
        self.changed.add(segment.start)

    def _grade(self, segment: Segment) -> None:
        if self.dead_part(segment) >= WASTEFUL:
            self.wasteful.add(segment.start)
        else:
            self.wasteful.discard(segment.start)

    def _total(self, segment: Segment, sign: int) -> None:
        key = _kind(segment)
        totals = self.totals.get(key) or self.totals.setdefault(key, Totals())
        totals.segments += sign
        totals.shard_bytes += sign * segment.shard_size
        totals.live += sign * self.live[segment.start]
        if not totals.segments:
            del self.totals[key]

    def adjust(self, start: int, end: int, sign: int) -> None:
        """Note that a range has become live (+1) or dead (-1)."""
        end = min(end, self.frontier)
        if start < end:
            for segment in self.between(start, end):
                self._add(segment, sign * (min(end, segment.end) - max(start, segment.start)))

    def _add(self, segment: Segment, live: int) -> None:
        self.live[segment.start] += live
        self.totals[_kind(segment)].live += live
        self._grade(segment)
        self.changed.add(segment.start)

    def advance(self, frontier: int, live_between: Callable[[int, int], int]) -> None:
        for segment in self.between(self.frontier, frontier):
            self._add(segment, live_between(max(self.frontier, segment.start), segment.end))
            self.frontier = segment.end
        self.frontier = frontier

    def dead_part(self, segment: Segment) -> float:
        return segment.dead_part(self.live[segment.start])
