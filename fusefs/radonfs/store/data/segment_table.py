"""The pool's segments, with how much of each is live: a cache over the catalog's table."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable

from radonfs.format.group import Column, Group
from radonfs.format.records import Sums
from radonfs.format.segment import Segment
from radonfs.store.data.segment_sums import SegmentSums
from radonfs.store.index import Index

CACHED = 8192
NO_END = 1 << 62

Tally = list[tuple[int, int]]
"""The starts of segments, each with the live bytes that it gains."""


class SegmentTable:
    """Live bytes are counted below `frontier` only: above it, segments may yet be cut anew.

    `get`, `between` and what builds on them may need a page of the catalog, so call them within
    a view. `changed` has the starts of those that the next commit must save. The groups that
    are `pinned` stay though nothing in them is live.
    """

    def __init__(self) -> None:
        self.frontier = 0
        self.sums = SegmentSums()
        self.changed: set[int] = set()
        self.pinned: set[int] = set()
        self._index: Index | None = None
        self._starts: list[int] = []
        self._cached: dict[int, tuple[Segment, int]] = {}
        self._removed: set[int] = set()
        self._dying: set[int] = set()

    def open(self, index: Index, sums: Sums | None) -> None:
        """With no sums from the root, this reads all segments."""
        self._index, self.sums = index, SegmentSums(sums)
        cursor = 0
        while not sums and (rows := index.segments(cursor, NO_END, CACHED)):
            for segment, live in rows:
                self.sums.count(segment, live, 1)
            cursor = max(rows[-1][0].end, rows[-1][0].start + 1)
        self.frontier = index.segments_end()
        # Those of a small pool are then all at hand, and need no drive.
        self.between(0, self.frontier, CACHED // 2)

    def get(self, start: int) -> Segment | None:
        if start not in self._cached and start not in self._removed:
            self._load(start, start + 1, 1)
        return found[0] if (found := self._cached.get(start)) else None

    def live(self, segment: Segment) -> int:
        return self._cached[segment.start][1] if self.get(segment.start) else 0

    def dead_part(self, segment: Segment) -> float:
        return segment.dead_part(self.live(segment))

    def holds(self, segment: Segment) -> bool:
        """Tell whether the segment's shards are still where it says."""
        return _is_same(self.get(segment.start), segment)

    def surely_holds(self, segment: Segment) -> bool:
        """Likewise from any thread, for one that was looked up just now."""
        found = self._cached.get(segment.start)
        return found is not None and _is_same(found[0], segment)

    def between(self, start: int, end: int, most: int = -1) -> list[Segment]:
        """Give the first segments that touch a range."""
        found = self._cached_between(start, end, most)
        covered = sum(min(end, s.end) - max(start, s.start) for s in found)
        if covered < (min(found[-1].end, end) if found and len(found) == most else end) - start:
            self._load(start, end, most)
            return self._cached_between(start, end, most)
        return found

    def holding(self, start: int, end: int, most: int = -1) -> list[tuple[Segment, int, int]]:
        """Give each part of a range with what to read it through: for a column, its group."""
        found = []
        for segment in self.between(start, end, most) if start < end else ():
            through = self.get(segment.group) if isinstance(segment, Column) else segment
            if through and not isinstance(segment, Group):
                found.append((through, max(start, segment.start), min(end, segment.end)))
        return found

    def hold(self, segments: Iterable[Segment]) -> None:
        """Look these up, and keep them at hand until the next commit."""
        for segment in segments:
            if self.get(segment.start):
                self.changed.add(segment.start)

    def is_dying(self, segment: Segment) -> bool:
        return segment.start in self._dying

    def _cached_between(self, start: int, end: int, most: int) -> list[Segment]:
        starts, cached = self._starts, self._cached
        first, last = bisect_right(starts, start), bisect_left(starts, end)
        first -= first > 0 and cached[starts[first - 1]][0].end > start
        return [
            cached[at][0] for at in starts[first : last if most < 0 else min(last, first + most)]
        ]

    def _load(self, start: int, end: int, most: int) -> None:
        assert self._index is not None
        rows = self._index.segments(start, end, most if most < 0 else most + len(self._removed) + 1)
        if len(self._cached) >= CACHED + len(self.changed):
            self._cached = {
                at: found
                for at, found in self._cached.items()
                if at in self.changed or at in self._dying or found[0].end >= self.frontier
            }
            self._starts = sorted(self._cached)
        for segment, live in rows:
            if segment.start not in self._cached and segment.start not in self._removed:
                insort(self._starts, segment.start)
                self._cached[segment.start] = (segment, live)

    def put(self, segment: Segment, live: int | None = None) -> None:
        """Add a segment, or replace one with the same start that was looked up just now."""
        start = segment.start
        if old := self._cached.get(start):
            self.sums.count(*old, -1)
        else:
            insort(self._starts, start)
        self._cached[start] = (segment, (old[1] if old else 0) if live is None else live)
        self.sums.count(*self._cached[start], 1)
        self.changed.add(start)
        self._removed.discard(start)

    def remove(self, segment: Segment) -> None:
        self._drop(segment.start)
        self.changed.add(segment.start)
        self._removed.add(segment.start)

    def _drop(self, start: int) -> Segment:
        segment, live = self._cached.pop(start)
        self.sums.count(segment, live, -1)
        del self._starts[bisect_left(self._starts, start)]
        return segment

    def note_saved(self, dead: Iterable[Segment]) -> None:
        """The catalog now has all but the `dead`, which stay here until that is durable."""
        self._dying = {segment.start for segment in dead}
        self.changed.clear()
        self._removed.clear()

    def sums_as_saved(self) -> Sums | None:
        return self.sums.for_root(self._cached[start] for start in self._dying)

    def revive(self) -> None:
        """Note that the commit has failed."""
        self.changed |= self._dying
        self._dying = set()

    def bury(self) -> list[Segment]:
        """Note that the commit is durable. Gives the segments that it has let go."""
        dying, self._dying = sorted(self._dying), set()
        self.changed.difference_update(dying)
        return [self._drop(start) for start in dying]

    def tally(self, changes: Iterable[tuple[int, int, int]]) -> Tally:
        """Find the segments of ranges that become live (+1) or dead (-1), and keep them at hand."""
        tally = []
        for start, end, sign in changes:
            end = min(end, self.frontier)
            for segment in self.between(start, end) if start < end else ():
                self.changed.add(segment.start)
                gain = sign * (min(end, segment.end) - max(start, segment.start))
                tally.append((segment, gain))
        starts = [(segment.start, gain) for segment, gain in tally]
        for segment, gain in tally:
            if isinstance(segment, Column) and (group := self.get(segment.group)):
                self.changed.add(group.start)
                starts.append((group.start, gain))
        return starts

    def adjust(self, tally: Tally) -> None:
        for start, gain in tally:
            segment, live = self._cached[start]
            self.put(segment, live + gain)

    def advance(self, frontier: int) -> None:
        assert self._index is not None
        for segment in self.between(self.frontier, frontier) if self.frontier < frontier else ():
            gain = self._index.live_between(max(self.frontier, segment.start), segment.end)
            self.adjust([(segment.start, gain)])
            self.frontier = segment.end
        self.frontier = frontier


def _is_same(current: Segment | None, segment: Segment) -> bool:
    return current is not None and (current.id, current.shape) == (segment.id, segment.shape)
