"""What the cache holds, and what has to go to keep it within its size. Pure."""

from collections import OrderedDict
from collections.abc import Iterable

from radonfs.format.records import PAGE
from radonfs.format.segment import round_up
from radonfs.store.cache.keys import is_page

# The directories take room too: up to some 150 bytes for each file of a page.
_FOR_NAMES = 1 / 20
_FOR_FOLDERS = 4 * PAGE


class Contents:
    """The least recently used goes first. No file can be found without the catalog, so blocks
    make way for pages, and never the other way round.
    """

    def __init__(self, size: int, files: Iterable[tuple[str, int]] = ()) -> None:
        self._room = int(size * (1 - _FOR_NAMES)) - _FOR_FOLDERS
        self._used = 0
        self.pages, self.blocks = OrderedDict[str, int](), OrderedDict[str, int]()
        for key, length in files:
            self.add(key, length)

    def _kind(self, key: str) -> OrderedDict[str, int]:
        return self.pages if is_page(key) else self.blocks

    def __contains__(self, key: str) -> bool:
        return key in self._kind(key)

    @property
    def room_for_pages(self) -> int:
        """Give how many more fit without another having to go."""
        return self._room // PAGE - len(self.pages)

    def add(self, key: str, length: int) -> None:
        self.remove(key)
        cost = self._kind(key)[key] = round_up(length or 1, PAGE)
        self._used += cost

    def remove(self, key: str) -> None:
        self._used -= self._kind(key).pop(key, 0)

    def touch(self, key: str) -> None:
        if key in self:
            self._kind(key).move_to_end(key)

    def fits(self, length: int) -> bool:
        return self._used + round_up(length, PAGE) <= self._room

    def victim(self, *, pages_too: bool) -> str | None:
        return next(iter(self.blocks or (self.pages if pages_too else ())), None)
