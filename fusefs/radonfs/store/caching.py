"""The store as the users of its cache see it: reading through it, and filling it."""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from xxhash import xxh3_64_digest

from radonfs.disks.disk_set import DiskSet
from radonfs.format.blocks import Block, Bytes
from radonfs.format.page_map import Entry
from radonfs.format.records import PageFile
from radonfs.store.cache.cache_queue import CacheQueue
from radonfs.store.cache.copies import BlockPlace, Copies
from radonfs.store.cache.folder import CacheFolder as CacheFolder
from radonfs.store.cache.folder import Folder as Folder
from radonfs.store.cache.keys import page_key
from radonfs.store.data.reader import PATIENCE, Piece, Reader
from radonfs.store.file_data import FileData, Part
from radonfs.store.pages.pager import Pager
from radonfs.store.state import State

_MOST_RANGES = 1 << 16
_PAGES_AT_ONCE = 4096
# Pages within so many slots are read in one go.
_SLOTS_AT_ONCE = 256


def _place(piece: Piece) -> BlockPlace:
    """A block of a column is sealed as the column's, and so outlives its group."""
    segment, shard, (stripe,) = piece.segment.stored_as(piece.shard, [piece.stripe])
    return segment, stripe, shard


class Caching:
    """All but `start` and `note_live` are for a store whose cache has been started."""

    _copies: Copies

    def __init__(
        self, state: State, disks: DiskSet, pager: Pager, reader: Reader, data: FileData
    ) -> None:
        self._state, self._disks, self._pager = state, disks, pager
        self._reader, self._data = reader, data
        self._new = deque[tuple[int, int]](maxlen=_MOST_RANGES)

    def start(self, folder: Folder, size: int) -> CacheQueue:
        queue = CacheQueue(folder, size, threads=self._state.runtime.threads)
        self._copies = self._state.cache = Copies(queue, PATIENCE)
        return queue

    def read(self, parts: Sequence[Part]) -> Bytes | None:
        """Give the bytes of parts that were only located, if no disk is needed for any."""
        pieces = [part[0] for part in parts if isinstance(part, tuple)]
        if (blocks := self._copies.blocks(list(map(_place, pieces)))) is None:
            return None
        remaining = iter(blocks)
        found = [
            self._data.collect((part[0], next(remaining)) if isinstance(part, tuple) else part)
            for part in parts
        ]
        return found[0] if len(found) == 1 else b"".join(found)

    def lacks(self, parts: Iterable[Part]) -> bool:
        return not all(self._copies.has_block(_place(p[0])) for p in parts if isinstance(p, tuple))

    def collect(self, part: Part) -> Bytes:
        """Give a requested part's bytes or raise EIO, and keep a copy."""
        if isinstance(part, tuple):
            piece, block = part[0], self._reader.block(*part)
            place, part = _place(piece), (piece, block)
            if place[0] is not piece.segment:
                block = Block(block.payload, xxh3_64_digest(block.payload))
            self._copies.keep_block(place, block)
        return self._data.collect(part)

    def note_live(self, changes: Iterable[tuple[int, int, int]]) -> None:
        """Hear which addresses a change points files at, by writing or by moving."""
        if self._state.cache:
            new = self._new
            for start, end, sign in changes:
                if sign > 0:
                    new.append((new.pop()[0] if new and new[-1][1] == start else start, end))

    def take_new(self, frontier: int) -> list[tuple[int, int]]:
        """Give those addresses once, as far as they are below `frontier`."""
        with self._state.lock:
            new = list(self._new)
            self._new.clear()
            self._new.extend((max(start, frontier), end) for start, end in new if end > frontier)
        return sorted((start, min(end, frontier)) for start, end in new if start < frontier)

    def absent_pages(self) -> Iterator[tuple[PageFile, dict[int, Entry]]]:
        """Give the pages that the cache lacks and has room for, in groups that lie together.

        It first drops those that the catalog no longer has.
        """
        pager, queue = self._pager, self._copies.queue
        outdated, absent = queue.pages(), []
        for first in range(0, pager.pages, _PAGES_AT_ONCE):
            entries = self._entries(range(first, min(first + _PAGES_AT_ONCE, pager.pages)))
            keys = {page_key(number, entry) for number, entry in entries.items()}
            if not keys <= outdated:
                absent.append(range(first, first + _PAGES_AT_ONCE))
            outdated -= keys
        queue.discard(outdated)
        room = queue.room_for_pages + len(outdated)
        for numbers in absent:
            wanted = [p for p in self._entries(numbers).items() if not queue.has(page_key(*p))]
            wanted = sorted(wanted[: max(room, 0)], key=lambda p: (p[1].file, p[1].slot))
            room -= len(wanted)
            for (serial, _), group in groupby(
                wanted, lambda p: (p[1].file, p[1].slot // _SLOTS_AT_ONCE)
            ):
                if file := pager.files.get(serial):
                    yield file, dict(group)

    def _entries(self, numbers: range) -> dict[int, Entry]:
        with self._state.lock:
            return {n: entry for n in numbers if (entry := self._pager.map.get(0, n)).file}

    def copy_pages(self, file: PageFile, entries: dict[int, Entry]) -> None:
        """Read neighbouring pages from the disks. One that has moved meanwhile is left out."""
        for serial in filter(self._disks.readable, file.disks):
            pages = self._pager.reader.read_copy(file, serial, list(entries.values()), fresh=False)
            with self._state.lock:
                for (number, entry), page in zip(entries.items(), pages, strict=True):
                    if page and self._pager.map.get(0, number).checksum == entry.checksum:
                        self._copies.queue.put(page_key(number, entry), page)
            if all(pages):
                return
