"""Reads committed bytes: checked, cached, and decoded from the other shards where need be."""

import errno
import logging
import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence

from msgspec import Struct

from radonfs.disks.disk import Bytes
from radonfs.disks.disk_queue import Job
from radonfs.disks.disk_set import DiskSet
from radonfs.disks.shard_file import read_blocks
from radonfs.format.blocks import Block, decode
from radonfs.format.segment import Segment, Stripe
from radonfs.store.data.segment_table import SegmentTable
from radonfs.store.space.placement import MIB

log = logging.getLogger(__name__)

_CACHED_BLOCKS = 32 * MIB // (64 << 10)


class WouldWaitError(Exception):
    """A disk has not answered within the caller's patience. Ask again with more."""


class Piece(Struct, frozen=True, gc=False):
    """Bytes `low` up to `high` of one data block, which is at `address`."""

    segment: Segment
    stripe: Stripe
    shard: int
    low: int
    high: int

    @property
    def address(self) -> int:
        return self.stripe.start + self.shard * self.stripe.block + self.low


class Fetch(Struct, frozen=True):
    """A block as one of the results of a job."""

    job: Job[list[Block | None]]
    index: int


Source = Fetch | Block | None


class Reader:
    """May be used from any thread. A healthy read touches only the disks that hold its bytes."""

    def __init__(self, roster: DiskSet, table: SegmentTable, on_damage: Callable[[], None]) -> None:
        self._disks, self._table, self._on_damage = roster, table, on_damage
        self._cache: OrderedDict[tuple[bytes, int, int], Fetch | Block] = OrderedDict()
        self._lock = threading.Lock()
        self.damaged: set[int] = set()

    def request(self, segment: Segment, start: int, end: int) -> list[tuple[Piece, Source]]:
        """Start the disk reads for a range, and give its pieces."""
        pieces = []
        wanted: dict[int, list[Stripe]] = {}
        disks, data = segment.shape.disks, segment.shape.data
        readable = self._disks.readable
        for stripe in segment.stripes(start, end):
            size = stripe.block
            low, high = max(start - stripe.start, 0), min(end - stripe.start, stripe.length)
            shards: Sequence[int] = range(low // size, (high - 1) // size + 1)
            for shard in shards:
                at = shard * size
                pieces.append(Piece(segment, stripe, shard, max(low - at, 0), min(high - at, size)))
            if not all(map(readable, disks[shards[0] : shards[-1] + 1])):
                shards = [shard for shard, serial in enumerate(disks) if readable(serial)][:data]
            for shard in shards:
                wanted.setdefault(shard, []).append(stripe)
        sources = self._fetch(segment, wanted)
        return [(piece, sources.get((piece.stripe.offset, piece.shard))) for piece in pieces]

    def _fetch(
        self, segment: Segment, wanted: dict[int, list[Stripe]]
    ) -> dict[tuple[int, int], Fetch | Block]:
        sources: dict[tuple[int, int], Fetch | Block] = {}
        with self._lock:
            cache = self._cache
            for shard, stripes in wanted.items():
                absent = []
                for stripe in stripes:
                    if source := cache.get((segment.id, stripe.offset, shard)):
                        sources[stripe.offset, shard] = source
                    else:
                        absent.append(stripe)
                if absent and (queue := self._disks.readable(segment.shape.disks[shard])):
                    job = read_blocks(queue, segment, shard, absent)
                    for index, stripe in enumerate(absent):
                        source = sources[stripe.offset, shard] = Fetch(job, index)
                        cache[segment.id, stripe.offset, shard] = source
            while len(cache) > _CACHED_BLOCKS:
                cache.popitem(last=False)
        return sources

    def collect(self, piece: Piece, source: Source, patience: float | None = None) -> Bytes:
        """Give a piece's bytes, or raise EIO."""
        if isinstance(source, Fetch) and not source.job.done:
            self._wait(piece, source.job, patience)
        block = self._block(piece, piece.shard, source, patience) or self._decode(piece, patience)
        return memoryview(block.payload)[piece.low : piece.high]

    def _wait(self, piece: Piece, job: Job[list[Block | None]], patience: float | None) -> None:
        if patience is None and not job.wait(job.queue.deadline / 20):
            # Start on the other shards now, so that the deadlines of hung disks overlap.
            shards = range(len(piece.segment.shape.disks))
            self._fetch(piece.segment, {shard: [piece.stripe] for shard in shards})

    def _block(
        self, piece: Piece, shard: int, source: Source, patience: float | None
    ) -> Block | None:
        if not isinstance(source, Fetch):
            return source
        job = source.job
        if not job.done and not job.wait(patience):
            raise WouldWaitError
        if not job.error and (block := job.result()[source.index]):
            return block
        job.failure()
        segment = piece.segment
        with self._lock:
            self._cache.pop((segment.id, piece.stripe.offset, shard), None)
        # Shards of a segment that has been moved since are gone by design.
        if job.queue.readable and self._table.holds(segment) and segment.start not in self.damaged:
            log.warning("disk %s has a bad block in %s", job.queue.name, segment.shard_name(shard))
            job.queue.errors += 1
            self.damaged.add(segment.start)
            self._on_damage()
        return None

    def _decode(self, piece: Piece, patience: float | None) -> Block:
        segment, stripe = piece.segment, piece.stripe
        if isinstance(known := self._cache.get((segment.id, stripe.offset, piece.shard)), Block):
            return known
        data, disks = segment.shape.data, segment.shape.disks
        blocks: list[Block | None] = [None] * len(disks)
        untried = [
            shard
            for shard, serial in enumerate(disks)
            if shard != piece.shard and self._disks.readable(serial)
        ]
        while untried and (lacking := data - len(blocks) + blocks.count(None)) > 0:
            shards, untried = untried[:lacking], untried[lacking:]
            sources = self._fetch(segment, {shard: [stripe] for shard in shards})
            for shard in shards:
                source = sources.get((stripe.offset, shard))
                blocks[shard] = self._block(piece, shard, source, patience)
        made = decode(segment, blocks, [shard for shard in range(data) if not blocks[shard]])
        if made is None:
            raise OSError(errno.EIO, "too many of a stripe's blocks are missing or damaged")
        with self._lock:
            for shard, block in made.items():
                self._cache[segment.id, stripe.offset, shard] = block
        return made[piece.shard]

    def forget(self) -> None:
        """Empty the cache, so that the next reads meet the disks as they now are."""
        with self._lock:
            self._cache.clear()
