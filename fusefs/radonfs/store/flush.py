"""Writes and syncs all that the next root will refer to, elsewhere if a disk fails or is full."""

import errno
import logging
from dataclasses import dataclass
from functools import partial

from radonfs.disks.disk_queue import DiskQueue, NotCreatedError
from radonfs.disks.disk_set import DiskSet
from radonfs.disks.job import Job, all_done, failures
from radonfs.disks.superblock import MAX_TAIL
from radonfs.format.group import Column, Group
from radonfs.format.records import PAGE, Root, Tail
from radonfs.format.segment import Segment
from radonfs.store.data.segment_table import SegmentTable
from radonfs.store.data.writer import SegmentWriter
from radonfs.store.index import Index
from radonfs.store.obsolete_files import ObsoleteFiles
from radonfs.store.pages.pager import Pager, PageWrite
from radonfs.store.roots import DisksAwayError, RootWriter
from radonfs.store.space.free_space import FreeSpace
from radonfs.store.space.placement import capacity
from radonfs.store.state import State
from radonfs.store.transactions import transact
from radonfs.waiting import restarting

log = logging.getLogger(__name__)

_SMALL_COMMIT = 256 << 10
# Syncs that take longer are waking drives, so those that only get the root should wake too.
_SPIN_UP = 1.0


class _NoRoomError(Exception):
    """Room must be sought, with the lock let go."""


@dataclass(frozen=True)
class _Attempt:
    """A frozen state of the pool, with its writes and syncs under way."""

    root: Root
    condemned: int
    pages: PageWrite | None
    syncs: list[Job[None]]
    jobs: list[Job[None]]


@dataclass
class Flusher:
    """Call with the lock on commits held. `overhead` counts the bytes added to page files."""

    state: State
    disks: DiskSet
    space: FreeSpace
    table: SegmentTable
    writer: SegmentWriter
    pager: Pager
    index: Index
    obsolete: ObsoleteFiles
    roots: RootWriter
    overhead: int = 0
    _sync_refused: bool = False

    @property
    def is_needed(self) -> bool:
        unsaved = self.state.gathered.rows or self.writer.buffer or self.table.changed
        return bool(unsaved or self.pager.changed)

    def flush(self) -> tuple[Root, int]:
        """Give the root to write, and how many of the condemned files it lets go."""
        last_resort = False
        full: set[DiskQueue] = set()
        refusals: list[int] = []
        while True:
            changes = self.disks.changes
            self._restripe()
            try:
                attempt = restarting(partial(self._start, last_resort, refusals))
            except _NoRoomError as lack:
                if self.disks.waiting or self.disks.changes != changes:
                    raise DisksAwayError from None
                if last_resort:
                    raise OSError(errno.ENOSPC, str(lack)) from None
                self._seek_room()
                last_resort = True
                continue
            self._wake_the_rest(attempt)
            if not failures(attempt.jobs):
                return attempt.root, self._settle(attempt)
            self._take_back(attempt, full, refusals)

    def _restripe(self) -> None:
        """Deal with the stripes that a disk had no room for, or took with it when it failed."""
        if self.disks.waiting:
            raise DisksAwayError
        self.space.measure_new_disks()
        writer = self.writer

        def rewind() -> list[Job[None]]:
            address = writer.buffer.start if self._sync_refused else writer.refused_from()
            jobs = [] if address is None else writer.rewind(address, self.index.live_between)
            self._sync_refused = False
            if (address := self._doubtful_from()) is not None:
                jobs += writer.rewind(address, self.index.live_between)
            return jobs

        if jobs := self.state.view(rewind):
            failures(jobs)
            self.space.measure()

    def _doubtful_from(self) -> int | None:
        """Stripes that lack a few shards are still good, if there is no room to better them."""
        writer, policy = self.writer, self.space.policy()
        # A disk that has failed may have lost all that it took since its last sync.
        failed = {queue for batch in writer.batches for queue in batch.shards if not queue.writable}
        if not (hurt := [batch for batch in writer.batches if failed & batch.shards.keys()]):
            return None
        margin = min(batch.margin - len(failed & batch.shards.keys()) for batch in hurt)
        room = capacity((room.for_users for room in self.space.rooms().values()), policy)
        if margin < 0 or (policy.parity > margin and room >= writer.buffer.end - hurt[0].start):
            return hurt[0].start
        for serial in sorted(writer.do_without(failed)):
            self.disks.mark_stale(serial, writer.buffer.start, self.state.root.generation)
        return None

    def _start(self, last_resort: bool, refusals: list[int]) -> _Attempt:
        writer, pager, gathered = self.writer, self.pager, self.state.gathered
        small = gathered.size + len(writer.buffer) + len(pager.dirty) * PAGE <= _SMALL_COMMIT
        with self.roots.gathering(small=small), self.state.lock:
            with writer.deferring():
                gathered.place_all()
            tail = self._stripe(last_resort)
            self.table.advance(writer.striped)
            self._save_segments()
            self.index.forget_changes()
            try:
                refusing = [serial for serial in refusals if refusals.count(serial) > 1]
                pages = pager.start_write(self.space.rooms(), refusing) if pager.changed else None
            except OSError as error:
                self.table.revive()
                raise _NoRoomError(error.strerror) from None
            syncs = writer.start_syncs()
            jobs = [job for batch in writer.batches for job in batch.jobs] + syncs
            jobs += [job for each in pages.jobs.values() for job in each] if pages else []
            root = self.roots.next_root(
                pager.root(self.table.sums_as_saved()), tail, writer.striped
            )
            return _Attempt(root, len(self.obsolete.condemned), pages, syncs, jobs)

    def _stripe(self, last_resort: bool) -> Tail | None:
        """Give the bytes that the root must carry, as the disks have no room for them."""
        writer = self.writer
        catalog_bytes = max(self.pager.pending - self.pager.spare, 0) * PAGE
        if writer.stripe(to_the_end=True, catalog_bytes=catalog_bytes):
            return None
        if not last_resort or self.disks.waiting:
            raise _NoRoomError
        promised = max(writer.accepted, writer.striped)
        if unpromised := writer.buffer.end - promised:
            # Nobody was told that these are stored, and they must not hold up the rest.
            transact(self.index, self.table, lambda: self.index.undo_writes(promised))
            writer.retract(promised)
            log.error("the disks filled up under %d bytes that were being written", unpromised)
        if not self.index.live_between(writer.striped, promised):
            writer.skip_rest()
            return None
        if writer.waiting > MAX_TAIL:
            raise _NoRoomError("other programs have filled the disks")
        return Tail(writer.striped, bytes(writer.buffer.read(writer.striped, promised)), ())

    def _seek_room(self) -> None:
        self.obsolete.wait()
        self.space.measure()
        rooms, queues = self.space.rooms(), self.disks.queues
        self.space.shed_ballast(
            queues[serial] for serial, room in rooms.items() if room.for_moves <= 0
        )
        self.space.measure()

    def _save_segments(self) -> None:
        """Those that are dead stay in the table for now, as a write may yet be undone."""
        table, writer = self.table, self.writer
        dead: list[Segment] = []
        for segment in list(filter(None, map(table.get, sorted(table.changed)))):
            copied_to = writer.pinned_from is not None and segment.end > writer.pinned_from
            in_use = copied_to or writer.is_open(segment) or segment.start in table.pinned
            # A column goes only with its group, whose parity needs it.
            if table.live(segment) > 0 or in_use or isinstance(segment, Column):
                continue
            # The count is only a sum. The catalog has the last word on a deletion.
            if live := sum(self.index.live_between(*each) for each in segment.ranges()):
                table.put(segment, live)
            else:
                dead += (segment, *(segment.columns if isinstance(segment, Group) else ()))
        table.hold(dead)
        staying = table.changed - {segment.start for segment in dead}
        kept = [(each, table.live(each)) for each in filter(None, map(table.get, sorted(staying)))]
        if table.changed:
            removed = sorted(table.changed - {segment.start for segment, _ in kept})
            transact(self.index, table, lambda: self.index.save_segments(kept, removed))
        table.note_saved(dead)

    def _wake_the_rest(self, attempt: _Attempt) -> None:
        if not all_done(attempt.jobs, _SPIN_UP):
            busy = {job.queue for job in attempt.jobs}
            for queue in self.disks.working().values():
                if queue not in busy:
                    queue.probe()

    def _settle(self, attempt: _Attempt) -> int:
        with self.state.lock:
            self.writer.settle(attempt.root.frontier)
            self.index.settle_writes(attempt.root.frontier)
            self.overhead += attempt.pages.growth * PAGE if attempt.pages else 0
            files = self.pager.settle()
            for segment in self.table.bury():
                files += [] if isinstance(segment, Column) else segment.files()
            self.obsolete.condemned[:0] = files
            if files and self.state.cache:
                self.state.cache.queue.discard_shards({name for _, name in files})
            return attempt.condemned + len(files)

    def _take_back(self, attempt: _Attempt, full: set[DiskQueue], refusals: list[int]) -> None:
        """`full` and `refusals` gather the disks and page files that have had no room so far."""
        with self.state.lock:
            self.table.revive()
            # What a sync had no room for may be any of the writes before it.
            self._sync_refused = any(
                job.out_of_room and not isinstance(job.error, NotCreatedError)
                for job in attempt.syncs
            )
            jobs = self.pager.rewind()
        failures(jobs)
        for file, own in attempt.pages.jobs.items() if attempt.pages else ():
            refusals += [file.serial] * any(job.out_of_room for job in own)
        refused = list(dict.fromkeys(job.queue for job in attempt.jobs if job.out_of_room))
        self.space.distrust(full.intersection(refused))
        self.space.shed_ballast(refused)
        full.update(refused)
        self.space.measure()
