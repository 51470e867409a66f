"""One round of the upkeep that a mounted pool does by itself."""

from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.upkeep.move.page_files import compact_pages
from radonfs.upkeep.move.widening import widen_some
from radonfs.upkeep.scrub.catch_up import catch_up
from radonfs.upkeep.scrub.damage import heal

_PAGES_PER_ROUND = 1024


def tidy(pool: Pool, task: Task, *, idle: bool) -> bool:
    """Tell whether there may be more to do."""
    store = pool.store
    catch_up(pool, task)
    heal(pool, task)
    store.space.restore_ballast()
    if pool.snapshots.purge():
        store.commit()
        return True
    # First, since compaction would only move what this is about to.
    if idle and pool.reclaimer.put_in_order(task):
        return True
    busy = pool.reclaimer.compact(task, idle=idle) or widen_some(pool, task, idle=idle)
    if idle:
        store.admission.admit_deletion()
        busy |= store.view(lambda: pool.writable and _shrink_catalog(pool))
    if busy:
        store.commit()
    return compact_pages(pool, idle=idle, most=_PAGES_PER_ROUND) or busy


def _shrink_catalog(pool: Pool) -> bool:
    return pool.catalog.database.shrink(min(pool.store.admission.step, _PAGES_PER_ROUND // 4))
