"""The store as files see it: one range of addresses, to append to and to read."""

import errno
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from msgspec import Struct

from radonfs.disks.job import all_done
from radonfs.format.blocks import Bytes
from radonfs.format.segment import BLOCK, Segment
from radonfs.store.data.boundaries import LARGE_FILE as LARGE_FILE
from radonfs.store.data.reader import PATIENCE as PATIENCE
from radonfs.store.data.reader import Fetch, Piece, Reader, Source
from radonfs.store.data.segment_table import SegmentTable
from radonfs.store.data.writer import BATCH as BATCH
from radonfs.store.data.writer import SegmentWriter
from radonfs.store.state import State
from radonfs.waiting import WouldWaitError

# A drive that is turning answers sooner.
_SPIN_UP = 0.3
_SEGMENTS_AHEAD = 4096


class Gap(Struct, frozen=True):
    """Bytes that no segment holds. They read as EIO."""

    length: int


Part = Bytes | Gap | tuple[Piece, Source]


def part_length(part: Part) -> int:
    if isinstance(part, tuple):
        return part[0].high - part[0].low
    return part.length if isinstance(part, Gap) else len(part)


class FileData:
    """Append and request in the same view as the extents, and collect outside it."""

    def __init__(
        self, state: State, table: SegmentTable, writer: SegmentWriter, reader: Reader
    ) -> None:
        self._state, self._lock = state, state.lock
        self._table, self._writer, self._reader = table, writer, reader

    @property
    def end(self) -> int:
        """Give the address that the next byte will get."""
        return self._writer.buffer.end

    def append(self, *writes: tuple[Sequence[Bytes], int, int]) -> None:
        """Each has buffers, their file and its size. They are not copied, so must never change."""
        with self._lock:
            for write in writes:
                self._writer.take(*write)
            self._writer.stripe_if_due()

    def used_bytes(self) -> int:
        with self._lock:
            uncounted = self.end + self._state.gathered.size - self._table.frontier
            totals = self._table.sums.totals.items()
            return sum(each.live for kind, each in totals if kind.form != "column") + uncounted

    def request(self, start: int, end: int, *, fetch: bool = True) -> list[Part]:
        """Start reading a range or, without `fetch`, only find its parts."""
        parts: list[Part] = []
        with self._lock:
            buffer = self._writer.buffer
            stored_end = min(end, buffer.start)
            for segment, low, high in self._table.holding(start, stored_end):
                if low > start:
                    parts.append(Gap(low - start))
                parts += self._reader.request(segment, low, high, fetch=fetch)
                start = high
            if start < stored_end:
                parts.append(Gap(stored_end - start))
                start = stored_end
            if start < end:
                parts.append(buffer.read(start, end) if end <= buffer.end else Gap(end - start))
        return parts

    def prefetch(self, ranges: Iterable[tuple[int, int]]) -> None:
        """Start reading into the cache."""
        with self._lock:
            for segment, start, end in self._stored(ranges):
                self._reader.prefetch(segment, start, end)

    def hint(self, ranges: Iterable[tuple[int, int]]) -> None:
        """Have the kernel start reading into its own, which takes no memory of ours."""
        with self._lock:
            self._reader.hint(self._stored(ranges))

    def _stored(self, ranges: Iterable[tuple[int, int]]) -> Iterator[tuple[Segment, int, int]]:
        """Nobody has asked for these bytes, so nobody should wait for the catalog over them."""
        with suppress(WouldWaitError):
            for start, end in ranges:
                end = min(end, self._writer.buffer.start)
                yield from self._table.holding(start, end, _SEGMENTS_AHEAD)

    def disks_of(self, start: int, end: int) -> set[int]:
        """Give the disks that a range is read from, as far as it is committed."""
        disks = set()
        for segment, low, high in self._table.holding(start, min(end, self._writer.buffer.start)):
            # Any two stripes' worth has a whole one in it.
            places = segment.places(low, min(low + 2 * segment.shape.data * BLOCK, high))
            disks |= {segment.shape.disks[shard] for _, shard, _, _ in places}
        return disks

    def collect(self, part: Part) -> Bytes:
        """Give a part's bytes, or raise EIO."""
        if isinstance(part, tuple):
            return self._reader.collect(*part)
        if isinstance(part, Gap):
            raise OSError(errno.EIO, "these bytes were given up as lost")
        return part

    def have_moved(self, parts: Iterable[Part]) -> bool:
        segments = {part[0].segment for part in parts if isinstance(part, tuple)}
        return not self._state.view(lambda: all(map(self._table.holds, segments)))

    def meet_sleeping_drive(self, parts: Iterable[Part]) -> bool:
        """Wait long enough to tell."""
        jobs = {p[1].job for p in parts if isinstance(p, tuple) and isinstance(p[1], Fetch)}
        silent = [job for job in jobs if not job.queue.latency.is_awake(job.queue.clock())]
        return not all_done(silent, _SPIN_UP)

    def wake(self, ranges: Iterable[tuple[int, int]]) -> None:
        """Start a read on each drive that these ranges need, so that they wake together."""
        asked: set[int] = set()
        with self._lock:
            for segment, start, end in self._stored(ranges):
                last = min(start + segment.shape.data * BLOCK, end)
                disks = {segment.shape.disks[place[1]] for place in segment.places(start, last)}
                if not asked >= disks:
                    self._reader.request(segment, start, last, peek=False)
                    asked |= disks
