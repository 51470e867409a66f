"""Chooses the disk that each file is to lie on. Pure."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from radonfs.upkeep.settle.backlog import Range

# An album or a season has no more files than this, and is kept together at any cost in parity.
SMALL_FOLDER = 64


@dataclass
class File:
    """`ranges` are its unsettled addresses, in its own order. `size` includes what is settled."""

    number: int
    ranges: list[Range]
    size: int
    home: int | None

    @property
    def unsettled(self) -> int:
        return sum(end - start for start, end in self.ranges)


@dataclass
class Folder:
    """`home` is that of the files in it that have settled."""

    home: int | None = None
    is_large: bool = False
    files: list[File] = field(default_factory=list)


class Homes:
    """Groups are as wide as stripes while no home holds more than one K-th of all.

    `loads` has what is settled on each disk, and `rooms` what more it could take.
    """

    def __init__(self, loads: Mapping[int, int], rooms: Mapping[int, int], width: int) -> None:
        self._loads, self._rooms, self._width = Counter(loads), dict(rooms), width

    def assign(self, folders: Iterable[Folder]) -> dict[int, int]:
        """Give the home of each file that fits on a disk, by its inode."""
        sized = [(sum(file.unsettled for file in folder.files), folder) for folder in folders]
        share = (self._loads.total() + sum(size for size, _ in sized)) / self._width
        homes: dict[int, int] = {}
        # Those that have no choice go first, and then the largest, which are the hardest to fit.
        for left, folder in sorted(sized, key=lambda pair: (not pair[1].home, -pair[0])):
            home = folder.home
            for file in folder.files:
                if self._fits(own := file.home, file.unsettled):
                    self._take(own, file, file.unsettled, homes)
                else:
                    if not self._fits(home, file.size) or (
                        folder.is_large and self._is_crowded(home, file.size, left, share)
                    ):
                        home = self._emptiest(left) or self._emptiest(file.size)
                    if self._fits(home, file.size):
                        self._take(home, file, file.size, homes)
                left -= file.unsettled
        return homes

    def _fits(self, home: int | None, size: int) -> bool:
        return home is not None and self._rooms.get(home, -1) >= size

    def _is_crowded(self, home: int | None, size: int, left: int, share: float) -> bool:
        load = self._loads[home or 0]
        return load + size > 0.9 * share and load + left > 1.1 * share

    def _emptiest(self, size: int) -> int | None:
        fitting = [disk for disk, room in self._rooms.items() if room >= size]
        return min(fitting, key=lambda disk: (self._loads[disk], disk), default=None)

    def _take(self, home: int | None, file: File, size: int, homes: dict[int, int]) -> None:
        assert home is not None
        homes[file.number] = home
        self._loads[home] += size
        self._rooms[home] -= size
