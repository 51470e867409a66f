"""Reads committed bytes: checked, cached, and decoded from the other shards where need be."""

import errno
import logging
import math
import threading
from collections import OrderedDict
from collections.abc import Iterable

from msgspec import Struct

from radonfs.disks.disk_queue import DiskQueue, Span
from radonfs.disks.disk_set import DiskSet
from radonfs.disks.job import TICK, Job
from radonfs.disks.shard_file import Row, peek_block, read_blocks, spans
from radonfs.format.blocks import Block, Bytes, decode
from radonfs.format.segment import BLOCK, Place, Segment, Stripe
from radonfs.store.data.segment_table import SegmentTable
from radonfs.store.space.placement import MIB
from radonfs.store.state import State
from radonfs.waiting import WouldWaitError, this_thread

log = logging.getLogger(__name__)

_CACHED_BLOCKS = 32 * MIB // BLOCK
# A thread that must not wait stays for so long, since going away costs more than a quick disk does.
PATIENCE = 0.002
_QUICK = 0.01
# So little is quicker taken from the kernel's cache on the spot than handed to a thread.
_PEEKED = 2 * BLOCK
# While reads go around a slow disk, it is tried this often, to see whether it still is.
_RETRY_SLOW_EVERY = 1.0


class Piece(Struct, frozen=True, gc=False):
    """Bytes `low` up to `high` of one data block."""

    segment: Segment
    stripe: Stripe
    shard: int
    low: int
    high: int


class Fetch(Struct, frozen=True):
    """A block as one of the results of a job."""

    job: Job[Row]
    index: int


Source = Fetch | Block | None


def _has_failed(source: Source) -> bool:
    if not isinstance(source, Fetch) or not (source.job.done or source.job.wait(0)):
        return False
    blocks, _ = source.job.outcome()
    return not (blocks and blocks[source.index])


def _dislike(queue: DiskQueue) -> float:
    """If too many disks are to be avoided, the least slow of them are read all the same."""
    if not queue.avoided:
        return 0
    return (queue.slow and queue.latency.slowness) or math.inf


def _is_quick(queue: DiskQueue) -> bool:
    return queue.latency.last < _QUICK and queue.reading_for < _QUICK


class Reader:
    """May be used from any thread. A healthy read touches only the disks that hold its bytes."""

    def __init__(self, disks: DiskSet, table: SegmentTable, state: State) -> None:
        self._disks, self._table, self._state = disks, table, state
        self._cache: OrderedDict[tuple[bytes, int, int], Fetch | Block] = OrderedDict()
        self._lock = threading.Lock()
        self._peeked: tuple[object, Block | None] = (None, None)
        self.damaged: set[int] = set()

    def _queues(self, segment: Segment) -> dict[int, DiskQueue]:
        """Give the shards that can be read, those on disks to avoid last."""
        found = [(shard, self._disks.readable(s)) for shard, s in enumerate(segment.shape.disks)]
        return dict(sorted(((s, q) for s, q in found if q), key=lambda pair: _dislike(pair[1])))

    def _shards(self, segment: Segment) -> list[int] | None:
        """Give the shards to read in the place of the data shards, unless those will do."""
        shape, readable = segment.shape, self._disks.readable
        for serial in shape.disks[: shape.data]:
            if not (queue := readable(serial)) or queue.avoided:
                return list(self._queues(segment))[: shape.data]
        return None

    def _wanted(self, segment: Segment, places: list[Place]) -> dict[int, list[Stripe]]:
        wanted: dict[int, list[Stripe]] = {}
        best = self._shards(segment)
        for stripe, own, _, _ in places:
            for shard in (own,) if best is None or own in best else best:
                stripes = wanted.setdefault(shard, [])
                if not stripes or stripes[-1] is not stripe:
                    stripes.append(stripe)
        if best is not None:
            self._retry_slow(segment, places, best)
        return wanted

    def _retry_slow(self, segment: Segment, places: list[Place], best: list[int]) -> None:
        for shard, queue in self._queues(segment).items():
            rested = queue.clock() - queue.latency.answered_at > _RETRY_SLOW_EVERY
            if shard not in best and queue.slow and queue.writable and rested:
                stripes = [stripe for stripe, own, _, _ in places if own == shard][:4]
                if stripes and not queue.reading_for:
                    read_blocks(queue, segment, shard, stripes, fresh=True)

    def request(
        self, segment: Segment, start: int, end: int, *, peek: bool = True, fetch: bool = True
    ) -> list[tuple[Piece, Source]]:
        """Give a range's pieces, and with `fetch` start their disk reads."""
        places, peek = segment.places(start, end), peek and end - start <= _PEEKED
        sources = self._fetch(segment, self._wanted(segment, places), peek=peek) if fetch else {}
        return [(Piece(segment, *at), sources.get((at[0].offset, at[1]))) for at in places]

    def prefetch(self, segment: Segment, start: int, end: int) -> None:
        self._fetch(segment, self._wanted(segment, segment.places(start, end)))

    def hint(self, ranges: Iterable[tuple[Segment, int, int]]) -> None:
        found: dict[DiskQueue, list[Span]] = {}
        for segment, start, end in ranges:
            places = segment.places(start, min(start + segment.shape.data * BLOCK, end))
            first, last = places[0][0], segment.places(end - 1, end)[0][0]
            for shard in self._wanted(segment, places):
                if queue := self._disks.readable(segment.shape.disks[shard]):
                    found.setdefault(queue, []).extend(spans(segment, shard, first, last))
        for queue, own in found.items():
            queue.hint(own)

    def _fetch(
        self, segment: Segment, wanted: dict[int, list[Stripe]], *, peek: bool = False
    ) -> dict[tuple[int, int], Fetch | Block]:
        sources: dict[tuple[int, int], Fetch | Block] = {}
        with self._lock:
            cache, id_ = self._cache, segment.id
            for shard, stripes in wanted.items():
                absent, queue = [], self._disks.readable(segment.shape.disks[shard])
                for stripe in stripes:
                    source = cache.get((id_, stripe.offset, shard))
                    # A read that failed earlier says nothing of the disk as it is now.
                    if source and not _has_failed(source):
                        sources[stripe.offset, shard] = source
                    elif peek and queue and (block := self._peek(queue, segment, shard, stripe)):
                        sources[stripe.offset, shard] = block
                    else:
                        absent.append(stripe)
                if absent and queue:
                    job = read_blocks(queue, segment, shard, absent)
                    for index, stripe in enumerate(absent):
                        source = sources[stripe.offset, shard] = Fetch(job, index)
                        cache[id_, stripe.offset, shard] = source
            while len(cache) > _CACHED_BLOCKS:
                cache.popitem(last=False)
        return sources

    def _peek(self, queue: DiskQueue, segment: Segment, shard: int, stripe: Stripe) -> Block | None:
        """Only the last is kept, so that reads at random keep using the same memory."""
        if self._peeked[0] != (key := (segment.id, stripe.offset, shard)) or not self._peeked[1]:
            self._peeked = (key, peek_block(queue, segment, shard, stripe))
        return self._peeked[1]

    def collect(self, piece: Piece, source: Source) -> Bytes:
        """Give a piece's bytes, or raise EIO."""
        return memoryview(self.block(piece, source).payload)[piece.low : piece.high]

    def block(self, piece: Piece, source: Source) -> Block:
        return self._arrived(source) or self._obtain(piece, source)

    @staticmethod
    def _arrived(source: Source) -> Block | None:
        if not isinstance(source, Fetch):
            return source
        blocks, _ = source.job.outcome()
        return blocks[source.index] if blocks else None

    def _obtain(self, piece: Piece, source: Source) -> Block:
        segment, first = piece.segment, True
        if isinstance(
            known := self._cache.get((segment.id, piece.stripe.offset, piece.shard)), Block
        ):
            return known
        while True:
            changes = self._disks.changes
            if block := self._gather(piece, source if first else None):
                return block
            if not this_thread.may_wait:
                raise WouldWaitError(lambda: self._obtain(piece, None))
            # An error may be a passing one, so every block gets a second try.
            if not first and not (
                self._state.view(lambda: self._table.holds(segment))
                and self._disks.await_return(segment.shape.disks, changes)
            ):
                raise OSError(errno.EIO, "too many of a stripe's blocks are missing or damaged")
            first = False

    def _gather(self, piece: Piece, source: Source) -> Block | None:
        """Wait for the piece's own block or for any K others, asking more disks as some lag."""
        segment, stripe, own = piece.segment, piece.stripe, piece.shard
        data, tried = segment.shape.data, {own} if source else set()
        pending: dict[int, Source] = {own: source} if source else {}
        blocks: list[Block | None] = [None] * len(segment.shape.disks)
        while True:
            for shard, each in list(pending.items()):
                if _has_failed(each):
                    self._note_damage(piece, shard, pending.pop(shard))
                elif block := self._arrived(each):
                    blocks[shard] = block
                    del pending[shard]
            if blocks[own]:
                return blocks[own]
            if (good := len(blocks) - blocks.count(None)) >= data:
                return self._decode(piece, blocks)
            jobs = {shard: each.job for shard, each in pending.items() if isinstance(each, Fetch)}
            if more := self._more(piece, good, jobs, tried):
                sources = self._fetch(segment, {shard: [stripe] for shard in more})
                pending |= {shard: each for (_, shard), each in sources.items()}
                tried.update(more)
            elif pending:
                self._await(piece, min(jobs.values(), key=lambda job: job.queue.avoided))
            else:
                return None

    def _more(
        self, piece: Piece, good: int, jobs: dict[int, Job[Row]], tried: set[int]
    ) -> list[int]:
        """Choose further shards to ask for."""
        if (own := jobs.get(piece.shard)) and not own.queue.avoided:
            return []
        data, queues = piece.segment.shape.data, self._queues(piece.segment)
        untried = [shard for shard in queues if shard not in tried]
        hopeful = good + sum(not job.queue.avoided for job in jobs.values())
        sound = [shard for shard in untried if not queues[shard].avoided]
        if piece.shard in sound:
            return [piece.shard]
        if hopeful + len(sound) >= data:
            return sound[: max(data - hopeful, 0)]
        # There is no way round the disks to avoid, so the fewest of them will do.
        if own or piece.shard in untried:
            return [] if own else [piece.shard]
        return untried[: max(data - good - len(jobs), 0)]

    def _await(self, piece: Piece, job: Job[Row]) -> None:
        if this_thread.may_wait:
            job.wait(TICK + TICK / 2)
        elif not (_is_quick(job.queue) and job.wait(PATIENCE)):
            raise WouldWaitError(lambda: self._obtain(piece, None))

    def _note_damage(self, piece: Piece, shard: int, source: Source) -> None:
        assert isinstance(source, Fetch)
        segment, queue = piece.segment, source.job.queue
        # Shards of a segment that has been moved since are gone by design.
        known = segment.start in self.damaged or not self._table.surely_holds(segment)
        if not known and self._disks.is_to_blame(queue):
            log.warning("disk %s has a bad block in %s", queue.name, segment.shard_name(shard))
            queue.errors += 1
            self.damaged.add(segment.start)
            self._state.troubled.send()

    def _decode(self, piece: Piece, blocks: list[Block | None]) -> Block | None:
        segment = piece.segment
        made = decode(segment, blocks, [s for s in range(segment.shape.data) if not blocks[s]])
        if made is None:
            return None
        with self._lock:
            for shard, block in made.items():
                self._cache[segment.id, piece.stripe.offset, shard] = block
        return made[piece.shard]

    def forget(self) -> None:
        """Empty the cache, so that the next reads meet the disks as they now are."""
        with self._lock:
            self._cache.clear()
            self._peeked = (None, None)
