"""The bytes of regular files: reading, writing, and making them safe."""

import errno
import stat
from collections.abc import Callable
from functools import partial

from msgspec.structs import replace

from radonfs.catalog.catalog import Catalog
from radonfs.catalog.extents import LOST, Extent, total_length
from radonfs.catalog.inodes import Inode
from radonfs.catalog.numbers import check_live
from radonfs.catalog.undo import Write
from radonfs.format.blocks import Bytes
from radonfs.format.segment import BLOCK
from radonfs.store.file_data import Gap, Part
from radonfs.store.store import Store
from radonfs.volume.holes import data_ranges
from radonfs.volume.nodes import MAX_SIZE, Nodes, failure
from radonfs.volume.overwrites import Overwrites
from radonfs.volume.steps import views
from radonfs.volume.streams import Streams
from radonfs.waiting import WouldWaitError, this_thread

# Each extent may cost a whole block, so a fragmented file gets less read-ahead.
_EXTENTS_AHEAD = 32
_EXTENTS_HINTED = 256
# No inode has this number.
_SMALL_FILES = 0


class Files:
    """A write reaches the disks by itself within seconds; `sync` waits for that."""

    def __init__(self, store: Store[Catalog], nodes: Nodes) -> None:
        self.store, self._catalog, self._data, self._nodes = store, store.index, store.data, nodes
        self._gathering = nodes.gathering
        self.requests, self.overwrites = 0, Overwrites()
        self._streams, self._clock = Streams(self._spread), store.runtime.clock

    def _spread(self) -> int:
        return 1 if self.store.root.layout == "whole" else self.store.space.policy().data

    def _inode(self, number: int) -> Inode:
        inode = self._nodes.get(number)
        if not stat.S_ISREG(inode.mode):
            raise failure(errno.EISDIR if stat.S_ISDIR(inode.mode) else errno.EINVAL)
        return inode

    def read(
        self, number: int, offset: int, size: int, collect: Callable[[Part], Bytes] | None = None
    ) -> Bytes:
        """Give checked bytes from the disks, or raise EIO. `collect` replaces the store's."""
        self.requests += 1
        while True:
            end, extents, parts = self._start_read(number, offset, size)
            if size >= BLOCK and this_thread.may_wait and self._data.meet_sleeping_drive(parts):
                self._wake_the_rest(number, end)
            try:
                found = list(map(collect or self._data.collect, parts))
                return found[0] if len(found) == 1 else b"".join(found)
            except OSError:
                # Nothing pins a segment for a read, so the bytes may simply have moved.
                now = self.store.view(partial(self._catalog.extents.of, number, offset, end))
                if extents == now and not self._data.have_moved(parts):
                    raise

    @views
    def _start_read(
        self, number: int, offset: int, size: int
    ) -> tuple[int, list[Extent], list[Part]]:
        file_size = self._inode(number).size
        end = min(offset + size, file_size)
        if offset >= end:
            return end, [], []
        extents = self._catalog.extents.of(number, offset, end)
        parts = self._request(number, extents, offset, end)
        if end < file_size:
            self._read_ahead(number, offset, end)
        elif not offset and len(extents) == 1:
            self._read_next_files(extents[0])
        else:
            self._streams.end(number)
        return end, extents, parts

    @views
    def locate(self, number: int, offset: int, size: int, below: int) -> list[Part] | None:
        """Give the parts of a read and start none, if the file is smaller than `below`."""
        if (file_size := self._inode(number).size) >= below:
            return None
        end = min(offset + size, file_size)
        extents = self._catalog.extents.of(number, offset, end) if offset < end else []
        return self._request(number, extents, offset, end, fetch=False)

    def _request(
        self, number: int, extents: list[Extent], offset: int, end: int, *, fetch: bool = True
    ) -> list[Part]:
        parts: list[Part] = []
        for whole in extents:
            extent = whole.clip(offset, end)
            if extent.offset > offset:
                parts += self._gathering.read(number, offset, extent.offset)
            if extent.address == LOST:
                parts.append(Gap(extent.length))
            else:
                start = extent.address
                parts += self._data.request(start, start + extent.length, fetch=fetch)
            offset = extent.end
        if offset < end:
            parts += self._gathering.read(number, offset, end)
        return parts

    def _ranges_ahead(self, number: int, ahead: range, most: int) -> list[tuple[int, int]]:
        start, end = ahead.start, min(ahead.stop, MAX_SIZE)
        try:
            extents = self._catalog.extents.of(number, start, end, most) if start < end else []
        except WouldWaitError:  # Nobody has asked for these bytes, so nobody should wait for them.
            return []
        clipped = (extent.clip(start, end) for extent in extents if extent.address != LOST)
        return [(extent.address, extent.address + extent.length) for extent in clipped]

    def _read_ahead(self, number: int, offset: int, end: int) -> None:
        fetch, hint = self._streams.follow(number, offset, end, self._clock())
        if fetch:
            self._data.prefetch(self._ranges_ahead(number, fetch, _EXTENTS_AHEAD))
        if hint:
            self._data.hint(self._ranges_ahead(number, hint, _EXTENTS_HINTED))

    @views
    def _wake_the_rest(self, number: int, offset: int) -> None:
        """Otherwise a film would stop for each drive in turn, as it first came to it."""
        self._data.wake(self._ranges_ahead(number, range(offset, MAX_SIZE), _EXTENTS_AHEAD))

    def _read_next_files(self, extent: Extent) -> None:
        """Small files are often read in the order in which they were written."""
        if (start := extent.address) != LOST:
            fetch, _ = self._streams.follow(
                _SMALL_FILES, start, start + extent.length, self._clock()
            )
            if fetch:
                self._data.prefetch([(fetch.start, fetch.stop)])

    def write(self, number: int, offset: int, data: bytes) -> None:
        """One over very many extents is made in steps, from its start on."""
        self.requests += 1
        check_live(number)
        if offset + len(data) > MAX_SIZE:
            raise failure(errno.EFBIG)
        ranges = data_ranges(offset, data)
        if self._gathering.has_credit(number, len(data)) and self.store.view(
            partial(self._write_more, number, offset, data, ranges)
        ):
            return
        while True:
            self.store.admission.admit(sum(high - low for low, high in ranges))
            if (done := self._write(number, offset, data, ranges)) == len(data):
                return
            offset, data = offset + done, data[done:]
            ranges = data_ranges(offset, data)

    def _write_more(
        self, number: int, offset: int, data: bytes, ranges: list[tuple[int, int]]
    ) -> bool:
        if self.store.read_only or not self._gathering.take_more(
            number, offset, data, ranges, self._nodes.now()
        ):
            return False
        self.overwrites.note(number, len(data), 0)
        return True

    @views
    def _write(self, number: int, offset: int, data: bytes, ranges: list[tuple[int, int]]) -> int:
        # Reading the clock lets go of the GIL, for which the disks' threads will soon be waiting.
        inode, gathering, now = self._inode(number), self._gathering, self._nodes.now()
        self.check_stored(number)
        # Before the write, which must not be made twice if this has to start over.
        if gathering.is_ripe(number):
            gathering.place(number)
            inode = self._inode(number)
        if data and gathering.take(inode, offset, data, ranges, now):
            self.overwrites.note(number, len(data), 0)
            self.store.changed.send()
            return len(data)
        gathering.place(number)
        size, length, step = inode.size, len(data), self.store.admission.step
        if offset < size and length > step:
            extents = self._catalog.extents.of(number, offset, offset + length, step + 1)
            if len(extents) > step:
                length = extents[-1].offset - offset
                ranges = [(low, min(high, length)) for low, high in ranges if low < length]
        if length:
            end = offset + length
            write = self.store.change(partial(self._point, number, offset, end, ranges, now))
            self._catalog.undo.note(write)
            self.overwrites.note(number, length, total_length(write.old_extents))
            buffers = [data[low:high] for low, high in ranges]
            self._data.append((buffers, number, max(size, end)))
        return length

    def _point(
        self, number: int, offset: int, end: int, ranges: list[tuple[int, int]], now: int
    ) -> Write:
        """Point a range of a file at the addresses that are next to be given."""
        catalog, inode = self._catalog, self._nodes.get(number)
        old = catalog.extents.punch(number, offset, end) if offset < inode.size else []
        first = address = self._data.end
        for low, high in ranges:
            catalog.extents.add(Extent(number, offset + low, high - low, address))
            address += high - low
        stored = inode.stored + address - first - total_length(old)
        catalog.inodes.put(
            replace(inode, size=max(inode.size, end), stored=stored, mtime=now, ctime=now)
        )
        return Write(first, address, end, inode.size, old)

    def check_stored(self, number: int) -> None:
        """Raise ENOSPC if the disks filled up under bytes that were written to this file."""
        if number in self._catalog.undo.unstored:
            raise failure(errno.ENOSPC)

    def flush(self, number: int) -> None:
        """Return once the file's bytes are sure to be stored."""
        if number in self._gathering.files:
            self.store.view(lambda: self._gathering.place(number))
        self.store.admission.accept()
        self.check_stored(number)

    def sync(self, number: int) -> None:
        """Return once everything is durable."""
        self.store.sync()
        self.check_stored(number)

    def release(self, number: int) -> None:
        """Note that the file has no writer, and so nobody to tell of a failure."""
        self._catalog.undo.unstored.discard(number)
