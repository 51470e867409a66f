"""Chooses the segments whose dead bytes are worth winning back."""

import errno
import logging
from collections.abc import Callable
from heapq import nlargest

from radonfs.format.records import PAGE
from radonfs.format.segment import BLOCK, Segment
from radonfs.pool import redundancy
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.store.admission import LEAST_GAIN
from radonfs.store.segments import WASTEFUL
from radonfs.store.space.placement import MIB, choose
from radonfs.upkeep.move.mover import move, room_for_moves
from radonfs.upkeep.move.page_files import compact_pages

log = logging.getLogger(__name__)

# The dead part at which a segment is compacted. Waiting lets a busy pool's segments die unaided.
_WHEN_IDLE, _WHEN_BUSY = WASTEFUL, 0.75
_WORTH_WAKING = MIB
# A round takes three commits. While users are busy it must gain this, or this part of their room.
_WORTH_DISTURBING, _PART_OF_ROOM = 64 * MIB, 16
_ROUND_BYTES = 8 * MIB
_ROUND_SEGMENTS = 64
_PAGES_AT_CLOSE = 4096


class Compactor:
    def __init__(self, pool: Pool) -> None:
        self._pool, self._store, self._segments = pool, pool.store, pool.store.segments
        self._stuck: set[bytes] = set()

    def _candidates(self, part: float, *, with_open: bool) -> list[Segment]:
        """Give the segments that are at least `part` dead, the deadest first."""
        store = self._store
        present, parity = store.disks.at_hand(), store.space.policy().parity
        return [
            segment
            for segment in self._segments.dead_by(part, with_open=with_open)
            if segment.id not in self._stuck
            and redundancy.of_segment(segment, present) >= 0
            # While disks are away, a move could cost parity that their return would restore.
            and parity >= min(segment.shape.parity, store.root.parity)
        ]

    def _gain(self, segment: Segment) -> int:
        """Give the payload that compacting a segment would make room for, padding included."""
        return segment.shard_size * segment.shape.data - self._segments.live(segment)

    def compact(self, task: Task, *, idle: bool) -> bool:
        with self._pool.move_lock:
            segments = self._candidates(_WHEN_IDLE if idle else _WHEN_BUSY, with_open=idle)
            room = 0 if idle else self._store.admission.budget
            least = max(_WORTH_WAKING, min(_WORTH_DISTURBING, room // _PART_OF_ROOM))
            return sum(map(self._gain, segments)) >= least and self._round(segments, task)

    def reclaim(self, size: int, first: Callable[[], bool]) -> None:
        """`first` is a cheaper way to gain room, which tells whether it did."""
        admission = self._store.admission
        with self._pool.move_lock:
            admission.refresh()
            while (not size or admission.budget < size) and self._pool.snapshots.purge():
                admission.settle()
                admission.refresh()
            if size and admission.budget >= size:
                return
            # Stopping as soon as the bytes fit would leave the next round no room to be wide in.
            while admission.budget < size + _ROUND_BYTES:
                compact_pages(self._pool, idle=True, most=_ROUND_BYTES // PAGE)
                if not (first() or self._round(self._last_resorts(), Task())):
                    break
                admission.refresh()
            self._store.await_deletions()

    def _last_resorts(self) -> list[Segment]:
        """Groups go last, since their files are then striped until they settle again."""
        found = self._candidates(LEAST_GAIN, with_open=True)
        striped = [s for s in found if self._gain(s) >= s.shape.data * BLOCK // 2]
        return striped or self._costly_groups()

    def _costly_groups(self) -> list[Segment]:
        """Give those that take more room than their live bytes would in new stripes."""
        store, present = self._store, self._store.disks.at_hand()
        rooms, policy = store.space.rooms(), store.space.policy()
        shape = choose({serial: room.for_width for serial, room in rooms.items()}, policy)
        if not shape or shape.parity < store.root.parity:
            return []
        excess = (
            (1 - (live + shape.data * BLOCK) * len(shape.disks) / shape.data / sum(g.sizes()), g)
            for g, live in self._segments.with_live(*store.columns.addresses)
            if g.id not in self._stuck and redundancy.of_segment(g, present) >= 0
        )
        worst = nlargest(_ROUND_SEGMENTS, excess, key=lambda pair: pair[0])
        return [group for part, group in worst if part >= LEAST_GAIN]

    def before_closing(self) -> None:
        compact_pages(self._pool, idle=True, most=_PAGES_AT_CLOSE)

    def _round(self, candidates: list[Segment], task: Task) -> bool:
        chosen: list[Segment] = []
        size, room = 0, room_for_moves(self._pool) if candidates else 0
        for segment in candidates:
            live = self._segments.live(segment)
            if not live or size + live <= (min(room, _ROUND_BYTES) if chosen else room):
                chosen.append(segment)
                size += live
            if len(chosen) == _ROUND_SEGMENTS:
                break
        if not chosen:
            return False
        try:
            move(self._pool, chosen, task)
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise
            log.info("compaction has to wait: %s", error.strerror)
            return False
        self._stuck.update(segment.id for segment in chosen if self._segments.holds(segment))
        return True
