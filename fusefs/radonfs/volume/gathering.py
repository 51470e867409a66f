"""Gathers each file's writes in memory, and gives them their addresses late, in long runs.

Only writes into holes and beyond the end are gathered. They cover no extent, so placing them
takes a known number of rows, and a commit can do that at any moment.
"""

from dataclasses import dataclass, field

from msgspec.structs import replace

from radonfs.catalog.catalog import Catalog
from radonfs.catalog.extents import Extent
from radonfs.catalog.inodes import Inode
from radonfs.catalog.undo import Write
from radonfs.format.blocks import Bytes
from radonfs.store.file_data import BATCH, LARGE_FILE
from radonfs.store.space.placement import MIB
from radonfs.store.store import Store
from radonfs.volume.runs import Runs

# While other files have gathered less than this, a large one has the disks to itself.
_RIVALS = MIB
# Small writes are admitted this much at a time.
_CREDIT = MIB // 2
_AT_ONCE = 64


@dataclass(slots=True)
class _File:
    """`before` is its inode when gathering began. The rest is what the writes have made of it."""

    before: Inode
    size: int
    time: int
    runs: Runs = field(default_factory=Runs)


class Gathering:
    """Use it within the store's `view`. It implements the store's `Gathered`.

    Whatever changes a file's size, times or extents must `place` the file first.
    """

    def __init__(self, store: Store[Catalog]) -> None:
        self._store, self._catalog = store, store.index
        self.files: dict[int, _File] = {}
        self.size = self.rows = 0
        self._last_placed = self._credit = self._most_rows = 0

    def shown(self, inode: Inode) -> Inode:
        """Give an inode as its gathered writes leave it."""
        if not (file := self.files.get(inode.number)):
            return inode
        stored, ctime = file.before.stored + file.runs.size, max(inode.ctime, file.time)
        return replace(inode, size=file.size, stored=stored, mtime=file.time, ctime=ctime)

    def read(self, number: int, start: int, end: int) -> list[Bytes]:
        """Give a range in which the catalog has no extent."""
        file = self.files.get(number)
        return file.runs.read(start, end) if file else [bytes(end - start)]

    def take(
        self, inode: Inode, offset: int, data: bytes, ranges: list[tuple[int, int]], now: int
    ) -> bool:
        """Gather the `ranges` of a write, unless it covers older bytes or room is short."""
        number, end, admission = inode.number, offset + len(data), self._store.admission
        file = self.files.get(number) or _File(inode, inode.size, now)
        if self._covers(file, offset, end) or not admission.may_gather(len(data), len(ranges) + 1):
            return False
        if number in self.files:
            self._credit = _CREDIT * admission.may_gather(len(data) + _CREDIT, 0)
            self._most_rows = admission.step
        else:
            self.files[number] = file
            self.rows += 1
        self._add(file, offset, data, ranges, now)
        return True

    def has_credit(self, number: int, size: int) -> bool:
        return 0 < size <= self._credit and number in self.files

    def take_more(
        self, number: int, offset: int, data: bytes, ranges: list[tuple[int, int]], now: int
    ) -> bool:
        """Likewise, with none of the checks that a write just before it has made for it."""
        if not self.has_credit(number, len(data)) or self.rows + len(ranges) > self._most_rows:
            return False
        if self._covers(file := self.files[number], offset, offset + len(data)):
            return False
        self._credit -= len(data)
        self._add(file, offset, data, ranges, now)
        return True

    def _covers(self, file: _File, start: int, end: int) -> bool:
        before = file.before
        may_have_extent = start < before.size and before.stored > 0
        return file.runs.overlap(start, end) or (
            may_have_extent and bool(self._catalog.extents.of(before.number, start, end, 1))
        )

    def _add(
        self, file: _File, offset: int, data: bytes, ranges: list[tuple[int, int]], now: int
    ) -> None:
        file.size, file.time = max(file.size, offset + len(data)), now
        for low, high in ranges:
            self.rows += file.runs.add(offset + low, data[low:high])
            self.size += high - low

    def is_ripe(self, number: int) -> bool:
        """Tell whether a file would gain nothing by gathering more."""
        file = self.files.get(number)
        if not file or file.runs.size < BATCH or self.size - file.runs.size >= _RIVALS:
            return False
        alone = number == self._last_placed or file.runs.size >= LARGE_FILE
        return alone and len(file.runs.runs) == 1

    def place_all(self) -> None:
        """The file that was placed last goes first, as it can carry on where it was."""
        numbers = sorted(self.files, key=lambda number: number != self._last_placed)
        for first in range(0, len(numbers), _AT_ONCE):
            self.place(*numbers[first : first + _AT_ONCE])

    def place(self, *numbers: int) -> None:
        """Many files in one transaction cost little more than one."""
        if not (files := {n: file for n in numbers if (file := self.files.get(n))}):
            return
        for write in self._store.change(lambda: self._point(files)):
            self._catalog.undo.note(write)
        self._credit, appends = 0, []
        for number, file in files.items():
            del self.files[number]
            self.size -= file.runs.size
            self.rows -= len(file.runs.runs) + 1
            buffers = [buffer for run in file.runs.runs for buffer in run.buffers]
            appends.append((buffers, number, file.size))
            if file.size >= LARGE_FILE:
                self._last_placed = number
        self._store.data.append(*appends)

    def _point(self, files: dict[int, _File]) -> list[Write]:
        catalog, address, writes = self._catalog, self._store.data.end, []
        for number, file in files.items():
            inode, size = catalog.inodes.get(number), file.before.size
            assert inode is not None
            catalog.inodes.put(self.shown(inode))
            for run in file.runs.runs:
                length = run.end - run.start
                catalog.extents.add(Extent(number, run.start, length, address))
                end = file.size if run is file.runs.runs[-1] else run.end
                writes.append(Write(address, address + length, end, size, []))
                address, size = address + length, max(size, run.end)
        return writes
