"""Moves live bytes into new segments: the one way that data is compacted or re-striped."""

import errno
import threading
from collections.abc import Iterator, Sequence

from radonfs.catalog.catalog import Catalog
from radonfs.catalog.extents import LOST, Extent
from radonfs.disks.disk import Bytes
from radonfs.disks.shard_file import is_whole
from radonfs.format.segment import Segment
from radonfs.pool import redundancy
from radonfs.pool.progress import Task
from radonfs.store.commit import Committer
from radonfs.store.space.admission import Admission
from radonfs.store.space.placement import MIB, capacity
from radonfs.store.store import Store, part_length

_STEP = 8 * MIB
_STEP_EXTENTS = 4096
_EXTENTS_PER_CHANGE = 64
_ATTEMPTS = 3

Copy = tuple[Extent, bytes | None]


class Mover:
    """Writes the new, commits, verifies, and only then repoints the extents that are unchanged.

    A segment that is left with nothing live is deleted by the next commit.
    """

    def __init__(
        self, store: Store, catalog: Catalog, committer: Committer, admission: Admission
    ) -> None:
        self._store, self._catalog = store, catalog
        self._committer, self._admission = committer, admission
        self.lock = threading.RLock()

    def room(self) -> int:
        """Give the payload that can be moved before anything has to be deleted."""
        store = self._store
        self._committer.await_deletions()
        store.space.measure()
        with store.lock:
            rooms = (room.for_moves for room in store.space.rooms().values())
            return capacity(rooms, store.policy()) - store.appender.waiting

    def move(self, segments: Sequence[Segment], task: Task, *, give_up: bool = False) -> None:
        """Move what can be read. The rest stays, or with `give_up` is marked lost."""
        store = self._store
        with self.lock:
            with store.lock:
                if any(store.appender.is_open(segment) for segment in segments):
                    store.appender.seal()
                present = redundancy.readable(store)
                # The new copy must be as safe as the old is, or as the pool's setting.
                parity = min(
                    max(redundancy.of_shape(s.shape, present) for s in segments), store.root.parity
                )
            self._committer.commit()
            for copies in self._steps(segments):
                self._place([(e, data) for e, data in copies if data is not None], parity)
                if give_up:
                    self._repoint([(extent, LOST) for extent, data in copies if data is None])
                task.advance(sum(extent.length for extent, _ in copies))
            with store.lock:
                store.table.changed.update(segment.start for segment in segments)
            self._admission.settle()

    def _steps(self, segments: Sequence[Segment]) -> Iterator[list[Copy]]:
        copies: list[Copy] = []
        size = 0
        for old in segments:
            cursor = old.start
            while (segment := self._store.table.get(old.start)) and cursor < segment.end:
                found, cursor = self._read(cursor, min(cursor + _STEP, segment.end))
                copies += found
                size += sum(extent.length for extent, _ in found)
                # A full pool has room for one segment at a time only.
                if (
                    size >= _STEP
                    or len(copies) >= _STEP_EXTENTS
                    or (cursor >= segment.end and size >= MIB)
                ):
                    yield copies
                    copies, size = [], 0
        if copies:
            yield copies

    def _read(self, start: int, end: int) -> tuple[list[Copy], int]:
        """Give the live bytes from `start` on, None where unreadable, and where to go on."""
        store = self._store
        with store.lock:
            extents = self._catalog.extents.at(start, end, _STEP_EXTENTS)
            requests = [store.request(e.address, e.address + e.length) for e in extents]
        copies: list[Copy] = []
        for extent, parts in zip(extents, requests, strict=True):
            good: list[Bytes] = []
            first = offset = extent.offset
            for part in parts:
                after = offset + part_length(part)
                try:
                    good.append(store.collect(part))
                except OSError:
                    copies.append((extent.clip(first, offset), b"".join(good)))
                    copies.append((extent.clip(offset, after), None))
                    good, first = [], after
                offset = after
            copies.append((extent.clip(first, offset), b"".join(good)))
        if len(extents) == _STEP_EXTENTS:
            end = extents[-1].address + extents[-1].length
        return [copy for copy in copies if copy[0].length], end

    def _place(self, copies: list[tuple[Extent, bytes]], parity: int) -> None:
        store = self._store
        # In file order, neighbours merge into one extent again.
        copies.sort(key=lambda copy: (copy[0].inode, copy[0].offset))
        for _ in range(_ATTEMPTS if copies else 0):
            if store.policy().parity < parity:
                raise OSError(errno.EIO, "too few disks are left to keep the data's parity")
            if self.room() < sum(len(data) for _, data in copies):
                self._admission.settle()
                if self.room() < sum(len(data) for _, data in copies):
                    raise OSError(errno.ENOSPC, "the pool has no room to move data into")
            with store.lock:
                store.check_writable()
                start = self._committer.pinned_from = store.appender.backlog.end
                moves = [(extent, store.appender.append(data)) for extent, data in copies]
                end = store.appender.backlog.end
            try:
                self._committer.commit()
                if self._verify(start, end, parity):
                    self._repoint(moves)
                    return
            finally:
                with store.lock:
                    self._committer.pinned_from = None
                    spared = store.table.between(start, store.appender.striped)
                    store.table.changed.update(segment.start for segment in spared)
        if copies:
            raise OSError(errno.EIO, "what was written to the disks did not read back")

    def _verify(self, start: int, end: int, parity: int) -> bool:
        store = self._store
        with store.lock:
            segments = store.table.between(start, end)
        covered = sum(min(end, s.end) - max(start, s.start) for s in segments)
        bad = [s for s in segments if not is_whole(store.disks, s, s.stripes(start, end))]
        if bad:
            with store.lock:
                store.appender.seal()
                store.reader.damaged.update(segment.start for segment in bad)
        return (
            covered == end - start and not bad and all(s.shape.parity >= parity for s in segments)
        )

    def _repoint(self, moves: list[tuple[Extent, int]]) -> None:
        for first in range(0, len(moves), _EXTENTS_PER_CHANGE):
            self._admission.relieve()
            with self._catalog:
                for extent, address in moves[first : first + _EXTENTS_PER_CHANGE]:
                    self._catalog.extents.repoint(extent, address)
