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

# A range of addresses, and the inode that has it.
Span = tuple[int, int, int]


def unsafe_files(pool: Pool, task: Task, numbers: Collection[int]) -> set[int]:
    """Commit, and give those that have a block which does not read back, or too little parity."""
    store = pool.store
    with pool.move_lock:
        store.commit()
        spans = sorted(span for n in numbers for span in store.view(partial(_spans, pool, n)))
        unsafe = {number for start, _, number in spans if start == LOST}
        wanted: defaultdict[Segment, list[Span]] = defaultdict(list)
        segments: list[Segment] = []
        for start, end, number in spans:
            if not (len(segments) == 1 and segments[0].start <= start < end <= segments[0].end):
                segments = store.segments.between(start, end)
            if sum(min(end, s.end) - max(start, s.start) for s in segments) != end - start:
                unsafe.add(number)
            for segment in segments:
                wanted[segment].append((start, end, number))
        for segment, within in wanted.items():
            for stripe in _bad_stripes(pool, task, segment, within):
                end = stripe.start + stripe.length
                unsafe.update(n for low, high, n in within if low < end and stripe.start < high)
    return unsafe


def _spans(pool: Pool, number: int) -> list[Span]:
    extents = pool.catalog.extents.of(number, 0, MAX_SIZE)
    return [(extent.address, extent.address + extent.length, number) for extent in extents]


def _bad_stripes(pool: Pool, task: Task, segment: Segment, spans: list[Span]) -> list[Stripe]:
    stripes: list[Stripe] = []
    for start, end, _ in spans:
        done = stripes[-1].start + stripes[-1].length if stripes else 0
        if end > done:
            stripes += segment.stripes(max(start, done), end)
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
