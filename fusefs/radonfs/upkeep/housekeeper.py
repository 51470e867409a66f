"""Decides how a pool's files are put in order and its room won back, by its layout."""

import logging

from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.upkeep.move.compaction import Compactor
from radonfs.upkeep.move.defragment import Defragmenter
from radonfs.upkeep.settle.settler import Settler

log = logging.getLogger(__name__)

_ATTEMPTS = 3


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
        """A move that fails is no fault of the writer who waits, and who only lacks room."""
        pool = self._pool
        for _ in range(_ATTEMPTS):
            try:
                self._compactor.reclaim(size, first=lambda: self._settler.drop_dead_column(Task()))
                return
            except OSError as error:
                if not pool.writable:
                    raise
                log.warning("winning room back has failed: %s", error.strerror)
                pool.disks.await_enough()

    def put_in_order(self, task: Task) -> bool:
        # A command that is running has its own plans for the same files.
        if self._pool.task:
            return False
        whole = self._pool.store.root.layout == "whole"
        return (self._settler if whole else self._defragmenter).step(task)
