"""An open pool's storage: one append-only range of addresses, and the catalog's pages."""

import errno
import threading
from collections.abc import Callable, Iterable
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from radonfs.disks.discovery import Discovery
from radonfs.disks.disk import Bytes
from radonfs.disks.disk_set import DiskSet
from radonfs.disks.runtime import Runtime
from radonfs.disks.superblock import Superblock
from radonfs.disks.workers import Batcher
from radonfs.format.records import Root
from radonfs.format.segment import Segment
from radonfs.store.data.reader import Piece, Reader, Source
from radonfs.store.data.segment_table import SegmentTable
from radonfs.store.data.writer import Appender
from radonfs.store.pages.pager import Pager
from radonfs.store.space.free_space import FreeSpace
from radonfs.store.space.placement import Policy


class Gap(Struct, frozen=True):
    """Bytes that no segment holds. They read as EIO."""

    length: int


Part = Bytes | Gap | tuple[Piece, Source]


def part_length(part: Part) -> int:
    if isinstance(part, tuple):
        return part[0].high - part[0].low
    return part.length if isinstance(part, Gap) else len(part)


class Store:
    """`lock` guards the store and the catalog alike, so a commit freezes them together.

    It is never held while file data is awaited.
    """

    def __init__(self, survey: Discovery, root: Root, runtime: Runtime) -> None:
        self.runtime = runtime
        self.lock = threading.RLock()
        self.root = root
        self.amended = False
        self.counter = root.counter
        self.read_only: str | None = "the pool was opened read-only"
        self.on_trouble: Callable[[], None] = lambda: None
        self.disks = DiskSet(root.members, lambda: self.on_trouble())
        for serial, found in survey.disks.items():
            if serial in self.disks.members:
                self.disks.attach(
                    serial, found.queue, Superblock(found.label, found.contents.heads)
                )
                self.note_roots(serial, found.contents.roots)
        self.batcher = Batcher()
        self.table = SegmentTable()
        self.pager = Pager(root.catalog, self.disks, runtime, lambda: self.on_trouble())
        self.reader = Reader(self.disks, self.table, lambda: self.on_trouble())
        self.space = FreeSpace(self.disks, runtime, self.stored)
        self.appender = Appender(self.disks, self.table, self.space, runtime, self.policy)

    def load(self, segments: Iterable[tuple[Segment, int]]) -> None:
        """Take the segments, with their live bytes, from the catalog, and the root's own data."""
        self.table.load(segments)
        if tail := self.root.tail:
            if tail.address < self.table.frontier:
                raise OSError(errno.EIO, "the root's tail overlaps a segment")
            self.table.frontier = tail.address
        self.appender = Appender(self.disks, self.table, self.space, self.runtime, self.policy)
        if tail:
            self.appender.backlog.append(tail.data)
            self.appender.accepted = self.appender.backlog.end

    def note_roots(self, serial: int, roots: tuple[Root, ...]) -> None:
        """Distrust a disk that was away until a scrub has been through everything."""
        own = [root.generation for root in roots if root.history == self.root.history]
        member = self.disks.members[serial]
        # One commit behind is only what a crash leaves.
        if max(own, default=-2) < self.root.generation - 1 and not member.stale:
            self.disks.put(replace(member, stale=True))
            self.amend(scrubbing=None)

    def stored(self, serial: int) -> int:
        return self.table.used[serial] + self.pager.stored(serial)

    def policy(self) -> Policy:
        return Policy.of(self.root.data, self.root.parity, len(self.disks.targets()))

    def amend(self, **changes: Any) -> None:
        """Change fields of the next root. With none, ask for a root all the same."""
        with self.lock:
            self.root = replace(self.root, **changes)
            self.amended = True

    def next_number(self) -> int:
        """Give a number that was never given before, not even before a crash."""
        self.counter += 1
        return self.counter

    def check_writable(self) -> None:
        if self.read_only:
            raise OSError(errno.EROFS, self.read_only)

    def request(self, start: int, end: int) -> list[Part]:
        """Start reading a range. Hold the lock for this, and not for `collect`."""
        backlog = self.appender.backlog
        parts: list[Part] = []
        stored_end = min(end, backlog.start)
        for segment in self.table.between(start, stored_end) if start < stored_end else ():
            if segment.start > start:
                parts.append(Gap(segment.start - start))
            parts += self.reader.request(segment, start, stored_end)
            start = min(segment.end, stored_end)
        if start < stored_end:
            parts.append(Gap(stored_end - start))
            start = stored_end
        if start < end:
            parts.append(backlog.read(start, end) if end <= backlog.end else Gap(end - start))
        return parts

    def prefetch(self, start: int, end: int) -> None:
        """Start reading a range into the cache."""
        self.request(start, min(end, self.appender.backlog.start))

    def collect(self, part: Part, patience: float | None = None) -> Bytes:
        """Give a part's bytes, or raise EIO, or WouldWaitError once `patience` has run out."""
        if isinstance(part, tuple):
            return self.reader.collect(part[0], part[1], patience)
        if isinstance(part, Gap):
            raise OSError(errno.EIO, "these bytes were given up as lost")
        return part

    def close(self) -> None:
        self.read_only = "the pool is closed"
        self.batcher.stop()
        for queue in self.disks.queues.values():
            queue.close()
