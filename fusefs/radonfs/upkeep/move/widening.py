"""Stripes anew what was written while disks were away, once they are back."""

import errno
import logging

from radonfs.format.group import Group
from radonfs.pool import redundancy
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.store.space.balance import can_widen
from radonfs.upkeep.move.mover import move

log = logging.getLogger(__name__)


def plan_widening(pool: Pool, start: int) -> None:
    """Note in the next root that the addresses from `start` until now may be narrow."""
    store = pool.store

    def note() -> None:
        store.segments.seal()
        end = store.data.end
        if (first := min(start, (store.root.widening or (start,))[0])) < end:
            store.amend(widening=(first, end))

    store.view(note)


def widen_some(pool: Pool, task: Task, *, idle: bool) -> bool:
    """Move one segment, and tell whether there was one. Lacking parity does not wait for `idle`."""
    store = pool.store
    if not (planned := store.root.widening):
        return False
    if store.segments.frontier < planned[1]:
        store.commit()
    store.space.measure_new_disks()
    rooms, policy, present = store.space.rooms(), store.space.policy(), pool.disks.at_hand()
    narrow = (
        segment
        for segment, _ in store.segments.with_live(*planned)
        if not isinstance(segment, Group)
        and redundancy.of_segment(segment, present) >= 0
        and segment.shape.parity <= policy.parity
        and (segment.shape.parity < policy.parity or can_widen(segment.shape, rooms, policy))
    )
    segment = next(narrow, None)
    if segment and not idle and segment.shape.parity == policy.parity:
        return False
    try:
        if segment:
            move(pool, [segment], task)
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        log.warning("some data stays as narrow as it was written: %s", error.strerror)
    rest = (segment.end, planned[1]) if segment and segment.end < planned[1] else None

    def advance() -> None:
        if store.root.widening == planned:
            store.amend(widening=rest)

    store.view(advance)
    return True
