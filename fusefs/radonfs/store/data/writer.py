"""Stripes appended bytes into segments, and stripes them again elsewhere if a disk fails."""

from collections.abc import Callable
from dataclasses import dataclass

from radonfs.disks.disk import Bytes
from radonfs.disks.disk_queue import DiskQueue, Job
from radonfs.disks.disk_set import DiskSet
from radonfs.disks.runtime import Runtime
from radonfs.disks.shard_file import write_blocks
from radonfs.format.blocks import encode
from radonfs.format.records import PAGE
from radonfs.format.segment import BLOCK, Segment, Stripe, run_size, run_stripes, trailer_size
from radonfs.store.data.segment_table import Index, SegmentTable
from radonfs.store.data.write_buffer import WriteBuffer
from radonfs.store.space.free_space import FreeSpace, Room
from radonfs.store.space.placement import MIB, MIN_SHARD, Policy, choose

BATCH = 4 * MIB
# Each commit rewrites the open segment's list of runs, so it must stay short.
_MAX_RUNS = 512


@dataclass(frozen=True)
class Batch:
    """Writes on their way to the disks, for the addresses from `start` on."""

    start: int
    jobs: list[Job[None]]


class Appender:
    """Bytes get their address at once and their segment later. Call with the store's lock held."""

    def __init__(
        self,
        roster: DiskSet,
        table: SegmentTable,
        ledger: FreeSpace,
        runtime: Runtime,
        policy: Callable[[], Policy],
    ) -> None:
        self._disks, self._table, self._ledger = roster, table, ledger
        self._runtime, self._policy = runtime, policy
        self.backlog = WriteBuffer(table.frontier)
        self.striped = self.accepted = table.frontier
        self.batches: list[Batch] = []
        self.open: Segment | None = None
        self._shard_limit = 0
        self._in_run = False

    def append(self, buffer: Bytes) -> int:
        address = self.backlog.append(buffer)
        if self.waiting >= BATCH:
            self.stripe()
        return address

    @property
    def waiting(self) -> int:
        return self.backlog.end - self.striped

    def is_open(self, segment: Segment) -> bool:
        return self.open is not None and self.open.id == segment.id

    def seal(self) -> None:
        """Make the next stripe start a new segment."""
        self.open, self._in_run = None, False

    def stripe(self, *, to_the_end: bool = False, catalog_bytes: int = 0) -> bool:
        """Send whole stripes to the disks, and perhaps a last short one. False if out of room."""
        while self.waiting:
            if not self._fitting_stripes() and not self._open_segment(catalog_bytes):
                return False
            assert self.open is not None
            full = self.open.shape.data * BLOCK
            length = min(self.waiting, self._fitting_stripes() * full, max(BATCH // full, 1) * full)
            if not to_the_end:
                length -= length % full
            if not length:
                break
            self._write(self.open, length, ends_run=to_the_end and length == self.waiting)
        if to_the_end:
            self._in_run = False
        return True

    def _fitting_stripes(self) -> int:
        segment = self.open
        if not segment or (len(segment.runs) >= _MAX_RUNS and not self._in_run):
            return 0
        if not self._disks.targets().keys() >= set(segment.shape.disks):
            return 0
        room = self._shard_limit - segment.shard_size
        return max(room, 0) // (BLOCK + trailer_size(segment.shape.data))

    def _open_segment(self, catalog_bytes: int) -> bool:
        self.seal()
        rooms, policy = self._ledger.rooms(), self._policy()
        ladder: list[Callable[[Room], int]] = [
            lambda room: room.for_width,
            lambda room: room.for_moves,
        ]
        if self.striped < self.accepted:
            # A promise was made, so these bytes take all but what the catalog needs.
            ladder.append(lambda room: room.free - max(catalog_bytes + 16 * PAGE, room.free // 2))
        for measure in ladder:
            if shape := choose({serial: measure(rooms[serial]) for serial in rooms}, policy):
                chosen = [rooms[serial] for serial in shape.disks]
                limit = min(min(measure(room), room.allowance.shard) for room in chosen)
                self._shard_limit = max(limit, MIN_SHARD)
                self.open = Segment(self.striped, self._runtime.new_id(), shape)
                return True
        return False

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
            queue = self._disks.queues[segment.shape.disks[shard]]
            new = not segment.length
            jobs += write_blocks(queue, segment, shard, stripes, blocks, create=new, pad=ends_run)
        self.batches.append(Batch(self.striped, jobs))
        self.open = segment.extended(length, new_run=not self._in_run)
        self._table.put(self.open)
        self._in_run = True
        self.striped += length

    def _data_blocks(self, stripe: Stripe, data: int) -> list[Bytes]:
        size = stripe.block
        if stripe.length == data * size:
            starts = range(stripe.start, stripe.start + stripe.length, size)
            return [self.backlog.read(start, start + size) for start in starts]
        payload = bytes(self.backlog.read(stripe.start, stripe.start + stripe.length))
        padded = memoryview(payload.ljust(data * size, b"\0"))
        return [padded[shard * size : (shard + 1) * size] for shard in range(data)]

    def unsynced_files(self) -> list[tuple[DiskQueue, str, bool]]:
        """Give the disk and name of each shard that holds backlog, and whether it is new."""
        start, queues = self.backlog.start, self._disks.queues
        return [
            (queues[serial], name, segment.start >= start)
            for segment in self._table.between(start, self.striped)
            if start < self.striped
            for serial, name in segment.files()
        ]

    def settle(self, end: int) -> None:
        """Note that everything below `end` is durable."""
        self.backlog.trim(end)
        self.batches = [batch for batch in self.batches if batch.start >= end]

    def doubtful_from(self) -> int | None:
        """Give the first address whose writes are known to have failed."""
        failed = [(b.start, job) for b in self.batches for job in b.jobs if job.error]
        if not failed:
            return None
        # A disk that is only full keeps what it took before; one that failed may not.
        only_full = all(job.out_of_room for _, job in failed)
        return failed[0][0] if only_full else self.backlog.start

    def rewind(self, address: int, index: Index) -> list[Job[None]]:
        """Take back the stripes from `address` on. No root has ever named them."""
        self.seal()
        jobs: list[Job[None]] = []
        for segment in self._table.between(address, self.striped) if address < self.striped else []:
            kept = segment.cut(address) if segment.start < address else None
            for serial, name in segment.files():
                queue = self._disks.queues[serial]
                jobs.append(queue.shrink(name, kept.shard_size) if kept else queue.delete(name))
            if kept:
                counted = min(address, self._table.frontier)
                self._table.put(kept, index.live_between(kept.start, counted))
            else:
                self._table.remove(segment)
        self._table.frontier = min(self._table.frontier, address)
        self.batches = [batch for batch in self.batches if batch.start < address]
        self.striped = address
        return jobs

    def skip_rest(self) -> None:
        """Leave the waiting bytes without a segment, for good."""
        self.seal()
        self.striped = self.backlog.end
