"""Stripes appended bytes into segments, and stripes them again elsewhere if a disk fails."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from radonfs.disks.disk_queue import DiskQueue
from radonfs.disks.disk_set import DiskSet
from radonfs.disks.job import Job
from radonfs.disks.runtime import Runtime
from radonfs.disks.shard_file import write_blocks
from radonfs.format.blocks import Bytes, encode
from radonfs.format.records import PAGE
from radonfs.format.segment import BLOCK, Segment, Stripe, run_size, run_stripes, trailer_size
from radonfs.store.data.boundaries import Boundaries
from radonfs.store.data.segment_table import SegmentTable
from radonfs.store.data.write_buffer import WriteBuffer
from radonfs.store.space.free_space import FreeSpace
from radonfs.store.space.placement import MIB, MIN_SHARD, Room, choose

BATCH = 4 * MIB
# Each commit rewrites the open segment's list of runs, so it must stay short.
_MAX_RUNS = 512
_PER_FOLDER = 64


@dataclass(frozen=True)
class Batch:
    """Writes on their way to the disks, for the addresses from `start` on.

    `margin` is how many more of its `shards` it can do without.
    """

    start: int
    shards: dict[DiskQueue, tuple[int, str]]
    is_new: bool
    margin: int
    jobs: list[Job[None]]


class SegmentWriter:
    """Bytes get their address at once and their segment later. Call with the store's lock held.

    Somebody was told that those below `accepted` will be stored. Segments from `pinned_from` on
    hold copies that no extent points to yet.
    """

    def __init__(
        self, disks: DiskSet, table: SegmentTable, space: FreeSpace, runtime: Runtime
    ) -> None:
        self._disks, self._table, self._space, self._runtime = disks, table, space, runtime
        self.buffer = WriteBuffer(table.frontier)
        self.striped = self.accepted = table.frontier
        self.batches: list[Batch] = []
        self.open: Segment | None = None
        self.pinned_from: int | None = None
        self.retractions = 0
        self._written: Batch | None = None
        self._queues: list[DiskQueue] = []
        self._shard_limit, self._batch = 0, BLOCK
        self._in_run = self._deferring = False
        self._boundaries = Boundaries()
        self._opened, self._folder_of = 0, b""

    def take(self, buffers: Iterable[Bytes], file: int = 0, file_size: int = 0) -> None:
        """Say which `file` the bytes are of, if they are of one."""
        start = self.buffer.end
        self.buffer.extend(buffers)
        if start < self.buffer.end:
            self._boundaries.note(start, self.buffer.end - start, file, file_size)

    def stripe_if_due(self) -> None:
        if self.waiting >= self._batch and not self._deferring:
            self.stripe()

    @contextmanager
    def deferring(self) -> Iterator[None]:
        """Stripe nothing meanwhile. Each run is then written whole, with no seek back to end it."""
        self._deferring = True
        try:
            yield
        finally:
            self._deferring = False

    @property
    def waiting(self) -> int:
        return self.buffer.end - self.striped

    def all_written(self) -> bool:
        """Tell whether every disk has taken all its stripes."""
        for batch in reversed(self.batches):
            if batch is self._written:
                break
            if not all(job.done and not job.error for job in batch.jobs):
                return False
        self._written = self.batches[-1] if self.batches else None
        return True

    def is_open(self, segment: Segment) -> bool:
        return self.open is not None and self.open.id == segment.id

    def seal(self) -> None:
        """Make the next stripe start a new segment."""
        self.open, self._in_run = None, False

    def stripe(self, *, to_the_end: bool = False, catalog_bytes: int = 0) -> bool:
        """Send whole stripes to the disks, and perhaps a last short one. False if out of room."""
        while self.waiting:
            if self.striped in self._boundaries:
                self.seal()
            if not self._fitting_stripes() and not self._open_segment(catalog_bytes):
                return False
            assert self.open is not None
            full = self.open.shape.data * BLOCK
            boundary = self._boundaries.after(self.striped)
            rest, ends = (boundary or self.buffer.end) - self.striped, to_the_end or bool(boundary)
            length = min(rest, self._fitting_stripes() * full, max(BATCH // full, 1) * full)
            if not ends:
                length -= length % full
            if not length:
                break
            self._write(self.open, length, ends_run=ends and length == rest)
        if to_the_end:
            self._in_run = False
        return True

    def _fitting_stripes(self) -> int:
        segment = self.open
        if not segment or (len(segment.runs) >= _MAX_RUNS and not self._in_run):
            return 0
        if list(map(self._disks.targets().get, segment.shape.disks)) != self._queues:
            return 0
        room = self._shard_limit - segment.shard_size
        return max(room, 0) // (BLOCK + trailer_size(segment.shape.data))

    def _open_segment(self, catalog_bytes: int) -> bool:
        self.seal()
        queues, rooms, policy = self._disks.targets(), self._space.rooms(), self._space.policy()
        # The few disks that are left would give the bytes too little parity.
        if self._disks.waiting or not queues.keys() >= rooms.keys():
            return False
        ladder: list[Callable[[Room], int]] = [
            lambda room: room.for_width,
            lambda room: room.for_moves,
        ]
        if self.striped < self.accepted:
            # A promise was made, so these bytes take all but what the catalog needs.
            ladder.append(lambda room: room.free - catalog_bytes - 4 * PAGE)
        for measure in ladder:
            if shape := choose({serial: measure(rooms[serial]) for serial in rooms}, policy):
                chosen = [rooms[serial] for serial in shape.disks]
                limit = min(min(measure(room), room.allowance.shard) for room in chosen)
                self._shard_limit = max(limit, MIN_SHARD)
                # What waits for a stripe must fit the reserve, however narrow lost disks make it.
                self._batch = min(BATCH, *(room.allowance.shard for room in chosen))
                self._queues = [queues[serial] for serial in shape.disks]
                self.open = Segment(self.striped, self.new_id(), shape)
                return True
        return False

    def new_id(self) -> bytes:
        """Its first byte names the shards' folder. Neighbours share one, which saves seeks."""
        new = self._runtime.new_id()
        self._folder_of = self._folder_of if self._opened % _PER_FOLDER else new
        self._opened += 1
        return self._folder_of[:1] + new[1:]

    def _write(self, segment: Segment, length: int, *, ends_run: bool) -> None:
        data = segment.shape.data
        done = segment.runs[-1] if self._in_run else 0
        run_offset = segment.shard_size - run_size(done, data)
        stripes = run_stripes(
            data, segment.end - done, run_offset, done + length, range(done, done + length)
        )
        rows = [encode(segment, self._data_blocks(stripe, data)) for stripe in stripes]
        jobs = []
        for shard, blocks in enumerate(zip(*rows, strict=True)):
            queue, new = self._queues[shard], not segment.length
            jobs += write_blocks(queue, segment, shard, stripes, blocks, create=new, pad=ends_run)
        shards = dict(zip(self._queues, segment.files(), strict=True))
        self.batches.append(
            Batch(self.striped, shards, not segment.length, segment.shape.parity, jobs)
        )
        self.open = segment.extended(length, new_run=not self._in_run)
        self._table.put(self.open)
        self._in_run = True
        self.striped += length

    def _data_blocks(self, stripe: Stripe, data: int) -> list[Bytes]:
        size = stripe.block
        if stripe.length == data * size:
            starts = range(stripe.start, stripe.start + stripe.length, size)
            return [self.buffer.read(start, start + size) for start in starts]
        payload = bytes(self.buffer.read(stripe.start, stripe.start + stripe.length))
        padded = memoryview(payload.ljust(data * size, b"\0"))
        return [padded[shard * size : (shard + 1) * size] for shard in range(data)]

    def start_syncs(self) -> list[Job[None]]:
        """Sync each shard through the queue that wrote it, which alone hears of a lost write."""
        files: dict[tuple[DiskQueue, str], bool] = {}
        for batch in self.batches:
            for queue, (_, name) in batch.shards.items():
                files.setdefault((queue, name), batch.is_new)
        return [queue.sync(name, new=new) for (queue, name), new in files.items()]

    def settle(self, end: int) -> None:
        """Note that everything below `end` is durable."""
        self.buffer.trim(end)
        self._boundaries.keep(end, self.buffer.end)
        self.batches = [batch for batch in self.batches if batch.start >= end]

    def refused_from(self) -> int | None:
        """Give the first address that a disk had no room for. It keeps what it took before."""
        return next((b.start for b in self.batches if any(j.out_of_room for j in b.jobs)), None)

    def do_without(self, failed: set[DiskQueue]) -> set[int]:
        """Keep the stripes as they are. Gives the serials of the failed disks that they lack."""
        self.seal()
        lacking: set[int] = set()
        for index, batch in enumerate(self.batches):
            lacking.update(batch.shards[queue][0] for queue in failed & batch.shards.keys())
            self.batches[index] = replace(
                batch,
                shards={queue: file for queue, file in batch.shards.items() if queue not in failed},
                margin=batch.margin - len(failed & batch.shards.keys()),
                jobs=[job for job in batch.jobs if job.queue not in failed],
            )
        return lacking

    def rewind(self, address: int, live_between: Callable[[int, int], int]) -> list[Job[None]]:
        """Take back the stripes from `address` on. No root has ever named them."""
        table, queues = self._table, self._disks.working()
        jobs: list[Job[None]] = []
        # Only the first can be kept in part, so the catalog is asked before anything changes.
        for segment in table.between(address, self.striped) if address < self.striped else []:
            kept = segment.cut(address) if segment.start < address else None
            if kept:
                table.put(kept, live_between(kept.start, min(address, table.frontier)))
            else:
                table.remove(segment)
            for serial, name in segment.files():
                if queue := queues.get(serial):
                    jobs.append(queue.shrink(name, kept.shard_size) if kept else queue.delete(name))
        self.seal()
        table.frontier = min(table.frontier, address)
        self.batches = [batch for batch in self.batches if batch.start < address]
        self.striped = address
        return jobs

    def retract(self, address: int) -> None:
        """Drop the waiting bytes from `address` on. Their addresses will be given again."""
        self.buffer.cut(address)
        self._boundaries.keep(self.buffer.start, address)
        self.retractions += 1

    def leap(self, address: int) -> None:
        """Go on from a later address. The buffer must be empty."""
        self.seal()
        self.buffer.start = self.buffer.end = self.striped = self.accepted = address
        self._table.frontier = address

    def skip_rest(self) -> None:
        """Leave the waiting bytes without a segment, for good."""
        self.seal()
        self.striped = self.buffer.end
