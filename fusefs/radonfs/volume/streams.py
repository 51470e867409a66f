"""Notices reads that follow each other, and says what to fetch ahead of them. Pure."""

from radonfs.store.space.placement import MIB

_READ_AHEAD = 8 * MIB
_NOTHING = range(0)


class Stream:
    """The latest run of reads in one file, or among the pool's addresses."""

    def __init__(self) -> None:
        self._start = self._end = self._fetched = -1

    def follow(self, start: int, end: int) -> range:
        """Note a read. The longer the run that it continues, the more is worth fetching."""
        if not self._start <= start <= self._end < end:
            self._start, self._end, self._fetched = start, end, end
            return _NOTHING
        self._end = end
        window = min(4 * (end - self._start), _READ_AHEAD)
        if self._fetched - end >= window // 2:
            return _NOTHING
        ahead = range(max(self._fetched, end), end + window)
        self._fetched = ahead.stop
        return ahead
