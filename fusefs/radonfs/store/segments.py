"""The store as upkeep sees it: the committed segments, and the ways to change them."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from heapq import nlargest

from msgspec import Struct
from msgspec.structs import replace

from radonfs.format.blocks import Bytes
from radonfs.format.group import Column, Group
from radonfs.format.segment import Segment, Shape
from radonfs.store.data.reader import Reader
from radonfs.store.data.segment_sums import WASTEFUL as WASTEFUL
from radonfs.store.data.segment_table import NO_END, SegmentTable
from radonfs.store.data.segment_walk import walk, wasteful
from radonfs.store.data.writer import SegmentWriter
from radonfs.store.obsolete_files import ObsoleteFiles
from radonfs.store.pages.pager import Pager
from radonfs.store.state import State

_MOST_DEAD = 1024


class ShapeTotal(Struct, frozen=True):
    """Sums over the segments that have one shape, in any order of its disks, and equal flaws."""

    shape: Shape
    flaws: int
    shard_bytes: int
    live: int
    settled: bool


class Copies(Struct, frozen=True):
    """Bytes that were appended for a move, from `start` to `end`."""

    start: int
    end: int
    retractions: int


class Segments:
    """What a commit under way may yet stripe again is left out of every segment given here."""

    def __init__(
        self,
        state: State,
        table: SegmentTable,
        writer: SegmentWriter,
        reader: Reader,
        pager: Pager,
        obsolete: ObsoleteFiles,
    ) -> None:
        self._state, self._lock, self._table = state, state.lock, table
        self._writer, self._reader, self._pager, self._obsolete = writer, reader, pager, obsolete

    @property
    def frontier(self) -> int:
        """Give the address below which all is committed."""
        return self._writer.buffer.start

    def _committed(self, segments: Iterable[Segment]) -> list[Segment]:
        end = self.frontier
        return [s if s.end <= end else s.cut(end) for s in segments if s.start < end]

    def _walk(self, start: int = 0, end: int = NO_END) -> Iterator[tuple[Segment, int]]:
        """A column is dealt with through its group."""
        found = walk(self._state, self._table, start, end)
        return (pair for pair in found if not isinstance(pair[0], Column))

    def with_live(self, start: int = 0, end: int | None = None) -> Iterator[tuple[Segment, int]]:
        """Give the segments that touch a range, by default all, with their live bytes."""
        for segment, live in self._walk(start, self.frontier if end is None else end):
            yield from ((committed, live) for committed in self._committed([segment]))

    def between(self, start: int = 0, end: int | None = None) -> list[Segment]:
        return [segment for segment, _ in self.with_live(start, end)]

    def current(self, segment: Segment) -> Segment | None:
        """Give a segment as it is now, unless it has been deleted or its shards have moved."""

        def find() -> Segment | None:
            found = self._table.get(segment.start) if self._table.holds(segment) else None
            return next(iter(self._committed([found])), None) if found else None

        return self._state.view(find)

    def holds(self, segment: Segment) -> bool:
        return self._state.view(lambda: self._table.holds(segment))

    def live(self, segment: Segment) -> int:
        return self._state.view(lambda: self._table.live(segment))

    def holding_range(self, start: int, end: int) -> list[tuple[Segment, int, int]]:
        """Give each committed part of a range with the segment, or the group, that has it."""
        return self._state.view(lambda: self._table.holding(start, min(end, self.frontier)))

    def groups(self) -> list[ShapeTotal]:
        with self._lock:
            return [
                ShapeTotal(
                    kind.shape, kind.flaws, each.shard_bytes, each.live, kind.form == "group"
                )
                for kind, each in self._table.sums.totals.items()
                if kind.form != "column"
            ]

    def dead_by(self, part: float, *, with_open: bool) -> list[Segment]:
        """Give the deadest striped segments of which at least `part` is dead, in that order."""
        known = wasteful(self._state, self._table) if part >= WASTEFUL else self._walk()
        found = (
            (dead, segment)
            for segment, live in known
            if (dead := segment.dead_part(live)) >= part
            and segment.end <= self.frontier
            and not isinstance(segment, Column | Group)
            and (with_open or not self._writer.is_open(segment))
        )
        return [segment for _, segment in nlargest(_MOST_DEAD, found, key=lambda pair: pair[0])]

    def damaged(self) -> list[Segment]:
        """Give the segments in which a read has met a bad block."""

        def find() -> list[Segment]:
            starts = self._reader.damaged
            found = {start: self._table.get(start) for start in sorted(starts.copy())}
            starts -= {start for start in found if not found[start]}
            return self._committed(filter(None, found.values()))

        return self._state.view(find)

    def note_damage(self, segment: Segment) -> None:
        self._reader.damaged.add(segment.start)

    def note_checked(self, segment: Segment, flaws: int) -> None:
        """Record what a repair has had to leave, and have reads meet the disks as they now are."""

        def note() -> None:
            if self._table.holds(segment) and (current := self._table.get(segment.start)):
                if flaws != current.flaws:
                    self.seal([current])
                    self._table.put(replace(current, flaws=flaws))
                if not flaws:
                    self._reader.damaged.discard(segment.start)

        self._state.view(note)
        self._reader.forget()

    def seal(self, among: Iterable[Segment] | None = None) -> None:
        """Start a new segment for the next bytes: always, or if the open one is among these."""
        with self._lock:
            if among is None or any(map(self._writer.is_open, among)):
                self._writer.seal()

    def review(self, segments: Iterable[Segment]) -> None:
        """Have the next commit delete these if nothing in them is live."""
        with self._lock:
            self._table.changed.update(segment.start for segment in segments)

    @property
    def unstriped_bytes(self) -> int:
        return self._writer.waiting

    @contextmanager
    def copying(self, buffers: Sequence[Bytes], file: int, file_size: int) -> Iterator[Copies]:
        """Append bytes, and keep them for as long though no extent points to them."""
        writer = self._writer
        with self._lock:
            self._state.check_writable()
            start = writer.pinned_from = writer.buffer.end
            writer.take(buffers, file, file_size)
            writer.stripe_if_due()
            copies = Copies(start, writer.buffer.end, writer.retractions)
        try:
            yield copies
        finally:
            with self._lock:
                writer.pinned_from, end = None, writer.striped
            self.review([segment for segment, _ in self._walk(start, end)])

    def holding(self, copies: Copies) -> list[Segment]:
        """Give the segments that hold the copies, or none unless all of them were committed."""
        found = self.between(copies.start, copies.end)
        covered = sum(min(copies.end, s.end) - max(copies.start, s.start) for s in found)
        kept = copies.retractions == self._writer.retractions
        return found if kept and covered == copies.end - copies.start else []

    @contextmanager
    def moving_shards(self, segment: Segment, moved: Segment) -> Iterator[None]:
        """Keep the shards that are being written for `moved`, and delete them unless adopted."""
        new = sorted(set(moved.files()) - set(segment.files()))
        with self._lock:  # A sweep that missed this has queued its deletions before our writes.
            self._obsolete.protect(new)

        def end() -> None:
            if not self._table.holds(moved):
                self._obsolete.delete(new)
            self._obsolete.release(new)

        try:
            yield
        finally:
            self._state.view(end)

    def adopt_shards(self, segment: Segment, moved: Segment) -> bool:
        """Put a segment's new shards in the place of the old, unless it has changed meanwhile."""

        def adopt() -> bool:
            current = self._table.get(segment.start)
            if not (current and self._table.holds(segment) and current.end == segment.end):
                return False
            columns = moved.columns if isinstance(moved, Group) else ()
            self._table.hold([current, *columns])
            for each in (current.on_disks(moved.shape.disks), *columns):
                self._table.put(each)
            self._obsolete.condemned += sorted(set(segment.files()) - set(moved.files()))
            return True

        return self._state.view(adopt)

    def expected_files(self, serial: int) -> set[str]:
        """Give the names of all the shards and page files that a disk should have."""
        shards = {
            segment.shard_name(segment.shape.disks.index(serial))
            for segment, _ in self._walk()
            if serial in segment.shape.disks
        }
        return shards | {file.name for file in self._pager.files.values() if serial in file.disks}

    def delete_strays(self, serial: int, names: Collection[str]) -> None:
        """Delete those of a disk's files that nothing refers to. Commits must be paused."""
        with self._obsolete.watching() as built:
            strays = [(serial, name) for name in sorted(set(names) - self.expected_files(serial))]
            with self._lock:
                self._state.check_writable()
                kept = built.union(self._obsolete.condemned)
                self._obsolete.delete(file for file in strays if file not in kept)
