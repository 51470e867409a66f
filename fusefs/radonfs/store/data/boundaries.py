"""Decides where new segments must start, so that deleting a large file moves no other. Pure."""

from bisect import bisect_left, bisect_right

from radonfs.store.space.placement import MIB

LARGE_FILE = 16 * MIB
# Less than this is not worth a file on every disk.
_LEAST_RUN = 4 * MIB
# Small files may follow a large one into its segment, as they are cheap to move when it goes.
_MOST_GUESTS = MIB


class Boundaries:
    """Is told of each append, in the order of addresses."""

    def __init__(self) -> None:
        self._addresses: list[int] = []
        self._owner = self._guests = 0
        self._last = self._streak = 0

    def note(self, address: int, length: int, file: int, file_size: int) -> None:
        """`file` is 0 for the bytes of several."""
        self._streak = length + self._streak * (file == self._last)
        self._last = file
        if file == self._owner:
            return
        if file and file_size >= LARGE_FILE and self._streak >= _LEAST_RUN:
            self._start(address, file)
        elif self._owner:
            self._guests += length
            if self._guests > _MOST_GUESTS:
                self._start(address, 0)

    def _start(self, address: int, owner: int) -> None:
        self._addresses.append(address)
        self._owner, self._guests = owner, 0

    def __contains__(self, address: int) -> bool:
        return self.after(address - 1) == address

    def after(self, address: int) -> int | None:
        index = bisect_right(self._addresses, address)
        return self._addresses[index] if index < len(self._addresses) else None

    def keep(self, start: int, end: int) -> None:
        """Forget those outside a range."""
        addresses = self._addresses
        self._addresses = addresses[bisect_left(addresses, start) : bisect_left(addresses, end)]
