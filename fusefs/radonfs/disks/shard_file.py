"""Reads and writes blocks of one shard file."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, groupby, pairwise, repeat
from typing import TypeVar

from radonfs.disks.disk import Disk
from radonfs.disks.disk_queue import DiskQueue, Span
from radonfs.disks.disk_set import DiskSet
from radonfs.disks.job import Job
from radonfs.format.blocks import ZEROS, Block, Bytes, trailer, verify, verify_run
from radonfs.format.records import PAGE
from radonfs.format.segment import Segment, Stripe, round_up, trailer_size

# Of all shards together. Two such groups are in memory at a time.
_GROUP_BYTES = 12 << 20

T = TypeVar("T")
Row = list[Block | None]
Blocks = Iterator[Block | None]


def _end(segment: Segment, stripe: Stripe) -> int:
    return stripe.offset + stripe.block + trailer_size(segment.shape.data)


def _neighbours(segment: Segment, stripes: Sequence[Stripe]) -> Iterator[Sequence[Stripe]]:
    """Group stripes that have nothing but padding between them."""
    first, tail = 0, trailer_size(segment.shape.data)
    for index, (before, stripe) in enumerate(pairwise(stripes), 1):
        if not 0 <= stripe.offset - before.offset - before.block - tail < PAGE:
            yield stripes[first:index]
            first = index
    if stripes:
        yield stripes[first:]


def read_blocks(
    queue: DiskQueue,
    segment: Segment,
    shard: int,
    stripes: Sequence[Stripe],
    *,
    fresh: bool = False,
) -> Job[Row]:
    """Start reading one block from each stripe. A damaged block comes back as None."""
    return _read(queue, segment, shard, stripes, fresh, list)


def _read(
    queue: DiskQueue,
    segment: Segment,
    shard: int,
    stripes: Sequence[Stripe],
    fresh: bool,
    finish: Callable[[Blocks], T],
) -> Job[T]:
    """Blocks are checked as they are taken. The disk's thread gives them to `finish`."""
    count = len(stripes)
    segment, shard, stripes = segment.stored_as(shard, stripes)
    padding = repeat(ZEROS, count - len(stripes))
    name = segment.shard_name(shard)

    def span(group: Sequence[Stripe]) -> tuple[int, int]:
        return group[0].offset, _end(segment, group[-1]) - group[0].offset

    def read(disk: Disk, group: Sequence[Stripe], expected: float) -> Blocks:
        try:
            raw = queue.timed(lambda: disk.read(name, *span(group), fresh=fresh), expected)
        except OSError as error:
            queue.judge(error, changes=False)
            if len(group) == 1 or not queue.readable or isinstance(error, FileNotFoundError):
                return repeat(None, len(group))
            # One bad sector must not cost the blocks around it.
            return chain(*[read(disk, [stripe], expected) for stripe in group])
        queue.bytes_read += len(raw)
        return verify_run(segment, group, shard, raw)

    groups = [(g, queue.latency.expect(name, *span(g))) for g in _neighbours(segment, stripes)]
    ask = queue.ask_in_turn if len(stripes) > 1 else queue.ask
    return ask(lambda disk: finish(chain(*[read(disk, *group) for group in groups], padding)))


def peek_block(queue: DiskQueue, segment: Segment, shard: int, stripe: Stripe) -> Block | None:
    """Give a block if the kernel has it in memory, and intact. This never waits."""
    segment, shard, stripes = segment.stored_as(shard, [stripe])
    if not stripes:
        return ZEROS
    stripe = stripes[0]
    size = _end(segment, stripe) - stripe.offset
    raw = queue.disk.peek(segment.shard_name(shard), stripe.offset, size)
    return verify(segment, stripe, shard, raw) if len(raw) == size else None


def spans(segment: Segment, shard: int, first: Stripe, last: Stripe) -> list[Span]:
    """Give the part of a shard's file from one stripe to another, if it has any."""
    segment, shard, stripes = segment.stored_as(shard, [first, last])
    if not stripes:
        return []
    end = _end(segment, stripes[1]) if len(stripes) > 1 else segment.shard_size
    return [(segment.shard_name(shard), stripes[0].offset, end - stripes[0].offset)]


def write_blocks(
    queue: DiskQueue,
    segment: Segment,
    shard: int,
    stripes: Sequence[Stripe],
    blocks: Sequence[Block],
    *,
    create: bool,
    pad: bool = False,
) -> list[Job[None]]:
    """Start writing one block of each stripe. `pad` ends a run after the last."""
    stored, own_shard, stripes = segment.stored_as(shard, stripes)
    if stored is not segment:
        blocks = [Block(b.payload, b.checksums[8 * shard :][:8] or b.checksums) for b in blocks]
    segment, shard, remaining, jobs = stored, own_shard, iter(blocks), []
    for group in _neighbours(segment, stripes):
        buffers: list[Bytes] = []
        position, tail = group[0].offset, trailer_size(segment.shape.data)
        for stripe, block in zip(group, remaining, strict=False):
            if stripe.offset > position:
                buffers.append(bytes(stripe.offset - position))
            buffers += (block.payload, trailer(segment, stripe, shard, block))
            position = stripe.offset + stripe.block + tail
        if pad:
            buffers.append(bytes(round_up(position, PAGE) - position))
        jobs.append(queue.write(segment.shard_name(shard), group[0].offset, buffers, create=create))
    return jobs


def read_ahead(
    disks: DiskSet,
    segment: Segment,
    stripes: Sequence[Stripe],
    shards: Sequence[int],
    *,
    fresh: bool = True,
) -> Iterator[tuple[list[Stripe], Iterator[Row]]]:
    """Go through stripes in groups, each with its blocks, while the next group is being read.

    A row is checked as it is taken, so that the processor's cache has it for the work that follows.
    """
    serials = segment.shape.disks
    size = _GROUP_BYTES // len(serials)
    groups = [list(g) for _, g in groupby(stripes, lambda stripe: stripe.offset // size)]

    def start(group: list[Stripe]) -> dict[int, Job[Blocks]]:
        return {
            shard: _read(queue, segment, shard, group, fresh, iter)
            for shard in shards
            if (queue := disks.readable(serials[shard]))
        }

    upcoming = start(groups[0]) if groups else {}
    for index, group in enumerate(groups, 1):
        jobs, upcoming = upcoming, start(groups[index]) if index < len(groups) else {}
        columns = [
            job.result()
            if (job := jobs.get(shard)) and not job.failure()
            else repeat(None, len(group))
            for shard in range(len(serials))
        ]
        yield group, map(list, zip(*columns, strict=True))


def is_whole(
    disks: DiskSet,
    segment: Segment,
    stripes: Sequence[Stripe],
    shards: Sequence[int] | None = None,
) -> bool:
    """Tell whether these blocks, by default those of all shards, read back from the medium."""
    shards = range(len(segment.shape.disks)) if shards is None else shards
    return all(
        row[shard]
        for _, rows in read_ahead(disks, segment, stripes, shards)
        for row in rows
        for shard in shards
    )
