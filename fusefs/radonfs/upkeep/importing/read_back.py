"""Reads the blocks of files back from the drives themselves."""

from collections import defaultdict
from collections.abc import Collection
from functools import partial

from radonfs.catalog.extents import LOST
from radonfs.disks.shard_file import read_ahead
from radonfs.format.segment import Segment, Stripe
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.volume.nodes import MAX_SIZE

_NEARBY = 4 << 20
_AT_ONCE = 64

# A range of addresses, and the inode that has it.
Span = tuple[int, int, int]


def unsafe_files(pool: Pool, task: Task, numbers: Collection[int]) -> set[int]:
    """Commit, and give those that have a block which does not read back, or too little parity."""
    store = pool.store
    with pool.move_lock:
        store.commit()
        ordered, spans = sorted(numbers), list[Span]()
        for first in range(0, len(ordered), _AT_ONCE):
            spans += store.view(partial(_spans, pool, ordered[first : first + _AT_ONCE]))
        spans.sort()
        unsafe = {number for start, _, number in spans if start == LOST}
        wanted: defaultdict[Segment, list[Span]] = defaultdict(list)
        held: list[tuple[Segment, int, int]] = []
        for start, end, number in spans:
            # Small files follow each other in one segment, which is looked up once.
            if not (held and held[-1][1] <= start < end <= held[-1][2]):
                held = store.segments.holding_range(start, end + _NEARBY)
            parts = [(s, max(start, low), min(end, high)) for s, low, high in held]
            parts = [part for part in parts if part[1] < part[2]]
            if sum(high - low for _, low, high in parts) != end - start:
                unsafe.add(number)
            for segment, low, high in parts:
                wanted[segment].append((low, high, number))
        for segment, within in wanted.items():
            owners: defaultdict[Stripe, set[int]] = defaultdict(set)
            for low, high, number in within:
                for stripe, *_ in segment.places(low, high):
                    owners[stripe].add(number)
            stripes = sorted(owners, key=lambda stripe: stripe.offset)
            for stripe in _bad_stripes(pool, task, segment, stripes):
                unsafe |= owners[stripe]
    return unsafe


def _spans(pool: Pool, numbers: list[int]) -> list[Span]:
    return [
        (extent.address, extent.address + extent.length, number)
        for number in numbers
        for extent in pool.catalog.extents.of(number, 0, MAX_SIZE)
    ]


def _bad_stripes(pool: Pool, task: Task, segment: Segment, stripes: list[Stripe]) -> list[Stripe]:
    if segment.shape.parity < pool.store.root.parity:
        return stripes
    bad = []
    for group, rows in read_ahead(pool.disks, segment, stripes, range(len(segment.shape.disks))):
        bad += [stripe for stripe, row in zip(group, rows, strict=True) if None in row]
        task.advance(0)
    if bad and pool.disks.at_hand().issuperset(segment.shape.disks):
        pool.store.segments.seal([segment])
        pool.store.segments.note_damage(segment)
    return bad
