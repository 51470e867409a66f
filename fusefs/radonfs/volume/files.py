"""The bytes of regular files: reading, writing, and making them safe."""

import errno
import stat
from collections import defaultdict

from msgspec.structs import replace

from radonfs.catalog.catalog import Catalog
from radonfs.catalog.extents import LOST, Extent
from radonfs.disks.disk import Bytes
from radonfs.store.fsync import Syncer
from radonfs.store.space.admission import Admission
from radonfs.store.store import Gap, Part, Store
from radonfs.volume.holes import data_ranges
from radonfs.volume.nodes import MAX_SIZE, Nodes, failure
from radonfs.volume.streams import Stream

# Each extent may cost a whole block, so a fragmented file gets less read-ahead.
_EXTENTS_AHEAD = 32
_STREAMS = 64


class Files:
    """A write reaches the disks by itself within seconds; `sync` waits for that."""

    def __init__(
        self,
        store: Store,
        catalog: Catalog,
        admission: Admission,
        syncer: Syncer,
        nodes: Nodes,
    ) -> None:
        self._store, self._catalog, self._admission = store, catalog, admission
        self._syncer, self._nodes = syncer, nodes
        self.requests = 0
        self._streams: defaultdict[int, Stream] = defaultdict(Stream)
        self._small_files = Stream()

    def _size(self, number: int) -> int:
        inode = self._nodes.get(number)
        if not stat.S_ISREG(inode.mode):
            raise failure(errno.EISDIR if stat.S_ISDIR(inode.mode) else errno.EINVAL)
        return inode.size

    def read(self, number: int, offset: int, size: int, patience: float | None = None) -> Bytes:
        """Give checked bytes or raise EIO. With `patience`, may raise WouldWaitError instead."""
        store = self._store
        self.requests += 1
        while True:
            with store.lock:
                file_size = self._size(number)
                end = min(offset + size, file_size)
                if offset >= end:
                    return b""
                extents = self._catalog.extents.of(number, offset, end)
                parts = self._request(extents, offset, end)
                if end < file_size:
                    self._read_ahead(number, offset, end)
                elif not offset and len(extents) == 1:
                    self._read_next_files(extents[0])
            try:
                found = [store.collect(part, patience) for part in parts]
                return found[0] if len(found) == 1 else b"".join(found)
            except OSError:
                # Nothing pins a segment for a read, so the bytes may simply have moved.
                with store.lock:
                    moved = extents != self._catalog.extents.of(number, offset, end) or not all(
                        store.table.holds(p[0].segment) for p in parts if isinstance(p, tuple)
                    )
                if not moved:
                    raise

    def _request(self, extents: list[Extent], offset: int, end: int) -> list[Part]:
        parts: list[Part] = []
        for whole in extents:
            extent = whole.clip(offset, end)
            if extent.offset > offset:
                parts.append(bytes(extent.offset - offset))
            if extent.address == LOST:
                parts.append(Gap(extent.length))
            else:
                parts += self._store.request(extent.address, extent.address + extent.length)
            offset = extent.end
        if offset < end:
            parts.append(bytes(end - offset))
        return parts

    def _read_ahead(self, number: int, offset: int, end: int) -> None:
        if len(self._streams) >= _STREAMS and number not in self._streams:
            self._streams.clear()
        if ahead := self._streams[number].follow(offset, end):
            start, end = ahead.start, min(ahead.stop, MAX_SIZE)
            for whole in self._catalog.extents.of(number, start, end, _EXTENTS_AHEAD):
                if (extent := whole.clip(start, end)).address != LOST:
                    self._store.prefetch(extent.address, extent.address + extent.length)

    def _read_next_files(self, extent: Extent) -> None:
        """Small files are often read in the order in which they were written."""
        if extent.address != LOST and (
            ahead := self._small_files.follow(extent.address, extent.address + extent.length)
        ):
            self._store.prefetch(ahead.start, ahead.stop)

    def write(self, number: int, offset: int, data: bytes) -> None:
        self.requests += 1
        end = offset + len(data)
        if end > MAX_SIZE:
            raise failure(errno.EFBIG)
        ranges = data_ranges(offset, data)
        self._admission.admit(sum(high - low for low, high in ranges) or None)
        catalog, store = self._catalog, self._store
        with catalog:
            size = self._size(number)
            self.check_stored(number)
            if not data:
                return
            stored = -catalog.extents.punch(number, offset, end) if offset < size else 0
            for low, high in ranges:
                address = store.appender.append(data[low:high])
                catalog.extents.add(Extent(number, offset + low, high - low, address))
                stored += high - low
            inode, now = self._nodes.get(number), self._nodes.now()
            catalog.inodes.put(
                replace(
                    inode, size=max(size, end), stored=inode.stored + stored, mtime=now, ctime=now
                )
            )

    def check_stored(self, number: int) -> None:
        """Raise ENOSPC if the disks filled up under bytes that were written to this file."""
        if number in self._catalog.unstored:
            raise failure(errno.ENOSPC)

    def try_flush(self, number: int) -> bool:
        """Do `flush` if that needs no waiting."""
        accepted = self._admission.try_accept()
        self.check_stored(number)
        return accepted

    def flush(self, number: int) -> None:
        """Return once the file's bytes are sure to be stored."""
        self._admission.accept()
        self.check_stored(number)

    def sync(self, number: int) -> None:
        """Return once everything is durable."""
        self._syncer.sync()
        self.check_stored(number)

    def release(self, number: int) -> None:
        """Note that the last writer has gone, and with it anyone to tell of a failure."""
        self._catalog.unstored.discard(number)
