"""The bytes that have an address but are not yet durable."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable

from radonfs.format.blocks import Bytes


class WriteBuffer:
    """Holds the callers' buffers uncopied, so they must never change."""

    def __init__(self, start: int) -> None:
        self.start = self.end = start
        self._starts: list[int] = []
        self._buffers: list[memoryview] = []

    def __len__(self) -> int:
        return self.end - self.start

    def extend(self, buffers: Iterable[Bytes]) -> None:
        for buffer in buffers:
            self._starts.append(self.end)
            self._buffers.append(memoryview(buffer))
            self.end += len(buffer)

    def read(self, start: int, end: int) -> Bytes:
        index = bisect_right(self._starts, start) - 1
        parts = []
        while start < end:
            at = self._starts[index]
            parts.append(self._buffers[index][start - at : end - at])
            start += len(parts[-1])
            index += 1
        return parts[0] if len(parts) == 1 else b"".join(parts)

    def trim(self, start: int) -> None:
        """Let go of everything below `start`."""
        count = len(self._starts) if start == self.end else bisect_right(self._starts, start) - 1
        del self._starts[:count], self._buffers[:count]
        self.start = start

    def cut(self, end: int) -> None:
        """Let go of everything from `end` on."""
        count = bisect_left(self._starts, end)
        del self._starts[count:], self._buffers[count:]
        if count:
            self._buffers[-1] = self._buffers[-1][: end - self._starts[-1]]
        self.end = end
