"""The runs of one file's bytes that have been written but have no address yet. Pure."""

from bisect import bisect_right
from collections.abc import Iterator

from radonfs.format.blocks import Bytes


class Run:
    """Neighbouring writes. Their buffers are not copied, so they must never change."""

    __slots__ = ("buffers", "end", "offsets", "start")

    def __init__(self, start: int, data: Bytes) -> None:
        self.start, self.end = start, start + len(data)
        self.offsets, self.buffers = [start], [data]

    def append(self, data: Bytes) -> int:
        self.offsets.append(self.end)
        self.buffers.append(data)
        self.end += len(data)
        return self.end

    def join(self, after: "Run") -> None:
        self.offsets += after.offsets
        self.buffers += after.buffers
        self.end = after.end

    def read(self, start: int, end: int) -> Iterator[Bytes]:
        index = bisect_right(self.offsets, start) - 1
        while start < end:
            at = self.offsets[index]
            yield (part := memoryview(self.buffers[index])[start - at : end - at])
            start, index = start + len(part), index + 1


class Runs:
    """In the order of the file. No two overlap or touch."""

    __slots__ = ("_ends", "runs", "size")

    def __init__(self) -> None:
        self.runs: list[Run] = []
        self.size = 0
        self._ends: list[int] = []

    def overlap(self, start: int, end: int) -> bool:
        index = bisect_right(self._ends, start)
        return index < len(self.runs) and self.runs[index].start < end

    def add(self, start: int, data: Bytes) -> int:
        """Give by how many the runs have become more, or fewer."""
        runs, ends = self.runs, self._ends
        self.size += len(data)
        if ends and ends[-1] == start:
            ends[-1] = runs[-1].append(data)
            return 0
        before, index, new = len(runs), bisect_right(ends, start), Run(start, data)
        if index < len(runs) and runs[index].start == new.end:
            new.join(runs.pop(index))
            del ends[index]
        if index and ends[index - 1] == start:
            runs[index - 1].join(new)
            ends[index - 1] = new.end
        else:
            runs.insert(index, new)
            ends.insert(index, new.end)
        return len(runs) - before

    def read(self, start: int, end: int) -> list[Bytes]:
        """Give a range of the file, with zeros between the runs."""
        parts: list[Bytes] = []
        for run in self.runs[bisect_right(self._ends, start) :]:
            if run.start >= end:
                break
            low, high = max(run.start, start), min(run.end, end)
            parts += (bytes(low - start), *run.read(low, high))
            start = high
        return [*parts, bytes(end - start)]
