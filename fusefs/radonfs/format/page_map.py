"""The copy-on-write tree that leads from a root to each catalog page. Pure.

Level 0 has an entry for each page. Each further level has one for each page-sized node of the
level below, up to a level of one entry, which the root holds.
"""

import struct
from collections import Counter
from collections.abc import Iterator

from msgspec import Struct

from radonfs.format.records import PAGE

_ENTRY = struct.Struct("<IIQ")
FANOUT = PAGE // _ENTRY.size


class Entry(Struct, frozen=True, gc=False):
    """Where a page or node is, and its checksum. File 0 means that it was never written."""

    file: int
    slot: int
    checksum: int


def level_sizes(pages: int) -> list[int]:
    sizes = [max(pages, 1)]
    while sizes[-1] > 1:
        sizes.append(-(-sizes[-1] // FANOUT))
    return sizes


class PageMap:
    """The whole tree in memory: 16 bytes for each page."""

    def __init__(self, levels: list[bytearray]) -> None:
        self._levels = levels
        files = (fields[0] for raw in levels for fields in _ENTRY.iter_unpack(raw))
        self.live = Counter(filter(None, files))
        self._pages = self.size(0)
        self.nodes = sum(map(len, levels[1:])) // _ENTRY.size
        self._replaced: list[tuple[int, int, Entry]] = []

    @property
    def top(self) -> bytes:
        return bytes(self._levels[-1])

    @property
    def height(self) -> int:
        return len(self._levels)

    def size(self, level: int) -> int:
        return len(self._levels[level]) // _ENTRY.size if level < self.height else 0

    def get(self, level: int, index: int) -> Entry:
        if index >= self.size(level):
            return Entry(0, 0, 0)
        return Entry(*_ENTRY.unpack_from(self._levels[level], index * _ENTRY.size))

    def set(self, level: int, index: int, entry: Entry) -> None:
        old = self.get(level, index)
        self._replaced.append((level, index, old))
        self.live[old.file] -= 1
        self.live[entry.file] += 1
        place = index * _ENTRY.size
        _ENTRY.pack_into(self._levels[level], place, entry.file, entry.slot, entry.checksum)

    def keep(self) -> None:
        """Make the tree as it now is the one that `undo` returns to."""
        self._pages, self._replaced = self.size(0), []

    def undo(self) -> None:
        replaced = self._replaced.copy()
        self.resize(self._pages)
        for level, index, entry in reversed(replaced):
            if index < self.size(level):
                self.set(level, index, entry)
        self.keep()

    def node(self, level: int, index: int) -> bytes:
        """Give the content of a node: entries of the level below it."""
        return bytes(self._levels[level - 1][index * PAGE : (index + 1) * PAGE]).ljust(PAGE, b"\0")

    def entries(self, file: int | None = None) -> Iterator[tuple[int, int, Entry]]:
        """Give the level, index and entry of all that is stored, or all in one file."""
        for level, raw in enumerate(self._levels):
            for index, fields in enumerate(_ENTRY.iter_unpack(bytes(raw))):
                if fields[0] and file in (None, fields[0]):
                    yield level, index, Entry(*fields)

    def resize(self, pages: int) -> list[tuple[int, int]]:
        """Fit the tree to a number of pages. Gives the nodes that must then be written."""
        sizes = level_sizes(pages)
        before = [self.size(level) for level in range(len(sizes))]
        for level in range(self.height):
            for index in range(sizes[level] if level < len(sizes) else 0, self.size(level)):
                self.set(level, index, Entry(0, 0, 0))
        self._levels = [*self._levels, *(bytearray() for _ in sizes)][: len(sizes)]
        for raw, size in zip(self._levels, sizes, strict=True):
            del raw[size * _ENTRY.size :]
            raw += bytes(size * _ENTRY.size - len(raw))
        self.nodes = sum(sizes[1:])
        return [
            (level, index)
            for level in range(1, len(sizes))
            if before[level - 1] != sizes[level - 1]
            for index in range(max(min(before[level], sizes[level]) - 1, 0), sizes[level])
        ]


def parse_entries(raw: bytes | bytearray) -> list[Entry]:
    return [Entry(*fields) for fields in _ENTRY.iter_unpack(raw)]


def trim_level(nodes: bytearray, size: int) -> bytearray:
    return nodes[: size * _ENTRY.size]
