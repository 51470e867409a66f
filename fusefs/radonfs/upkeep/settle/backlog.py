"""The bytes that wait to be put on one home, in the order that they are to lie in. Pure."""

from collections import deque
from collections.abc import Iterable

Range = tuple[int, int]


class Backlog:
    def __init__(self) -> None:
        self.size = 0
        self._ranges: deque[Range | None] = deque()

    def add(self, ranges: Iterable[Range], *, apart: bool = False) -> None:
        """What is kept `apart` shares no column, so that deleting it moves nothing else."""
        self._ranges += [None] * apart
        for start, end in ranges:
            self._ranges.append((start, end))
            self.size += end - start
        self._ranges += [None] * apart

    def next_size(self, most: int) -> int:
        """Give how much the next column could take."""
        size = 0
        for each in self._ranges:
            if size >= most or (size and not each):
                break
            size += each[1] - each[0] if each else 0
        return min(size, most)

    def take(self, most: int) -> list[Range]:
        taken, left = [], self.next_size(most)
        self.size -= left
        while left:
            if each := self._ranges.popleft():
                start, end = each
                taken.append((start, min(end, start + left)))
                if start + left < end:
                    self._ranges.appendleft((start + left, end))
                left -= taken[-1][1] - start
        return taken
