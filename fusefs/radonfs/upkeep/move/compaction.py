"""Chooses the segments whose dead bytes are worth winning back."""

import errno
import logging

from radonfs.format.records import PAGE
from radonfs.format.segment import BLOCK, Segment
from radonfs.pool import redundancy
from radonfs.pool.progress import Task
from radonfs.store.commit import Committer
from radonfs.store.data.segment_table import WASTEFUL
from radonfs.store.space.admission import LEAST_GAIN, Admission
from radonfs.store.space.placement import MIB
from radonfs.store.store import Store
from radonfs.upkeep.move.mover import Mover
from radonfs.upkeep.scrub.catalog_pages import compact_pages

log = logging.getLogger(__name__)

# The dead part at which a segment is compacted. Waiting lets a busy pool's segments die unaided.
_WHEN_IDLE, _WHEN_BUSY = WASTEFUL, 0.75
_WORTH_WAKING = MIB
_ROUND_BYTES = 8 * MIB
_ROUND_SEGMENTS = 64


class Compactor:
    def __init__(
        self, store: Store, committer: Committer, admission: Admission, mover: Mover
    ) -> None:
        self._store, self._committer = store, committer
        self._admission, self._mover = admission, mover
        self._stuck: set[bytes] = set()

    def _candidates(self, part: float, *, with_open: bool) -> list[Segment]:
        """Give the segments that are at least `part` dead, the deadest first."""
        store, table = self._store, self._store.table
        with store.lock:
            present, parity = redundancy.readable(store), store.policy().parity
            among = filter(None, map(table.get, sorted(table.wasteful)))
            found = [
                segment
                for segment in (among if part >= WASTEFUL else table)
                if table.dead_part(segment) >= part
                and segment.end <= table.frontier
                and segment.id not in self._stuck
                and (with_open or not store.appender.is_open(segment))
                and redundancy.of_segment(segment, present) >= 0
                # While disks are away, a move could cost parity that their return would restore.
                and parity >= min(segment.shape.parity, store.root.parity)
            ]
            return sorted(found, key=table.dead_part, reverse=True)

    def _gain(self, segments: list[Segment]) -> int:
        table = self._store.table
        with self._store.lock:
            return sum(table.dead_bytes(segment) for segment in segments if table.holds(segment))

    def compact(self, task: Task, *, idle: bool) -> bool:
        """Do one round in the background. Tells whether there was anything to do."""
        with self._mover.lock:
            segments = self._candidates(_WHEN_IDLE if idle else _WHEN_BUSY, with_open=idle)
            return self._gain(segments) >= _WORTH_WAKING and self._round(segments, task)

    def reclaim(self, size: int) -> None:
        """Compact whatever gains space, until `size` bytes fit."""
        with self._mover.lock:
            self._admission.refresh()
            if self._admission.budget >= size:
                return
            # Stopping as soon as the bytes fit would leave the next round no room to be wide in.
            while self._admission.budget < size + _ROUND_BYTES:
                compact_pages(self._store, self._committer, idle=True, most=_ROUND_BYTES // PAGE)
                segments = self._candidates(LEAST_GAIN, with_open=True)
                segments = [s for s in segments if self._gain([s]) >= s.shape.data * BLOCK // 2]
                if not self._round(segments, Task()):
                    break
                self._admission.refresh()
            self._committer.await_deletions()

    def _round(self, candidates: list[Segment], task: Task) -> bool:
        table = self._store.table
        chosen: list[Segment] = []
        size, room = 0, self._mover.room() if candidates else 0
        for segment in candidates:
            live = table.live.get(segment.start, 0)
            if not live or size + live <= (min(room, _ROUND_BYTES) if chosen else room):
                chosen.append(segment)
                size += live
            if len(chosen) == _ROUND_SEGMENTS:
                break
        if not chosen:
            return False
        try:
            self._mover.move(chosen, task)
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise
            log.info("compaction has to wait: %s", error.strerror)
            return False
        self._stuck.update(segment.id for segment in chosen if table.holds(segment))
        return True
