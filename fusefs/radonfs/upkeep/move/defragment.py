"""Rewrites in order the files that were written beside others, or out of order."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

from radonfs.catalog.extents import Extent, total_length
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.store.space.placement import MIB
from radonfs.upkeep.move.mover import rewrite
from radonfs.upkeep.move.scatter import MOST_EXTENTS, stretches
from radonfs.volume.nodes import MAX_SIZE

# A drive reads this in about three times as long as it takes to seek.
_LONG_SHARD = 4 * MIB
_PAGE = 512


class Defragmenter:
    """Goes through the addresses once, as they are written. The root says how far it has got."""

    def __init__(self, pool: Pool) -> None:
        self._pool, self._store, self._catalog = pool, pool.store, pool.catalog
        self._steps: Iterator[list[Extent]] | None = None

    def step(self, task: Task) -> bool:
        """Tell whether there may be more to do."""
        # While a disk is away the copy would be narrower than the original.
        if self._pool.disks.broken() or not (steps := self._steps or self._store.view(self._begin)):
            return False
        self._steps = None
        if (stretch := next(steps, None)) is None:
            return False
        if stretch:
            # The room comes back only when the other files in the same segments have gone too.
            rewrite(self._pool, stretch, task, 4 * total_length(stretch))
        self._steps = steps
        return True

    def _begin(self) -> Iterator[list[Extent]] | None:
        """What is known of overwrites must be about the very writes that the pass will meet."""
        store = self._store
        if store.root.ordered < (end := store.segments.frontier) == store.data.end:
            return self._pass(end, self._pool.volume.files.overwrites.take_churning())
        return None

    def _pass(self, end: int, seen: set[int]) -> Iterator[list[Extent]]:
        """Yields nothing to do now and then, so that a long search can be interrupted."""
        store = self._store
        first = cursor = store.root.ordered
        while found := store.view(partial(self._catalog.extents.live_at, cursor, end, _PAGE)):
            for extent in found:
                if extent.inode not in seen and (extent.offset or extent.length >= MIB // 4):
                    seen.add(extent.inode)
                    yield from self._stretches(extent.inode, first)
            if (cursor := found[-1].address + found[-1].length) >= end:
                break
            yield []
        store.remember(ordered=end)

    def _stretches(self, number: int, new_from: int) -> Iterator[list[Extent]]:
        store, offset = self._store, 0
        long_run = _LONG_SHARD * store.space.policy().data
        look_up = partial(self._catalog.extents.of, number)
        while found := store.view(partial(look_up, offset, MAX_SIZE, 4 * MOST_EXTENTS)):
            pieces = (
                piece for extent in found if extent.address >= 0 for piece in self._cut(extent)
            )
            yield from stretches(pieces, long_run, new_from)
            offset = found[-1].end

    def _cut(self, extent: Extent) -> list[Extent]:
        """Give its part of each commit."""
        start, end = extent.address, extent.address + extent.length
        segments = self._store.segments.between(start, end) if extent.length > MIB // 16 else []
        cuts = [at for segment in segments for at in segment.run_starts()[1:] if start < at < end]
        return [extent.clip_addresses(*pair) for pair in pairwise((start, *cuts, end))]
