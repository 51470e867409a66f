"""Tells the files that are overwritten in place, such as disk images, from those that fill up."""

from collections import Counter

# One byte in so many may cover an older one, as when a download's pieces share a page.
_TOLERATED = 8
_MOST_FILES = 4096


class Overwrites:
    """Counts a file's writes from its first overwrite on."""

    def __init__(self) -> None:
        self._excess = Counter[int]()

    def note(self, number: int, written: int, covered: int) -> None:
        if number in self._excess or (covered and len(self._excess) < _MOST_FILES):
            self._excess[number] += _TOLERATED * covered - written

    def take_churning(self) -> set[int]:
        """Give those that have mostly been overwritten since this was last asked."""
        excess, self._excess = self._excess, Counter()
        return {number for number, amount in excess.copy().items() if amount > 0}
