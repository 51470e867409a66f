"""Decides how a pool's files are put in order and its room won back, by its layout."""

from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.upkeep.move.compaction import Compactor
from radonfs.upkeep.move.defragment import Defragmenter
from radonfs.upkeep.settle.settler import Settler


class Housekeeper:
    """Implements the pool's `Reclaimer`."""

    def __init__(self, pool: Pool) -> None:
        self._pool, self._compactor = pool, Compactor(pool)
        self._defragmenter, self._settler = Defragmenter(pool), Settler(pool, eager=False)

    def compact(self, task: Task, *, idle: bool) -> bool:
        return self._compactor.compact(task, idle=idle)

    def before_closing(self) -> None:
        self._compactor.before_closing()

    def reclaim(self, size: int) -> None:
        self._compactor.reclaim(size, first=lambda: self._settler.drop_dead_column(Task()))

    def put_in_order(self, task: Task) -> bool:
        # A command that is running has its own plans for the same files.
        if self._pool.task:
            return False
        whole = self._pool.store.root.layout == "whole"
        return (self._settler if whole else self._defragmenter).step(task)
