"""Carries plans out, above all the one that empties the disks that are leaving."""

import errno

from radonfs.errors import RadonError
from radonfs.format.records import Member
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.upkeep.change import membership
from radonfs.upkeep.move.forecast import Forecast
from radonfs.upkeep.move.plan import Goal, Move, plan
from radonfs.upkeep.move.shard_move import relocate
from radonfs.upkeep.scrub.catalog_pages import compact_pages, spread_pages
from radonfs.upkeep.scrub.stray_files import sweep

_PAGES_PER_MOVE = 1024


def drain(pool: Pool, task: Task, *, give_up: bool = False) -> list[Member]:
    """Give the members that are then gone. One that holds unrecoverable data stays on the books."""
    root, heirs = pool.store.root, membership.heirs(pool)
    if not heirs:
        return []
    reach(pool, task, Goal(root.data, root.parity, heirs), give_up=give_up)
    return membership.drop_emptied(pool)


def reach(pool: Pool, task: Task, goal: Goal, *, give_up: bool = False) -> None:
    """Move all that the goal excludes. New data must already be going where the goal says."""
    store = pool.store
    with store.lock:
        store.appender.seal()
        store.amend()
    pool.committer.commit()
    # What an interrupted run left half written takes room that this one needs.
    sweep(pool)
    spread_pages(store, pool.committer)
    pool.admission.settle()
    moves = plan(store, goal, cautious=False)
    task.total += sum(move.segment.length for move in moves)
    try:
        for move in moves:
            done = task.done + move.segment.length
            if store.table.holds(move.segment):
                _make(pool, move, goal, task, give_up=give_up)
            finish_move(pool, task, done)
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        raise RadonError(
            f"the disks filled up during the {task.name}, and nothing was lost; "
            "delete some files or add a disk, then run the same command again"
        ) from error
    spread_pages(store, pool.committer)


def _make(pool: Pool, move: Move, goal: Goal, task: Task, *, give_up: bool) -> None:
    store = pool.store
    if move.keeps_stripes:
        store.space.measure()
        with store.lock:
            now = Forecast(store.space.rooms(), store.policy(), cautious=False)
        targets = now.targets(move.segment, goal.heirs)
        if targets and relocate(pool, move.segment, targets, task):
            return
    pool.mover.move([move.segment], task, give_up=give_up)


def finish_move(pool: Pool, task: Task, done: int) -> None:
    """Win back the catalog pages that a move has replaced, and report `done` bytes."""
    compact_pages(pool.store, pool.committer, idle=True, most=_PAGES_PER_MOVE)
    pool.committer.await_deletions()
    task.done = max(task.done, done)
    task.advance(0)
