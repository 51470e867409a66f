"""Decides when a disk has been silent for too long, and whether to go on without it."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Collection
from typing import Protocol

from radonfs.disks.latency import Latency
from radonfs.errors import UsageError
from radonfs.format.records import MAX_DEADLINE
from radonfs.text import printable

DEFAULT_DEADLINE = 60.0

# It may be this process that was stopped rather than the disk, so silence is seen twice.
_SECOND_LOOK = 0.04


def parse_deadline(name: str, text: str) -> float:
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds <= MAX_DEADLINE:
        raise UsageError(f"{name}={printable(text)} is not a time; give seconds, as in {name}=30")
    return seconds


class Watched(Protocol):
    latency: Latency
    overdue: bool

    @property
    def busy_since(self) -> float | None:
        """Give the time at which the oldest unanswered call was made."""

    def time_out(self, silence: float) -> None:
        """Give the disk up."""


class Watchdog:
    """Watches the disks of one pool together.

    A disk that is `overdue` is given up if `can_spare` agrees, and is otherwise waited for.
    """

    def __init__(self, deadline: float | None) -> None:
        self.deadline = deadline or DEFAULT_DEADLINE
        self.queues: tuple[Watched, ...] = ()
        self._can_spare: Callable[[Collection[Watched]], bool] = lambda queues: True
        self._on_change: Callable[[], None] = lambda: None
        self._late_answers: deque[tuple[float, float]] = deque(maxlen=256)
        self._suspects: dict[tuple[Watched, float], float] = {}
        self._lock = threading.RLock()

    def report_to(
        self, can_spare: Callable[[Collection[Watched]], bool], on_change: Callable[[], None]
    ) -> None:
        """Disks are watched from before it is known which pool they make."""
        self._can_spare, self._on_change = can_spare, on_change

    def add(self, queue: Watched) -> None:
        with self._lock:
            self.queues = (*self.queues, queue)

    def discard(self, queue: Watched) -> None:
        with self._lock:
            self.queues = tuple(other for other in self.queues if other is not queue)

    def note_answer(self, began: float) -> None:
        if (now := time.monotonic()) - began > self.deadline / 8:
            self._late_answers.append((began, now))

    def _silence(self, since: float, now: float) -> float:
        """Drives wake in turn, so each that was asked at about the same time restarts the count."""
        peers = [
            end for began, end in self._late_answers.copy() if began < since + self.deadline / 2
        ]
        return now - max([since, *peers])

    def check(self) -> None:
        with self._lock:
            now, queues = time.monotonic(), self.queues
            starts = {queue: since for queue in queues if (since := queue.busy_since) is not None}
            silent = [queue for queue in starts if now - starts[queue] > self.deadline / 2]
            self._suspects = {
                (queue, starts[queue]): self._suspects.get((queue, starts[queue]), now)
                for queue in silent
                if self._silence(starts[queue], now) > self.deadline
            }
            overdue = [key[0] for key, seen in self._suspects.items() if now - seen > _SECOND_LOOK]
            if overdue and self._can_spare(silent):
                for queue in overdue:
                    queue.time_out(now - starts[queue])
                overdue = []
            changed = [queue for queue in queues if queue.overdue != (queue in overdue)]
            for queue in changed:
                queue.overdue = queue in overdue
        if changed:
            self._on_change()
