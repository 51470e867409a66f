"""Counts the references that the kernel holds to each inode."""

from array import array

_GROUP = 256


class References:
    """Inode numbers are dense, so arrays keep a million of them in a few megabytes."""

    def __init__(self) -> None:
        self._groups: dict[int, array[int]] = {}

    def count(self, number: int) -> int:
        group = self._groups.get(number // _GROUP)
        return group[number % _GROUP] if group else 0

    def add(self, number: int) -> None:
        key = number // _GROUP
        group = self._groups.get(key) or self._groups.setdefault(key, array("Q", bytes(8 * _GROUP)))
        group[number % _GROUP] += 1

    def drop(self, number: int, count: int) -> int:
        """Give how many are left."""
        left = max(self.count(number) - count, 0)
        if group := self._groups.get(number // _GROUP):
            group[number % _GROUP] = left
            if not left and not any(group):
                del self._groups[number // _GROUP]
        return left
