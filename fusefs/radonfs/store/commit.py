"""The commit protocol: data and catalog first, then the root, and only then deletions."""

import errno
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

from msgspec.structs import replace

from radonfs.disks.disk import Disk
from radonfs.disks.disk_queue import DiskQueue, Job, NotCreatedError, failures
from radonfs.disks.superblock import MAX_ROOT, ForeignRootError
from radonfs.format import quorum
from radonfs.format.records import PAGE, CatalogRoot, Root, Tail, pack
from radonfs.store.data.segment_table import Index
from radonfs.store.store import Store
from radonfs.text import printable

log = logging.getLogger(__name__)

# More numbers than one commit's worth of requests can use.
_COUNTER_LEAP = 1 << 24
_SMALL_COMMIT = 256 << 10


@dataclass(frozen=True)
class _Frozen:
    """One attempt at a commit, with its writes and syncs under way."""

    root: Root
    end: int
    syncs: list[Job[None]]
    jobs: list[Job[None]]
    trash: int


class Committer:
    """`lock` lets one commit run at a time. Take it before the store's lock, never after."""

    def __init__(self, store: Store, index: Index) -> None:
        self._store, self._index = store, index
        self.lock = threading.RLock()
        self.on_commit: Callable[[], None] = lambda: None
        self.started = False
        self.pinned_from: int | None = None
        self.trash: list[tuple[int, str]] = []
        self.overhead = 0
        self._deletions: list[Job[None]] = []
        self._voters = store.root.former_voters or quorum.voters(store.root.members)
        self._forced_voters: tuple[int, ...] = ()
        self._begun = self._finished = 0

    def start(self, newest: Root, *, fork: bool) -> None:
        """Begin writing. `fork` starts a new history, as writing without a quorum must."""
        store = self._store
        with self.lock:
            store.space.measure()
            store.read_only, self.started = None, True
            if fork:
                self._forced_voters = tuple(
                    serial
                    for serial in quorum.voters(store.root.members)
                    if serial in store.disks.working()
                ) or tuple(store.disks.working())
                self._voters = ()
                forks = (*newest.forks, quorum.position(newest))[-quorum.KEPT_FORKS :]
                store.amend(
                    history=store.runtime.new_id(), forks=forks, generation=newest.generation
                )
            else:
                # No root is written until the one before it is on a quorum. So a root that
                # we cannot see is at most one generation ahead, and two commits outrank it.
                self._write_root(newest)
            store.counter = max(store.counter, newest.counter) + (
                _COUNTER_LEAP if newest.holder else 0
            )
            store.amend(session=store.runtime.new_id(), holder=store.runtime.host)
            for _ in range(2):
                self._write_root(self._next_root(store.root.catalog, store.root.tail))

    @property
    def dirty(self) -> bool:
        store = self._store
        return bool(
            store.amended or store.pager.changed or store.appender.backlog or store.table.changed
        )

    def commit(self) -> None:
        """Make all changes so far durable, or raise ENOSPC or EIO. Callers share commits."""
        store, seen = self._store, self._begun
        with self.lock:
            if self._finished > seen or not self.started:
                return
            if not self.dirty and self._finished == self._begun:
                return
            if store.read_only:
                raise OSError(errno.EIO, store.read_only)
            with self._stopping_on_failure():
                self._commit()
        self.on_commit()

    def commit_tail(self, take_tail: Callable[[], Tail | None]) -> bool:
        """Make the changes to files durable with a root alone. False if that takes a `commit`."""
        store = self._store
        with self.lock:
            with store.lock:
                # A tail follows on from the last freeze, so that must have been committed.
                if store.amended or self._finished < self._begun or not (tail := take_tail()):
                    return False
                if tail == store.root.tail or not tail.changes:
                    return True
                root = self._next_root(store.root.catalog, tail)
            with self._stopping_on_failure():
                self._write_root(root)
        return True

    @contextmanager
    def _stopping_on_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, OSError) and error.errno == errno.ENOSPC:
                raise
            if not self._store.read_only:
                log.exception("a commit failed")
                self._stop(f"a commit failed: {error}")
            raise OSError(errno.EIO, self._store.read_only) from error

    def _commit(self) -> None:
        store = self._store
        refused: set[DiskQueue] = set()
        while True:
            with self._gathering(self._is_small), store.lock:
                self._begun += 1
                frozen = self._freeze()
            if not failures(frozen.jobs):
                break
            with store.lock:
                self._rewind(frozen, refused)
        with store.lock:
            store.appender.settle(frozen.end)
            store.pager.settle()
        self._write_root(frozen.root)
        self._finished = self._begun
        with store.lock:
            self.delete(self.trash[: frozen.trash])
            del self.trash[: frozen.trash]

    @property
    def _is_small(self) -> bool:
        store = self._store
        return len(store.appender.backlog) + len(store.pager.dirty) * PAGE <= _SMALL_COMMIT

    def _gathering(self, small: bool) -> AbstractContextManager[None]:
        """Have the batcher make the disk calls, unless there is enough to do in parallel."""
        store = self._store
        queues = store.disks.working().values() if small else ()
        return store.batcher.gathering([queue.writer for queue in queues if queue.writer])

    def _freeze(self) -> _Frozen:
        store, appender, pager = self._store, self._store.appender, self._store.pager
        self._require_quorum(replace(store.root, members=store.disks.snapshot()))
        self._stripe_backlog()
        store.table.advance(appender.striped, self._index)
        self._save_segments()
        self._index.forget_changes()
        page_jobs: list[Job[None]] = []
        if pager.changed:
            try:
                write = pager.start_write(store.space.rooms(), store.root.parity)
            except OSError:
                self._find_room()
                write = pager.start_write(store.space.rooms(), store.root.parity)
            name, new = write.file.name, not write.file.slots
            page_jobs = write.jobs + [job.queue.sync(name, new=new) for job in write.jobs]
            self.overhead += (len(write.pages) + len(write.nodes) + 1) * PAGE
            self.trash += [(s, file.name) for file in pager.drop_dead_files() for s in file.disks]
        syncs = [queue.sync(name, new=new) for queue, name, new in appender.unsynced_files()]
        writes = [job for batch in appender.batches for job in batch.jobs]
        jobs = writes + page_jobs + syncs
        root = self._next_root(pager.root(), None)
        return _Frozen(root, appender.striped, syncs, jobs, len(self.trash))

    def _stripe_backlog(self) -> None:
        appender = self._store.appender
        catalog_bytes = len(self._store.pager.dirty) * PAGE
        if appender.stripe(to_the_end=True, catalog_bytes=catalog_bytes):
            return
        self._find_room()
        if appender.stripe(to_the_end=True, catalog_bytes=catalog_bytes):
            return
        if appender.striped < appender.accepted:
            raise OSError(errno.ENOSPC, "other programs have filled the disks")
        # Nobody was told that these bytes are stored, and they must not hold up the rest.
        log.error("the disks filled up under %d bytes that were being written", appender.waiting)
        self._index.abandon(appender.striped, appender.backlog.end)
        appender.skip_rest()

    def _find_room(self) -> None:
        store = self._store
        self.await_deletions()
        store.space.measure()
        rooms, queues = store.space.rooms(), store.disks.queues
        store.space.shed(queues[serial] for serial in rooms if rooms[serial].for_moves <= 0)
        store.space.measure()

    def _save_segments(self) -> None:
        table, appender = self._store.table, self._store.appender
        for start in sorted(table.changed):
            segment = table.get(start)
            if not segment or table.live[start] > 0 or appender.is_open(segment):
                continue
            if self.pinned_from is not None and segment.end > self.pinned_from:
                continue
            # The count is only a findings. The catalog has the last word on a deletion.
            if live := self._index.live_between(start, segment.end):
                table.put(segment, live)
            else:
                table.remove(segment)
                self.trash += segment.files()
        if table.changed:
            kept = [(s, table.live[s.start]) for s in map(table.get, sorted(table.changed)) if s]
            removed = [start for start in sorted(table.changed) if not table.get(start)]
            self._index.save_segments(kept, removed)
            table.changed.clear()

    def _next_root(self, catalog: CatalogRoot, tail: Tail | None) -> Root:
        store = self._store
        members = store.disks.snapshot()
        changing = bool(self._voters) and quorum.voters(members) != self._voters
        # A change of voters takes a second commit, which drops the former ones.
        store.amended = changing
        return replace(
            store.root,
            generation=store.root.generation + 1,
            members=members,
            former_voters=self._voters if changing else (),
            catalog=catalog,
            tail=tail,
            counter=store.counter,
        )

    def _rewind(self, frozen: _Frozen, refused: set[DiskQueue]) -> None:
        """Take back what may not have reached the disks, so that it is written elsewhere."""
        store = self._store
        store.amended = True
        address = store.appender.doubtful_from()
        full = [job.queue for job in frozen.jobs if job.out_of_room]
        if any(job.error and not isinstance(job.error, NotCreatedError) for job in frozen.syncs):
            address = store.appender.backlog.start
        jobs = store.pager.rewind()
        if address is not None:
            jobs += store.appender.rewind(address, self._index)
        failures(jobs)
        store.space.distrust(refused.intersection(full))
        store.space.shed(full)
        refused.update(full)
        store.space.measure()

    def _write_root(self, root: Root) -> None:
        store = self._store
        packed = pack(root)
        if len(packed) > MAX_ROOT:
            raise self._stop("the root record has outgrown its slot")

        def write(serial: int, queue: DiskQueue) -> Job[None]:
            ring = store.disks.rings[serial]

            def call(disk: Disk) -> None:
                ring.write(disk, root, packed)

            return queue.change(call)

        members = {member.serial for member in root.members}
        with self._gathering(len(store.appender.backlog) <= _SMALL_COMMIT):
            jobs = {
                s: write(s, queue) for s, queue in store.disks.working().items() if s in members
            }
        try:
            for job in failures(jobs.values()):
                job.queue.drop("it has no room for a root record", readable=True)
        except ForeignRootError as error:
            raise self._stop(f"host {printable(str(error))} has taken the pool over") from None
        # Every disk that is still working now has the root, so R + 1 do unless fewer are left.
        self._require_quorum(root, {serial for serial, job in jobs.items() if not job.error})
        self._voters = quorum.voters(root.members)
        with store.lock:
            store.root = replace(
                store.root,
                generation=root.generation,
                catalog=root.catalog,
                tail=root.tail,
                members=root.members,
            )

    def _require_quorum(self, root: Root, present: set[int] | None = None) -> None:
        if present is None:
            present, root = set(self._store.disks.working()), replace(root, former_voters=())
        if not (
            quorum.has_quorum(root, present) or quorum.is_majority(self._forced_voters, present)
        ):
            raise self._stop("too many disks have failed for the rest to go on alone")

    def _stop(self, reason: str) -> OSError:
        log.error("the pool is now read-only: %s", reason)
        self._store.read_only = reason
        self._store.on_trouble()
        return OSError(errno.EIO, reason)

    def delete(self, files: list[tuple[int, str]]) -> None:
        """Start deleting files, given by disk and name, that no root in use refers to."""
        store = self._store
        with store.lock:
            queues = store.disks.working()
            self._deletions = [job for job in self._deletions if not job.done]
            for serial, name in files:
                if serial in queues:
                    self._deletions.append(queues[serial].delete(name))
                    store.space.freed(queues[serial])

    def await_deletions(self) -> None:
        failures(list(self._deletions))

    def finish(self) -> None:
        """Commit for the last time, and let other hosts have the pool."""
        if self.started:
            self.commit()
            if not self._store.read_only:
                self._store.amend(holder="")
                self.commit()
                self.await_deletions()
