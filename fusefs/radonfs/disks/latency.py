"""Judges from a disk's recent reads whether it is awake, and whether it is slow. Pure."""

import math
from collections import deque
from collections.abc import Iterable
from statistics import median

# What a modest rotating drive takes, as the yardstick for reads of any size.
_SEEK, _RATE = 0.012, 100e6
_MOST_HINTED = 0.3
_NEARBY, _LONG = 4 << 20, 512 << 10
_SAMPLES, _LEAST_SAMPLES = 6, 3
# Parity stands in for a disk that is worse than the yardstick, and far worse than the others.
_SLOW, _SLOWER = 1.3, 2.5
# A drive that has been silent for longer may be asleep, and its next answer says nothing of it.
_AWAKE_FOR = 2.0


class Latency:
    """`answered_at` is when a read last ended, and `last` how long the disk was busy with it."""

    def __init__(self) -> None:
        self.answered_at = -math.inf
        self.last = self._hinted = 0.0
        self._samples: deque[tuple[float, float]] = deque(maxlen=_SAMPLES)
        self._places: deque[tuple[str, int]] = deque(maxlen=1)
        self._names: deque[str] = deque(maxlen=4)

    def is_awake(self, now: float) -> bool:
        return now - self.answered_at < _AWAKE_FOR

    def expect(self, name: str, offset: int, size: int) -> float:
        """Give the time that a read should take. Call this in the order of asking."""
        # A short one may come between the kernel's own, and so need a seek wherever it lies.
        follows = size >= _LONG and any(
            name == at and 0 <= offset - end < _NEARBY for at, end in list(self._places)
        )
        self._places.append((name, offset + size))
        self._names.append(name)
        return size / _RATE + (0 if follows else _SEEK)

    def expect_hinted(self, name: str, size: int) -> None:
        """Reads of other files may have to wait for what the kernel is asked to read ahead."""
        if any(other != name for other in list(self._names)):
            self._hinted = min(self._hinted + size / _RATE + _SEEK, _MOST_HINTED)

    def note(self, began: float, ended: float, expected: float) -> None:
        """Reads overlap, so each is charged only the time since the answer before it."""
        was_awake = self.is_awake(began)
        self.last = max(ended - max(began, self.answered_at), 0)
        self.answered_at = ended
        excused = min(max(self.last - expected, 0), self._hinted)
        self._hinted -= excused
        if was_awake:
            self._samples.append((self.last, expected + excused))

    @property
    def slowness(self) -> float | None:
        """Give the time taken over the time expected. The worst read is left out, as a hiccup."""
        samples = sorted(self._samples.copy())
        if len(samples) < _LEAST_SAMPLES:
            return None
        return sum(took for took, _ in samples[:-1]) / sum(due for _, due in samples[:-1])

    def is_slow(self, peers: Iterable["Latency"]) -> bool:
        own = self.slowness
        if own is None or own < _SLOW:
            return False
        others = [found for peer in peers if (found := peer.slowness) is not None]
        return bool(others) and own > _SLOWER * median(others)
