"""Decides which changes may start, so that nothing is accepted that cannot be stored."""

import errno
from collections import Counter
from collections.abc import Callable

from radonfs.disks.job import failures
from radonfs.disks.superblock import MAX_TAIL
from radonfs.format.records import PAGE, Tail, encode
from radonfs.format.segment import BLOCK
from radonfs.store.commit import Committer
from radonfs.store.flush import Flusher
from radonfs.store.space.placement import MIB, capacity, choose
from radonfs.waiting import wait_for

# The most written bytes in memory: those of the commit under way, and those of the next.
WRITE_BUFFERS = 192 * MIB
_QUICK_COMMIT = 32 * MIB
# Compacting a segment for less than this part of it is not worth the copying.
LEAST_GAIN = 1 / 64
# The pages that one request may change, besides those of its extents. Past rows double both.
_REQUEST_PAGES = 20


class Admission:
    """The changes that await a commit never need more pages than the catalog has slots in stock.

    So a deletion needs no room, and is never refused. `reclaim` compacts until so many bytes fit.
    While it is `draining`, every change first waits for a commit.
    """

    def __init__(
        self, flusher: Flusher, committer: Committer, reclaim: Callable[[int], None]
    ) -> None:
        self._flusher, self._committer, self._reclaim = flusher, committer, reclaim
        self._state, self._space = flusher.state, flusher.space
        self._writer, self._pager = flusher.writer, flusher.pager
        self._limit = self._measurement = self._overhead = 0
        self._width = self._parity = 1
        self.draining = False
        self._commit_pages, self._wanted_stock, self._appendable = 32, 0, 0

    @property
    def _page_limit(self) -> int:
        """Leave slots for the request that crosses the limit, with a `step` of extents."""
        spare = self._pager.spare - (_REQUEST_PAGES << self._flusher.index.keeps_past)
        return max(min(self._commit_pages, spare * 2 // 3), 1)

    @property
    def step(self) -> int:
        """Give the most extents, or pages, that one change may touch."""
        return min(max(self._page_limit // 4, 8), 1024) >> self._flusher.index.keeps_past

    @property
    def commit_is_due(self) -> bool:
        # Where commits cost no seeks, small ones keep reusing the same memory, which is quicker.
        return (
            (len(self._writer.buffer) >= _QUICK_COMMIT and self._flusher.roots.is_quick)
            # What is striped already takes the drives little time to finish.
            or 3 * self._buffered >= 2 * WRITE_BUFFERS
            or 2 * self._state.gathered.size >= WRITE_BUFFERS
            or 2 * self._pager.pending >= self._page_limit
        )

    @property
    def _buffered(self) -> int:
        return len(self._writer.buffer) + self._state.gathered.size

    def _is_congested(self) -> bool:
        pages = self._pager.pending + 2 * self._state.gathered.rows
        return self.draining or self._buffered >= WRITE_BUFFERS or pages >= self._page_limit

    def may_gather(self, size: int, rows: int) -> bool:
        """What is not striped yet must fit however narrow lost disks make it, and in one step."""
        gathered = self._state.gathered
        roomy = self.budget >= (gathered.size + size) * self._width
        return roomy and gathered.rows + rows <= self.step

    @property
    def budget(self) -> int:
        """Give the bytes that may be appended before the disks must be measured again."""
        overhead = self._flusher.overhead - self._overhead + len(self._pager.dirty) * PAGE
        end = self._writer.buffer.end + self._state.gathered.size
        return self._limit - end - overhead * self._width

    @property
    def has_page_room(self) -> bool:
        """Tell whether a commit of one more request would find room."""
        return self._pager.spare + self._appendable >= _REQUEST_PAGES

    def refresh(self, *, quickly: bool = False) -> None:
        self._space.measure(quickly=quickly)
        with self._state.lock:
            self._measurement = self._space.measurements
            rooms, policy = self._space.rooms(), self._space.policy()
            self._limit = self._writer.striped + capacity(
                (r.for_users for r in rooms.values()), policy
            )
            self._limit -= self._kept_for_past(policy.data)
            self._overhead = self._flusher.overhead
            self._width, self._parity = policy.data, policy.parity
            self._wanted_stock = self._pager.wanted_stock(rooms)
            free = sorted((room.for_moves for room in rooms.values()), reverse=True)
            self._appendable = max(min(free[: policy.parity + 1], default=0), 0) // PAGE
            if rooms:
                self._commit_pages = min(r.allowance.commit for r in rooms.values()) // PAGE // 2

    def _kept_for_past(self, width: int) -> int:
        """Deleted rows go to new pages, and SQLite frees an old one only when two thirds have."""
        return self._flusher.index.keeps_past * self._pager.pages * PAGE * width * 2 // 3

    def _fits(self, size: int, *, measured: bool) -> bool:
        if size:
            return measured and self.budget >= size
        # New names and owners can make the catalog grow, which must leave deletions their slots.
        return 4 * (self._pager.spare + measured * self._appendable) >= 3 * self._wanted_stock

    def admit(self, size: int) -> None:
        """Wait until a change may start that appends `size` bytes, or raise EROFS or ENOSPC."""
        self._state.check_writable()
        measured = self._space.fresh and self._space.measurements == self._measurement
        if self._is_congested() or not self._fits(size, measured=measured):
            wait_for(lambda: self._make_room(size))

    def admit_deletion(self) -> None:
        """Wait until few enough changes await a commit."""
        self._state.check_writable()
        if self._is_congested():
            wait_for(lambda: self._committer.commit(self._is_congested))

    def admit_growth(self, pages: int = 0) -> None:
        """Likewise for a change that adds rows but must pass on a full pool, as for a snapshot.

        It may use up the reserve and the ballast, but not the slots for deleting a snapshot.
        """
        self.admit_deletion()
        if self._pager.spare < (wanted := pages + 2 * _REQUEST_PAGES) and not (
            self._space.fresh and self._has_slots(wanted)
        ):
            wait_for(lambda: self._find_slots(wanted))

    def _has_slots(self, wanted: int) -> bool:
        with self._state.lock:
            free = sorted((room.free for room in self._space.rooms().values()), reverse=True)
            unreserved = max(min(free[: self._parity + 1], default=0), 0) // PAGE
            return self._pager.spare + unreserved >= wanted

    def _find_slots(self, wanted: int) -> None:
        def shed_ballast() -> None:
            self._space.shed_ballast(self._flusher.disks.working().values())

        disks, changes = self._flusher.disks, -1
        # Nothing can be told of the room while disks come and go.
        while changes != disks.changes:
            changes = disks.changes
            for remedy in (disks.await_enough, self.settle, shed_ballast):
                remedy()
                self.refresh()
                if self._has_slots(wanted):
                    return
        raise OSError(errno.ENOSPC, "the disks have no room for what snapshots would have to keep")

    def _make_room(self, size: int) -> None:
        self.admit_deletion()
        self.refresh(quickly=True)
        for remedy in (self.settle, lambda: self._reclaim(size), self.settle):
            if self._fits(size, measured=True):
                return
            self._flusher.disks.await_enough()
            remedy()
            self.refresh()
        if not self._fits(size, measured=True):
            self._state.check_writable()
            if not self._flusher.disks.waiting:
                raise OSError(errno.ENOSPC, "the pool is full")
            self._make_room(size)

    def settle(self) -> None:
        """Commit, and wait until the space that this frees is really free."""
        self._committer.commit()
        self._flusher.obsolete.wait()

    def _try_accept(self) -> bool:
        """Vouch for all that was written, if the ballast covers what is not on the disks yet."""
        writer, ballast = self._writer, self._space.ballast()
        # R of the disks may fail as well, and R + 1 must then be left that have theirs.
        covered = min(ballast[: 2 * self._parity + 1], default=0) // 2
        with self._state.lock:
            if (
                self._state.read_only
                or self._committer.refusal
                or writer.waiting > min(self._width * BLOCK, covered)
                or not writer.all_written()
            ):
                return False
            writer.accepted = writer.buffer.end
            return True

    def accept(self) -> None:
        """Return once all that was written is sure to be stored, though not yet durable."""
        if not self._try_accept():
            wait_for(self._await_acceptance)

    def _await_acceptance(self) -> None:
        with self._state.lock:
            if not self._state.read_only:
                self._writer.stripe()
            jobs = [job for batch in self._writer.batches for job in batch.jobs]
        failures(jobs)
        if not self._try_accept():
            self._committer.commit()

    def take_tail(self) -> Tail | None:
        """Give all changes since the last whole commit, if a root can carry them."""
        if self._buffered > MAX_TAIL:
            return None
        self._state.gathered.place_all()
        buffer = self._writer.buffer
        if (changes := self._flusher.index.changes()) is None:
            return None
        tail = Tail(buffer.start, bytes(buffer.read(buffer.start, buffer.end)), changes)
        # The next whole commit has to find room for these bytes, whoever fills the disks.
        return tail if len(encode(tail)) <= MAX_TAIL and self._try_accept() else None

    def free_bytes(self) -> int:
        """Predict what can still be written, with the room that compaction would gain."""
        table = self._flusher.table
        with self._state.lock:
            dead: Counter[int] = Counter()
            rooms, policy = self._space.rooms(), self._space.policy()
            widest = choose({serial: room.for_users for serial, room in rooms.items()}, policy)
            for kind, totals in table.sums.totals.items():
                shape, size = kind.shape, int(totals.shard_bytes * (1 - LEAST_GAIN))
                if kind.form != "group":
                    gain = size - totals.live // shape.data
                elif widest and widest.data > shape.data:
                    gain = (size - totals.live // widest.data) * shape.parity // len(shape.disks)
                else:
                    continue
                dead.update(dict.fromkeys(shape.disks, max(gain, 0)))
            free = capacity((rooms[s].for_users + dead[s] for s in rooms), policy)
            uncounted = self._writer.buffer.end + self._state.gathered.size - table.frontier
            return max(free - uncounted - self._kept_for_past(self._width), 0)
