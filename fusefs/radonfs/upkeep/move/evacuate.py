"""Carries plans out, above all the one that empties the disks that are leaving."""

import errno

from radonfs.disks.disk_queue import close_all
from radonfs.errors import RadonError
from radonfs.format.records import Member
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.upkeep.move.forecast import Forecast
from radonfs.upkeep.move.mover import move as restripe
from radonfs.upkeep.move.page_files import compact_pages, spread_pages
from radonfs.upkeep.move.plan import Goal, Move, plan
from radonfs.upkeep.move.shard_move import relocate
from radonfs.upkeep.move.stray_files import sweep

_PAGES_PER_MOVE = 1024
_SAVE_EVERY = 2.0


def drain(pool: Pool, task: Task, *, give_up: bool = False) -> list[Member]:
    """Give the members that are then gone. One that holds unrecoverable data stays on the books."""
    root, heirs = pool.store.root, pool.disks.heirs()
    if not heirs:
        return []
    reach(pool, task, Goal(root.data, root.parity, heirs), give_up=give_up)
    return _drop_emptied(pool)


def _drop_emptied(pool: Pool) -> list[Member]:
    """Forget the leaving members that nothing refers to any more."""
    store, disks = pool.store, pool.disks
    store.admission.settle()
    with store.commits_paused():
        done = [m for m in disks.members.values() if m.leaving and not store.space.stored(m.serial)]
        queues = [disks.remove(member.serial) for member in done]
    try:
        store.commit()
    finally:
        close_all(filter(None, queues))
    return done


def reach(pool: Pool, task: Task, goal: Goal, *, give_up: bool = False) -> None:
    """Move all that the goal excludes. New data must already be going where the goal says."""
    store = pool.store
    store.segments.seal()
    store.amend()
    store.commit()
    # What an interrupted run left half written takes room that this one needs.
    sweep(pool)
    spread_pages(pool)
    store.admission.settle()
    moves = plan(pool, goal, cautious=False)
    task.total += sum(move.segment.length for move in moves)
    saved = store.runtime.clock()
    try:
        for move in moves:
            done = task.done + move.segment.length
            if store.segments.holds(move.segment):
                _make(pool, move, goal, task, give_up=give_up)
            # A commit makes every drive seek, so moves of shards share one.
            if store.runtime.clock() - saved > _SAVE_EVERY:
                store.commit()
                saved = store.runtime.clock()
            store.admission.admit_deletion()
            finish_move(pool, task, done)
        store.commit()
    except OSError as error:
        if error.errno != errno.ENOSPC:
            raise
        raise RadonError(
            f"the disks filled up during the {task.name}, and nothing was lost; "
            "delete some files or add a disk, then run the same command again"
        ) from error
    spread_pages(pool)


def _make(pool: Pool, move: Move, goal: Goal, task: Task, *, give_up: bool) -> None:
    store = pool.store
    if move.keeps_stripes:
        store.space.measure()
        now = Forecast(store.space.rooms(), store.space.policy(), cautious=False)
        targets = now.targets(move.segment, goal.heirs)
        if targets and relocate(pool, move.segment, targets, task):
            return
    restripe(pool, [move.segment], task, give_up=give_up)


def finish_move(pool: Pool, task: Task, done: int) -> None:
    """Win back the catalog pages that a move has replaced, and report `done` bytes."""
    compact_pages(pool, idle=True, most=_PAGES_PER_MOVE)
    pool.store.await_deletions()
    task.done = max(task.done, done)
    task.advance(0)
