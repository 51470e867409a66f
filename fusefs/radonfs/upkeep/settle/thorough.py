"""Settles all that can be, for the commands that return only when that is done."""

from radonfs.format.records import COLUMNS_FEATURE, Layout
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.upkeep.move.evacuate import finish_move
from radonfs.upkeep.move.page_files import spread_pages
from radonfs.upkeep.settle.settler import Settler

# Passes end when two gain nothing. This bound is for a pool whose users keep changing it.
_MOST_PASSES = 64


def set_layout(pool: Pool, layout: Layout) -> None:
    """From the commit that has `whole`, releases without that layout refuse the pool."""
    if layout == "whole":
        pool.store.take_feature(COLUMNS_FEATURE)
    if layout != pool.store.root.layout:
        pool.store.amend(layout=layout)
        pool.store.commit()
        spread_pages(pool)


def settle(pool: Pool, task: Task) -> None:
    """Does nothing in a striped pool, or while a disk is missing."""
    store = pool.store
    if store.root.layout != "whole" or not pool.writable:
        return
    spread_pages(pool)
    store.segments.seal()
    store.commit()
    settler, fruitless = Settler(pool, eager=True), 0
    task.total += store.columns.unsettled_bytes()
    for _ in range(_MOST_PASSES):
        pool.disks.await_enough()
        before = store.columns.unsettled_bytes()
        settler.restart()
        while settler.step(task):
            finish_move(pool, task, task.done)
        store.admission.settle()
        left = store.columns.unsettled_bytes()
        fruitless = fruitless + 1 if left >= before else 0
        if not left or fruitless == 2:
            break
        # Files that have settled leave their room in segments that others still hold.
        pool.reclaimer.reclaim(left)
    # The last columns may have left some that are mostly dead.
    while settler.step(task):
        finish_move(pool, task, task.done)
    store.admission.settle()
