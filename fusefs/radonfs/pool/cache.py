"""A mounted pool's cache: reads small files through it, and warms it while the drives turn."""

import logging
import threading
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from radonfs.catalog.catalog import Catalog
from radonfs.catalog.extents import Extent
from radonfs.format.blocks import Bytes
from radonfs.store.caching import Folder
from radonfs.store.file_data import Part
from radonfs.store.space.placement import MIB
from radonfs.store.store import Store
from radonfs.volume.files import Files

log = logging.getLogger(__name__)

SMALL_FILE = MIB
_STEP, _STEP_EXTENTS = 4 * MIB, 256
# No drive is set to sleep so soon after its last request.
_AWAKE_FOR = 30.0
_OPENING, _CLOSING = 1.0, 5.0
_MOST_OPENED, _CHECK_EVERY = 1 << 16, 600.0


class PoolCache:
    """Warming follows the mount and each commit, since those have just used every drive."""

    def __init__(self, store: Store[Catalog], files: Files, folder: Folder, size: int) -> None:
        self._store, self._files, self._clock = store, files, store.runtime.clock
        self._queue = store.cache.start(folder, size)
        self._gaps_filled = -1
        self._opened: set[int] = set()
        self._checked: set[int] = set()
        self._checked_as_of = (0, 0)
        self._due = threading.Event()
        self._closing = self._closed = False
        self._thread = threading.Thread(target=self._work, name="cache", daemon=True)
        store.committed.connect(self._note_awake)
        self._note_awake()
        if store.runtime.threads:
            self._thread.start()

    def objection(self) -> str | None:
        """Say why it cannot be used, if that shows within a moment."""
        return self._queue.trouble if self._queue.drain(_OPENING) else None

    def read(self, number: int, offset: int, size: int) -> Bytes:
        """Read as `Files` does. What the cache answers starts no read-ahead."""
        self._opened.discard(number)
        files, cache = self._files, self._store.cache
        parts = files.locate(number, offset, size, SMALL_FILE) if offset < SMALL_FILE else None
        if parts is None:
            return files.read(number, offset, size)
        found = cache.read(parts)
        return files.read(number, offset, size, cache.collect) if found is None else found

    def note_open(self, number: int) -> None:
        """If no read follows, the kernel has answered them, which counts as a use all the same."""
        if len(self._opened) < _MOST_OPENED:
            self._opened.add(number)

    def _note_awake(self) -> None:
        self._awake_at = self._clock()
        self._due.set()

    def _work(self) -> None:
        last = False
        while not last and self._due.wait():
            self._due.clear()
            last = self._closing
            try:
                self.warm()
            except OSError as error:
                log.info("warming the cache has to wait: %s", error.strerror)
            except Exception:
                if not self._closed:  # Otherwise the catalog has been closed under it.
                    log.exception("warming the cache met a bug")

    def warm(self) -> None:
        """Copy the small files that were written, moved or used, and the missing pages."""
        new = self._store.cache.take_new(self._store.segments.frontier)
        if all(self._copy_files(*each) for each in new) and self._is_worth_going_on():
            self._copy_pages()
            self._copy_opened()

    def _copy_pages(self) -> None:
        if self._gaps_filled != (gaps := self._queue.gaps):
            for file, entries in self._store.cache.absent_pages():
                if not self._is_worth_going_on():
                    return
                self._store.cache.copy_pages(file, entries)
                self._awake_at = self._clock()
            self._gaps_filled = gaps

    def _copy_opened(self) -> None:
        as_of = (self._queue.gaps, int(self._clock() // _CHECK_EVERY))
        if as_of != self._checked_as_of or len(self._checked) > _MOST_OPENED:
            self._checked, self._checked_as_of = set(), as_of
        for number in sorted(self._opened.copy()):
            if number not in self._checked:
                if not self._is_worth_going_on():
                    return
                self._checked.add(number)
                with suppress(OSError):  # It may have been deleted.
                    if self._files.locate(number, 0, 0, SMALL_FILE) is not None:
                        self.read(number, 0, SMALL_FILE)
            self._opened.discard(number)

    def _is_worth_going_on(self) -> bool:
        return self._may_go_on() and not self._queue.trouble

    def _may_go_on(self) -> bool:
        """Wait for the cache to catch up, and tell whether the drives surely still turn."""
        caught_up = self._queue.drain(_AWAKE_FOR)
        return caught_up and not self._closed and self._clock() - self._awake_at < _AWAKE_FOR

    def _copy_files(self, start: int, end: int) -> bool:
        while start < end:
            if not self._may_go_on():
                return False
            parts, start = self._store.view(partial(self._request, start, end))
            for part in parts:
                # What is lost or has moved on needs no copy, and the reader has noted any damage.
                with suppress(OSError):
                    self._store.cache.collect(part)
                self._awake_at = self._clock()
        return True

    def _request(self, start: int, end: int) -> tuple[list[Part], int]:
        """Start reading the next small files that the cache lacks. Also gives where to go on."""
        data = self._store.data
        parts: list[Part] = []
        extents = self._store.index.extents.at(start, end, _STEP_EXTENTS)
        if len(extents) == _STEP_EXTENTS:
            end = extents[-1].address + extents[-1].length
        size = 0
        for low, high in _joined([extent for extent in extents if self._is_small(extent)]):
            if size >= _STEP:
                return parts, low
            if self._store.cache.lacks(data.request(low, high, fetch=False)):
                parts += data.request(low, high)
                size += high - low
        return parts, end

    def _is_small(self, extent: Extent) -> bool:
        """A file that only snapshots have is judged by the extent alone."""
        if extent.end >= SMALL_FILE:
            return False
        inode = self._store.index.inodes.get(extent.inode)
        return not inode or inode.size < SMALL_FILE

    def close(self) -> None:
        """Call this after the last commit. It gives the cache a few seconds to take that in."""
        self._closing = True
        self._due.set()
        if self._queue.drain(_CLOSING) and self._thread.is_alive():
            self._thread.join(_CLOSING)
            self._queue.drain(_CLOSING)
        self.abandon()

    def abandon(self) -> None:
        self._closing = self._closed = True
        self._due.set()
        self._queue.stop()


def _joined(extents: list[Extent]) -> Iterator[tuple[int, int]]:
    """Give the addresses of extents, those of neighbours as one range."""
    low = high = 0
    for extent in extents:
        if extent.address != high or high - low >= _STEP:
            if low < high:
                yield low, high
            low = extent.address
        high = extent.address + extent.length
    if low < high:
        yield low, high
