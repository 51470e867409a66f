"""Notices reads that follow each other, and says what to fetch ahead of them. Pure."""

from collections.abc import Callable

from radonfs.store.space.placement import MIB

# What is checked and held for all streams together, and for one.
_CHECKED_IN_ALL, _CHECKED = 16 * MIB, 6 * MIB
# The kernel is asked for so much that each drive spends longer on reading than on the seek.
# Far more would only hold the drive's thread up, until its queue had room.
_HINTED_PER_DRIVE, _MOST_DRIVES = 24 * MIB, 8
_LEAST_HINTED = 4 * MIB
_STREAMS = 256
_RECENT = 1.0
_NOTHING = range(0)


class Stream:
    """The latest run of reads in one file, or among the pool's addresses."""

    def __init__(self) -> None:
        self._start = self._end = self._fetched = self._hinted = -1
        self.moved_at = 0.0

    def follow(self, start: int, end: int) -> bool:
        """Note a read, and tell whether it carries the run on."""
        if self._start <= start <= self._end < end:
            self._end = end
            return True
        # One that had to wait is made again, after those that came next.
        if not max(self._start, self._end - _HINTED_PER_DRIVE) <= start < self._end:
            self._start, self._end, self._fetched, self._hinted = start, end, end, end
        return False

    def to_fetch(self, most: int) -> range:
        """The longer the run, the more is worth fetching."""
        window = min(4 * (self._end - self._start), most)
        ahead, self._fetched = self._ahead(self._fetched, window)
        return ahead

    def to_hint(self, drives: int) -> range:
        window = min(8 * (self._end - self._start), min(drives, _MOST_DRIVES) * _HINTED_PER_DRIVE)
        if window < _LEAST_HINTED:
            return _NOTHING
        ahead, self._hinted = self._ahead(max(self._hinted, self._fetched), window)
        return ahead

    def _ahead(self, done: int, window: int) -> tuple[range, int]:
        if done - self._end >= window // 2:
            return _NOTHING, done
        return range(max(done, self._end), self._end + window), self._end + window


class Streams:
    """Shares the memory for reading ahead among the streams that are moving."""

    def __init__(self, drives: Callable[[], int]) -> None:
        """`drives` tells over how many a file is spread."""
        self._drives = drives
        self._streams: dict[int, Stream] = {}
        self._share = _CHECKED

    def follow(self, key: int, start: int, end: int, now: float) -> tuple[range, range]:
        """Give what to fetch, and what to have the kernel read."""
        streams = self._streams
        if not (stream := streams.get(key)):
            if len(streams) >= _STREAMS:
                del streams[min(streams, key=lambda other: streams[other].moved_at)]
            stream = streams[key] = Stream()
        if not stream.follow(start, end):
            return _NOTHING, _NOTHING
        stream.moved_at = now
        if fetch := stream.to_fetch(self._share):
            moving = sum(now - each.moved_at < _RECENT for each in streams.values())
            self._share = min(_CHECKED_IN_ALL // moving, _CHECKED)
        return fetch, stream.to_hint(self._drives()) if fetch else _NOTHING

    def end(self, key: int) -> None:
        self._streams.pop(key, None)
