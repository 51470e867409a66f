"""Finds the stretches of a file that are worth rewriting in order. Pure."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from radonfs.catalog.extents import Extent
from radonfs.store.space.placement import KIB, MIB

MOST_BYTES = 48 * MIB
MOST_EXTENTS = 4096
# Less than this from one commit makes short stripes, which are slow to read though they adjoin.
_CHOPPY = MIB
_LEAST_BYTES, _LEAST_RUNS = 256 * KIB, 3


@dataclass
class _Run:
    """Extents that are read with no seek between them."""

    extents: list[Extent] = field(default_factory=list)
    size: int = 0

    def is_continued_by(self, extent: Extent) -> bool:
        last = self.extents[-1]
        adjoins = last.address + last.length == extent.address
        # A sparse file has many extents in one stripe.
        choppy = last.end == extent.offset and min(last.length, extent.length) < _CHOPPY
        return adjoins and not choppy


def _runs(extents: Iterable[Extent]) -> list[_Run]:
    runs: list[_Run] = []
    for extent in extents:
        if not (runs and runs[-1].is_continued_by(extent)):
            runs.append(_Run())
        runs[-1].extents.append(extent)
        runs[-1].size += extent.length
    return runs


def stretches(extents: Iterable[Extent], long_run: int, new_from: int) -> Iterator[list[Extent]]:
    """`extents` are in the file's order, and cut wherever a commit ended.

    A run of `long_run` bytes pays for its seek. The addresses from `new_from` on were written
    since the file was last looked at.
    """
    short: list[_Run] = []
    size = count = 0
    for run in _runs(extents):
        if run.size >= long_run or size + run.size > MOST_BYTES or count >= MOST_EXTENTS:
            yield from _worth_it(short, new_from)
            short, size, count = [], 0, 0
        if run.size < long_run:
            short.append(run)
            size, count = size + run.size, count + len(run.extents)
    yield from _worth_it(short, new_from)


def _worth_it(runs: list[_Run], new_from: int) -> Iterator[list[Extent]]:
    """Each byte is rewritten only a few times, however slowly its file grows or fills in."""
    size = sum(run.size for run in runs)
    if len(runs) < _LEAST_RUNS or size < _LEAST_BYTES:
        return
    longest = max(range(len(runs)), key=lambda index: runs[index].size)
    if 2 * runs[longest].size > size:
        yield from _worth_it(runs[:longest], new_from)
        yield from _worth_it(runs[longest + 1 :], new_from)
        return
    extents = [extent for run in runs for extent in run.extents]
    new = sum(extent.length for extent in extents if extent.address >= new_from)
    if 4 * new >= size or (new and extents[-1].end - extents[0].offset == size):
        yield extents
