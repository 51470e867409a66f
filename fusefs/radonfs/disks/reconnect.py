"""Looks for absent disks at the paths where they may turn up, with a growing pause."""

import threading
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial

from radonfs.disks.discovery import Found, inspect, lock_and_read
from radonfs.disks.disk import Disk, PoolBusyError, Space
from radonfs.disks.disk_queue import DiskQueue
from radonfs.disks.job import TICK, Job
from radonfs.disks.runtime import Runtime
from radonfs.disks.superblock import Contents
from radonfs.disks.watchdog import Watchdog
from radonfs.errors import RadonError
from radonfs.format.records import Label

_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 8.0
# Reading a disk that is no use, again and again, would keep its drive awake.
_PAUSE_AFTER_REFUSAL = 6 * 3600.0
_UNLOCK_WAIT = 2.0
_HUNG_AFTER = 2.0


@dataclass(frozen=True)
class Search:
    """The labels that are looked for. `useless` are paths to pass over while they are read-only."""

    labels: Collection[Label]
    paths: Collection[str]
    useless: Collection[str]


@dataclass
class _Place:
    pause: float = _FIRST_PAUSE
    due: float = 0.0
    probed_at: float = 0.0
    probe: Job[tuple[Contents, Space] | None] | None = None


def _examine(search: Search, disk: Disk) -> tuple[Contents, Space] | None:
    """Nothing is written, and nothing is locked but a disk that is wanted."""
    disk.resolve()
    space = disk.space()
    if space.read_only and disk.path in search.useless:
        return None
    contents = inspect(disk)
    return lock_and_read(disk) if contents.label in search.labels else contents, space


class Reconnector:
    """`adopt` is offered each labelled directory, and tells whether it took it."""

    def __init__(
        self, runtime: Runtime, watchdog: Watchdog, adopt: Callable[[Found, Space, Search], bool]
    ) -> None:
        self._runtime, self._watchdog, self._adopt = runtime, watchdog, adopt
        self._places: dict[str, _Place] = {}
        self._searches: dict[str, Search] = {}
        self._lock = threading.RLock()

    def poll(self, search: Search) -> None:
        """Start the probes that are due, and act on those that have ended. This never waits."""
        with self._lock:
            for path in sorted({*self._places, *search.paths}):
                now = self._runtime.clock()
                place = self._places.setdefault(path, _Place(due=now))
                if path not in search.paths:
                    place.due = min(place.due, now + place.pause)
                    self._end_probe(place)
                elif not place.probe and place.due <= now:
                    # The pause is kept for a disk that was taken in and has left again at once.
                    if now - place.due > _LONGEST_PAUSE:
                        place.pause = _FIRST_PAUSE
                    self._start_probe(path, place, search)
                if place.probe and place.probe.done:
                    self._conclude(path, place)

    def hurry(self) -> None:
        """Look everywhere again at once, as something has been mounted or unmounted."""
        with self._lock:
            for place in self._places.values():
                place.due, place.pause = self._runtime.clock(), _FIRST_PAUSE
                # What a probe hangs on may have been replaced.
                if place.probe and self._runtime.clock() - place.probed_at > _HUNG_AFTER:
                    self._end_probe(place)

    def look_now(self, search: Search) -> None:
        """Probe every path afresh, and wait for the answers for as long as the deadline."""
        for _ in range(round(_UNLOCK_WAIT / TICK)):
            with self._lock:
                places = {path: self._places.setdefault(path, _Place()) for path in search.paths}
                for path, place in places.items():
                    self._end_probe(place)
                    self._start_probe(path, place, search)
                probes = {path: place.probe for path, place in places.items() if place.probe}
            until = time.monotonic() + self._watchdog.deadline
            for probe in probes.values():
                probe.wait(max(until - time.monotonic(), 0))
            with self._lock:
                for path, place in places.items():
                    if place.probe and place.probe.done:
                        self._conclude(path, place)
            # The disk's old queue, or an earlier probe, may be just about to let go of it.
            busy = [path for path in probes if isinstance(probes[path].error, PoolBusyError)]
            if not busy:
                return
            search = Search(search.labels, busy, search.useless)
            self._runtime.sleep(TICK)

    def _start_probe(self, path: str, place: _Place, search: Search) -> None:
        queue = DiskQueue(path, self._runtime, self._watchdog)
        # A probe may take as long as it likes, and only one at a time hangs on a path.
        self._watchdog.discard(queue)
        place.probed_at = self._runtime.clock()
        place.probe, self._searches[path] = queue.change(partial(_examine, search)), search

    def _conclude(self, path: str, place: _Place) -> None:
        assert place.probe is not None
        queue = place.probe.queue
        place.due = self._runtime.clock() + place.pause
        place.pause = min(2 * place.pause, _LONGEST_PAUSE)
        try:
            answer, _ = place.probe.outcome()
        except RadonError:  # It is in use, or from a later release.
            answer = None
        if answer and (label := answer[0].label):
            if self._adopt(Found(queue, label, answer[0]), answer[1], self._searches[path]):
                place.probe = None
                self._watchdog.add(queue)
                return
            place.due = self._runtime.clock() + _PAUSE_AFTER_REFUSAL
        self._end_probe(place)

    @staticmethod
    def _end_probe(place: _Place) -> None:
        if place.probe:
            place.probe.queue.abandon()
        place.probe = None

    def close(self) -> None:
        self.poll(Search((), (), ()))
