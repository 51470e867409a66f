"""Stripes stored data anew, to the pool's settings and over today's disks."""

import errno
from collections.abc import Callable

from radonfs.disks.creation import check_shape
from radonfs.errors import RadonError
from radonfs.format.records import MAX_DISKS, Layout
from radonfs.format.segment import Segment
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.store.space.balance import SPARE_SHARDS, better_disk, can_widen
from radonfs.store.space.placement import MIB, Room
from radonfs.upkeep.move.evacuate import finish_move, reach
from radonfs.upkeep.move.mover import move
from radonfs.upkeep.move.plan import Goal, plan
from radonfs.upkeep.move.shard_move import relocate
from radonfs.upkeep.scrub.damage import repair_suspects
from radonfs.upkeep.scrub.findings import Findings
from radonfs.upkeep.settle.thorough import set_layout, settle

# Passes end when one gains nothing. This bound is for a pool whose users keep changing it.
_MOST_PASSES = 16
# The part of a `whole` pool's room that narrow groups may cost.
_TOLERATED = 0.04


def reshape(
    pool: Pool, task: Task, data: int | None, parity: int | None, layout: Layout | None
) -> Findings:
    """None keeps a setting, and a `data` of 0 means as many as fit."""
    store = pool.store
    store.space.measure()
    goal = goal_of(pool, data, parity, layout)
    if pool.writable:
        store.commit()
    resuming = store.root.reshaping and data in (None, store.root.data)
    if not (resuming and (goal.parity, goal.layout) == (store.root.parity, store.root.layout)):
        plan(pool, goal, cautious=True)
    pool.start_writing()
    store.amend(data=goal.data, parity=goal.parity, reshaping=True)
    with pool.move_lock:
        set_layout(pool, layout or store.root.layout)
    reach(pool, task, goal)
    if not pool.disks.broken():
        _even_out(pool, task)
    store.amend(reshaping=False)
    store.commit()
    store.admission.refresh()
    return repair_suspects(pool, task)


def _even_out(pool: Pool, task: Task) -> None:
    if pool.store.root.layout == "striped":
        widen(pool, task)
        for _ in range(_MOST_PASSES):
            if not _level(pool, task):
                break
        return
    settle(pool, task)
    # After a disk has joined, only striping files anew can give it its share of the homes.
    totals, policy, rooms = pool.store.segments.groups(), pool.store.space.policy(), _rooms(pool)
    stored = sum(each.shard_bytes * len(each.shape.disks) for each in totals)
    narrow = [each for each in totals if can_widen(each.shape, rooms, policy)]
    waste = sum(each.shard_bytes * (1 - each.shape.data / policy.data) for each in narrow)
    if waste * policy.parity > max(_TOLERATED * stored, 2 * policy.parity * MIB):
        widen(pool, task)
        settle(pool, task)


def goal_of(pool: Pool, data: int | None, parity: int | None, layout: Layout | None) -> Goal:
    root, broken = pool.store.root, pool.disks.broken()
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
    check_shape(data or 0, new_parity, len(pool.disks.targets()))
    return Goal(new_data, new_parity, reshaping=True, layout=layout or root.layout)


def _rooms(pool: Pool) -> dict[int, Room]:
    pool.store.space.measure()
    return pool.store.space.rooms()


def _go_through(
    pool: Pool, task: Task, segments: list[Segment], step: Callable[[Segment], None]
) -> None:
    task.total += sum(segment.length for segment in segments)
    for segment in segments:
        done = task.done + segment.length
        if pool.store.segments.holds(segment):
            step(segment)
        finish_move(pool, task, done)


def widen(pool: Pool, task: Task, spare: int = SPARE_SHARDS) -> None:
    """Stripe anew all that could be on more disks, of those with room for `spare` shards."""
    for _ in range(_MOST_PASSES):
        if not _widen_once(pool, task, spare):
            break


def _widen_once(pool: Pool, task: Task, spare: int) -> bool:
    """Tell whether room was gained, which may let the next pass widen more."""
    store, rooms = pool.store, _rooms(pool)

    def step(segment: Segment) -> None:
        if can_widen(segment.shape, _rooms(pool), store.space.policy(), spare):
            try:
                move(pool, [segment], task)
            except OSError as error:
                # Then the segment stays as it is, which is as safe.
                if error.errno != errno.ENOSPC:
                    raise

    def stored() -> int:
        return sum(group.shard_bytes * len(group.shape.disks) for group in store.segments.groups())

    before, policy = stored(), store.space.policy()
    narrow = [s for s in store.segments.between() if can_widen(s.shape, rooms, policy, spare)]
    # The widest first, since they free room on the small disks too.
    _go_through(pool, task, sorted(narrow, key=lambda segment: -segment.shape.data), step)
    return bool(narrow) and stored() < before


def _level(pool: Pool, task: Task) -> bool:
    """Move single shards from full disks to empty ones. Tells whether any moved."""
    store, rooms, moved = pool.store, _rooms(pool), False

    def step(segment: Segment) -> None:
        nonlocal moved
        if targets := better_disk(segment.shape, _rooms(pool)):
            moved |= relocate(pool, segment, targets, task)
            store.commit()

    store.segments.seal()
    store.commit()
    crowded = [s for s in store.segments.between() if better_disk(s.shape, rooms)]
    _go_through(pool, task, crowded, step)
    return moved
