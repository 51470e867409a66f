"""Rebuilds single shards of a segment on other disks, leaving the rest where they are."""

import errno
from collections.abc import Mapping, Sequence

from radonfs.disks.job import Job, failures
from radonfs.disks.shard_file import is_whole, read_ahead, write_blocks
from radonfs.format.blocks import Block, decode
from radonfs.format.segment import Segment, Stripe
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task

_HINTED = 32 << 20


def relocate(pool: Pool, segment: Segment, targets: Mapping[int, int], task: Task) -> bool:
    """Give each shard in `targets` its new disk. The segment must be sealed and committed.

    False if a stripe is beyond repair or a target failed. Nothing has changed then. The next
    commit makes the move durable.
    """
    store = pool.store
    disks = tuple(targets.get(shard, serial) for shard, serial in enumerate(segment.shape.disks))
    moved = segment.on_disks(disks)
    stripes = segment.stripes(segment.start, segment.end)
    present = [s for s, serial in enumerate(segment.shape.disks) if serial in pool.disks.at_hand()]
    # A disk that still works is simply copied. Otherwise K shards are all that it takes.
    sources = list(targets) if set(targets) <= set(present) else present[: segment.shape.data]
    with store.segments.moving_shards(segment, moved):
        return (
            not write_shards(pool, segment, stripes, targets, sources, task)
            and is_whole(store.disks, moved, stripes, list(targets))
            and store.segments.adopt_shards(segment, moved)
        )


def write_shards(
    pool: Pool,
    segment: Segment,
    stripes: Sequence[Stripe],
    targets: Mapping[int, int],
    sources: Sequence[int],
    task: Task,
    *,
    fresh: bool = False,
) -> OSError | None:
    """Write and sync shards on the disks in `targets`, from the blocks of the `sources`.

    Gives what kept it from that, if anything.
    """
    disks, shape = pool.disks, segment.shape
    queues = {shard: disks.queues[serial] for shard, serial in targets.items()}
    for shard in () if fresh else sources:
        if queue := disks.readable(shape.disks[shard]):
            queue.hint([(segment.shard_name(shard), 0, min(segment.shard_size, _HINTED))])
    jobs: list[Job[None]] = []
    for group, rows in read_ahead(disks, segment, stripes, sources, fresh=fresh):
        made = []
        for stripe, row in zip(group, rows, strict=True):
            if not (blocks := _blocks(pool, segment, stripe, row, sources, list(targets))):
                return OSError(errno.EIO, "too many of a stripe's blocks are missing or damaged")
            made.append(blocks)
        if failed := failures(jobs):
            return failed[0].failure()
        first, last = group[0] is stripes[0], group[-1] is stripes[-1]
        jobs = [
            job
            for shard, queue in queues.items()
            for job in write_blocks(
                queue, segment, shard, group, [m[shard] for m in made], create=first, pad=last
            )
        ]
        task.advance(sum(stripe.length for stripe in group))
    jobs += [queue.sync(segment.shard_name(shard), new=True) for shard, queue in queues.items()]
    return next((job.failure() for job in failures(jobs)), None)


def _blocks(
    pool: Pool,
    segment: Segment,
    stripe: Stripe,
    row: list[Block | None],
    tried: Sequence[int],
    wanted: list[int],
) -> dict[int, Block] | None:
    """Give the wanted blocks, reading the other shards only if a tried one is bad."""
    absent = [shard for shard in wanted if not row[shard]]
    made = decode(segment, row, absent) if absent else {}
    if made is None:
        pool.store.segments.note_damage(segment)
        rest = [shard for shard in range(len(row)) if shard not in tried]
        _, (others,) = next(read_ahead(pool.disks, segment, [stripe], rest))
        made = decode(segment, [a or b for a, b in zip(row, others, strict=True)], absent)
        if made is None:
            return None
    return {shard: row[shard] or made[shard] for shard in wanted}
