"""Stripes stored data anew, to the pool's settings and over today's disks."""

import errno
from collections.abc import Callable

from radonfs.disks.creation import check_shape
from radonfs.errors import RadonError
from radonfs.format.records import MAX_DISKS
from radonfs.format.segment import Segment
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.store.space.balance import better_disk, can_widen
from radonfs.store.space.free_space import Room
from radonfs.upkeep.change import membership
from radonfs.upkeep.change.damage import repair_suspects
from radonfs.upkeep.move.evacuate import finish_move, reach
from radonfs.upkeep.move.plan import Goal, plan
from radonfs.upkeep.move.shard_move import relocate
from radonfs.upkeep.scrub.findings import Findings

# Passes end when one gains nothing. This bound is for a pool whose users keep changing it.
_MOST_PASSES = 16


def reshape(pool: Pool, task: Task, data: int | None, parity: int | None) -> Findings:
    """None keeps a setting, and a `data` of 0 means as many as fit."""
    store = pool.store
    store.space.measure()
    goal = _goal(pool, data, parity)
    if pool.writable:
        pool.committer.commit()
    resuming = store.root.reshaping and data in (None, store.root.data)
    if not (resuming and goal.parity == store.root.parity):
        plan(store, goal, cautious=True)
    pool.start_writing()
    store.amend(data=goal.data, parity=goal.parity, reshaping=True)
    reach(pool, task, goal)
    if not membership.broken(pool):
        for _ in range(_MOST_PASSES):
            if not _widen(pool, task):
                break
        for _ in range(_MOST_PASSES):
            if not _level(pool, task):
                break
    store.amend(reshaping=False)
    pool.committer.commit()
    pool.admission.refresh()
    return repair_suspects(pool, task)


def _goal(pool: Pool, data: int | None, parity: int | None) -> Goal:
    root, broken = pool.store.root, membership.broken(pool)
    new_parity = root.parity if parity is None else parity
    # Lowering the parity is how a pool goes on that has too few disks left to rebuild into.
    if broken and new_parity >= root.parity and not root.reshaping:
        raise RadonError(
            f"disk {broken[0].number} is missing or has failed; "
            "bring it back or run `radonfs rebuild` first"
        )
    new_data = root.data if data is None else data
    # K is only an upper bound, so the disks must allow it only when it is asked for.
    check_shape(new_data, new_parity, MAX_DISKS)
    check_shape(data or 0, new_parity, len(pool.store.disks.targets()))
    return Goal(new_data, new_parity, reshaping=True)


def _rooms(pool: Pool) -> dict[int, Room]:
    pool.store.space.measure()
    with pool.store.lock:
        return pool.store.space.rooms()


def _go_through(
    pool: Pool, task: Task, segments: list[Segment], step: Callable[[Segment], None]
) -> None:
    task.total += sum(segment.length for segment in segments)
    for segment in segments:
        done = task.done + segment.length
        if pool.store.table.holds(segment):
            step(segment)
        finish_move(pool, task, done)


def _widen(pool: Pool, task: Task) -> bool:
    """Tell whether room was gained, which may let the next pass widen more."""
    store, rooms = pool.store, _rooms(pool)

    def step(segment: Segment) -> None:
        if can_widen(segment.shape, _rooms(pool), store.policy()):
            try:
                pool.mover.move([segment], task)
            except OSError as error:
                # Then the segment stays as it is, which is as safe.
                if error.errno != errno.ENOSPC:
                    raise

    with store.lock:
        before = store.table.used.total()
        narrow = [s for s in store.table if can_widen(s.shape, rooms, store.policy())]
    # The widest first, since they free room on the small disks too.
    _go_through(pool, task, sorted(narrow, key=lambda segment: -segment.shape.data), step)
    with store.lock:
        return bool(narrow) and store.table.used.total() < before


def _level(pool: Pool, task: Task) -> bool:
    """Move single shards from full disks to empty ones. Tells whether any moved."""
    store, rooms, moved = pool.store, _rooms(pool), False

    def step(segment: Segment) -> None:
        nonlocal moved
        if targets := better_disk(segment.shape, _rooms(pool)):
            moved |= relocate(pool, segment, targets, task)

    with store.lock:
        store.appender.seal()
        crowded = [segment for segment in store.table if better_disk(segment.shape, rooms)]
    pool.committer.commit()
    _go_through(pool, task, crowded, step)
    return moved
