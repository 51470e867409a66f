"""The store as the catalog and its upkeep see it: numbered pages, and the files that hold them."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import groupby

from msgspec import Struct

from radonfs.format.page_map import Entry
from radonfs.format.records import PageFile
from radonfs.store.pages.page_reader import KEPT
from radonfs.store.pages.pager import Pager
from radonfs.store.space.free_space import FreeSpace
from radonfs.store.state import State

_AT_ONCE = 256

Place = tuple[int, int, Entry]
"""The level and index of a page or node, and where it is stored."""


class Stock(Struct, frozen=True):
    """Unused slots in the sound `files`, how many there should be, and the page map's nodes."""

    slots: int
    wanted: int
    nodes: int
    files: set[PageFile]


class CatalogPages:
    """SQLite uses `count`, `read`, `write` and `truncate`, within a view or a change."""

    def __init__(self, state: State, pager: Pager, space: FreeSpace) -> None:
        self._lock, self._pager, self._space = state.lock, pager, space
        self.read, self.write, self.truncate = pager.read, pager.write, pager.truncate

    @property
    def count(self) -> int:
        return self._pager.pages

    def files(self) -> dict[PageFile, int]:
        """Give each file with the number of its live slots."""
        with self._lock:
            return {file: self._pager.map.live[s] for s, file in self._pager.files.items()}

    def file(self, serial: int) -> PageFile | None:
        return self._pager.files.get(serial)

    def stock(self) -> Stock:
        with self._lock:
            slots = self._pager.slots(self._space.rooms())
            sound = set(filter(slots.is_sound, self._pager.files.values()))
            return Stock(slots.stock, slots.wanted, self._pager.map.nodes, sound)

    def places(self, file: PageFile) -> list[Place]:
        """Give what is live in a file, by slot. Unless commits are paused, it may soon move."""
        with self._lock:
            return sorted(self._pager.map.entries(file.serial), key=lambda place: place[2].slot)

    def read_copy(
        self, file: PageFile, serial: int, places: list[Place], *, fresh: bool
    ) -> list[bytes | None]:
        """Give what one disk holds of these neighbours, None where it is damaged."""
        return self._pager.reader.read_copy(file, serial, [place[2] for place in places], fresh)

    def preload(self) -> None:
        """Take a small catalog into memory, so that finding a file wakes no drive but its own."""
        for file in self.files() if self.count <= KEPT else ():
            for _, group in groupby(self.places(file), lambda place: place[2].slot // _AT_ONCE):
                places = list(group)
                pages = self.read_copy(file, file.disks[0], places, fresh=False)
                for (_, _, entry), page in zip(places, pages, strict=True):
                    if page:
                        self._pager.reader.keep(entry, page)

    def still_live(self, places: Iterable[Place]) -> list[Place]:
        with self._lock:
            return [place for place in places if self._pager.map.get(*place[:2]) == place[2]]

    def relocate(self, contents: Iterable[tuple[Place, bytes]]) -> None:
        """Have the next commit write these again. A node needs no content."""
        with self._lock:
            for place, content in contents:
                self._pager.relocate(*place, content)

    @contextmanager
    def emptying(self, file: PageFile) -> Iterator[None]:
        """Put nothing more into a file. A commit deletes it, once the stock can do without it."""
        with self._lock:
            self._pager.closed.add(file.serial)
        try:
            yield
        finally:
            with self._lock:
                self._pager.closed.discard(file.serial)

    def damaged(self) -> list[int]:
        """Give the serials of the files in which a read has met a bad copy."""
        return sorted(self._pager.reader.damaged.copy())

    def note_repaired(self, serial: int) -> None:
        self._pager.reader.damaged.discard(serial)
