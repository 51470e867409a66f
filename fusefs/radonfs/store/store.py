"""An open pool's storage, and all that other packages may do with it."""

import errno
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from typing import Any, Generic, TypeVar

from msgspec.structs import replace

from radonfs.disks.discovery import Discovery
from radonfs.disks.disk_set import DiskSet
from radonfs.disks.members import DiskState
from radonfs.disks.runtime import Runtime
from radonfs.format.records import Root
from radonfs.signals import Signal
from radonfs.store.admission import Admission
from radonfs.store.caching import Caching
from radonfs.store.catalog_pages import CatalogPages
from radonfs.store.columns import Columns
from radonfs.store.commit import Committer
from radonfs.store.data.reader import Reader
from radonfs.store.data.segment_table import SegmentTable
from radonfs.store.data.writer import SegmentWriter
from radonfs.store.file_data import FileData
from radonfs.store.flush import Flusher
from radonfs.store.gathered import Gathered
from radonfs.store.index import Index
from radonfs.store.needs import Holding, StoreNeeds
from radonfs.store.obsolete_files import ObsoleteFiles
from radonfs.store.pages.pager import Pager
from radonfs.store.roots import RootWriter
from radonfs.store.segments import Segments
from radonfs.store.space.free_space import FreeSpace
from radonfs.store.state import State
from radonfs.store.transactions import transact

T = TypeVar("T")
IndexT = TypeVar("IndexT", bound=Index)


class Store(Generic[IndexT]):
    """Any thread may call it or its faces, and each call takes the lock that it needs.

    The faces are `data` for files, `pages` for the catalog, `segments` and `columns` for upkeep,
    `disks`, `cache`, and `space` and `admission` for room. Use the catalog in `view` and `change`.
    """

    def __init__(
        self,
        found: Discovery,
        root: Root,
        runtime: Runtime,
        open_index: Callable[[CatalogPages], IndexT],
        reclaim: Callable[[int], None],
    ) -> None:
        """Open the state that `root` describes, read-only. `reclaim` is to compact on demand."""
        self.runtime = runtime
        state = self._state = State(root, found.roots[0], runtime)
        table = self._table = SegmentTable()
        disks = self.disks = DiskSet(found, runtime, StoreNeeds(state, self._holdings))
        pager = self._pager = Pager(root.catalog, disks, state)
        space = self.space = FreeSpace(disks, state, lambda s: table.sums.used[s] + pager.stored(s))
        pager.load()
        self.pages = CatalogPages(state, pager, space)
        index = self.index = open_index(self.pages)
        try:
            self._load(root)
        except BaseException:
            index.close()
            raise
        writer = self._writer = SegmentWriter(disks, table, space, runtime)
        if root.tail:
            writer.buffer.extend([root.tail.data])
            writer.accepted = writer.buffer.end
        reader = self._reader = Reader(disks, table, state)
        obsolete = self._obsolete = ObsoleteFiles(disks, space)
        roots = self._roots = RootWriter(state, disks, space)
        flusher = Flusher(state, disks, space, table, writer, pager, index, obsolete, roots)
        self._committer = Committer(state, disks, flusher, roots, obsolete)
        self.admission = Admission(flusher, self._committer, reclaim)
        self.data = FileData(state, table, writer, reader)
        self.cache = Caching(state, disks, pager, reader, self.data)
        self.segments = Segments(state, table, writer, reader, pager, obsolete)
        self.columns = Columns(state, disks, table, writer, obsolete)
        self.changed, self.committed = Signal(), self._committer.committed
        self.troubled = state.troubled
        disks.changed.connect(self.troubled.send)

    def _load(self, root: Root) -> None:
        table, tail = self._table, root.tail
        table.open(self.index, root.catalog.sums)
        if tail and tail.address < table.frontier:
            raise OSError(errno.EIO, "the root's tail overlaps a segment")
        table.frontier = tail.address if tail else max(table.frontier, root.frontier)
        if tail:
            transact(self.index, table, lambda: self.index.repeat(tail.changes))

    def _holdings(self) -> Iterator[Holding]:
        for kind, totals in self._table.sums.totals.copy().items():
            if totals.live and kind.form != "column":
                yield kind.shape.disks, kind.shape.data
        for serial, file in self._pager.files.items():
            if self._pager.map.live[serial] > 0:
                yield file.disks, 1

    def view(self, call: Callable[[], T]) -> T:
        """Make a call that reads the catalog, as one step.

        It is started over whenever it lacks a page, so it must do no harm by being cut short.
        """
        return self._state.view(call)

    def change(self, call: Callable[[], T]) -> T:
        """Likewise, as a transaction. It must have been admitted."""

        def change() -> T:
            self._state.check_writable()
            return transact(self.index, self._table, call, self.cache.note_live)

        result = self._state.view(change)
        self.changed.send()
        return result

    def gather_in(self, gathered: Gathered) -> None:
        """Count these writes against the room, and make them part of every commit."""
        self._state.gathered = gathered

    def place_gathered(self) -> None:
        """Put all writes so far into the catalog."""
        self._state.view(self._state.gathered.place_all)

    def next_number(self) -> int:
        """Give a number that was never given before, not even before a crash."""
        with self._state.lock:
            # Numbers up to here are the root folder's, and the cookies of `.` and `..`.
            self._state.counter = max(self._state.counter, 2) + 1
            return self._state.counter

    @property
    def last_number(self) -> int:
        return self._state.counter

    @property
    def root(self) -> Root:
        """Give the newest root, with what has been amended since."""
        return self._state.root

    def amend(self, **changes: Any) -> None:
        """Change fields of the next root. With none, ask for a root all the same."""
        self._state.amend(**changes)

    def take_feature(self, name: str) -> None:
        """From the next commit on, a release that does not know it refuses the pool."""
        with self._state.lock:
            if name not in self.root.features:
                self.amend(features=tuple(sorted((*self.root.features, name))))

    def remember(self, **changes: Any) -> None:
        """Likewise for what is not worth a root of its own."""
        with self._state.lock:
            self._state.root = replace(self._state.root, **changes)

    @property
    def started(self) -> bool:
        return self._state.started

    @property
    def read_only(self) -> str | None:
        """Say why the pool takes no changes, if it does not."""
        return self._state.read_only

    @property
    def refusal(self) -> str | None:
        """Say why the last commit found no room, if it did not."""
        return self._committer.refusal

    def start_writing(self, *, fork: bool) -> None:
        """`fork` starts a new history, as writing without a quorum must."""
        self.space.measure()
        self._committer.start(fork=fork)
        self.admission.refresh()
        self.space.restore_ballast()

    def stop_waiting(self) -> None:
        """Go on without the awaited disks, on the owner's word, in a new history if need be."""
        present = self.disks.in_state(DiskState.WORKING, DiskState.CATCHING_UP)
        state = self._state
        if state.started and not state.is_quorum(state.unacknowledged or state.written, present):
            self._roots.force(present)
        self.disks.stop_waiting()

    def commit(self) -> None:
        """Make all changes so far durable, or raise ENOSPC or EIO."""
        self._committer.commit()

    def sync(self) -> None:
        """Likewise for the changes to files alone, which is quicker while they are few."""
        self._committer.sync(self.admission.take_tail)

    def reserve_column_addresses(self) -> None:
        """Writers pause for a commit, once in the pool's life. No data may be moving."""
        try:
            while not self.columns.reserve_addresses():
                self.admission.draining = True
                self.commit()
        finally:
            self.admission.draining = False
        self.commit()
        self.admission.refresh()

    def recount(self) -> None:
        """Sum the segments up anew, after their rows were changed behind the store's back."""
        self.commit()
        self.view(lambda: self._table.open(self.index, None))
        self.view(lambda: self._writer.leap(max(self._table.frontier, self.data.end)))
        self.amend()

    def commits_paused(self) -> AbstractContextManager[None]:
        """Keep the files on the disks as they are. Nothing inside may commit."""
        return self._committer.paused()

    def await_deletions(self) -> None:
        self._obsolete.wait()

    def finish(self) -> None:
        """Commit for the last time, and let other hosts have the pool."""
        self._committer.finish()

    def close(self) -> None:
        """Let the disks go, with no commit."""
        with self._state.lock:
            self._state.read_only = "the pool is closed"
            self.index.close()
        self._roots.close()
        self.disks.close()
