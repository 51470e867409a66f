"""Settles striped files on their homes, and keeps the groups wide, one group at a time."""

import errno
import logging
from collections import Counter, defaultdict
from functools import partial

from radonfs.disks.disk import NO_ROOM
from radonfs.format.group import Column, Group
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.store.file_data import LARGE_FILE
from radonfs.store.space.placement import MIB, MIN_SHARD, Room
from radonfs.upkeep.move.mover import rewrite
from radonfs.upkeep.move.page_files import spread_pages
from radonfs.upkeep.move.scatter import MOST_BYTES
from radonfs.upkeep.settle.backlog import Backlog
from radonfs.upkeep.settle.builder import build
from radonfs.upkeep.settle.census import take_census
from radonfs.upkeep.settle.grouping import Loose, Step, Vacancies, group_anew, regroup
from radonfs.upkeep.settle.homes import File, Homes
from radonfs.volume.nodes import MAX_SIZE

log = logging.getLogger(__name__)

_MOST_LOOSE = 256
# For a smaller file, columns of its own would cost too much in padding.
_LEAST_APART = 4 * MIB
# Unasked, a group is made narrower than a stripe would be only on disks with this part free.
_AMPLE = 0.25


class Settler:
    """An `eager` one lets no file wait for others to fill the columns beside it."""

    def __init__(self, pool: Pool, *, eager: bool) -> None:
        self._pool, self._store, self._segments = pool, pool.store, pool.store.segments
        self._columns, self._eager = pool.store.columns, eager
        self._backlogs: defaultdict[int, Backlog] = defaultdict(Backlog)
        self._striped, self._batch = Counter[int](), 0
        self._cursor = self._seen = 0
        self._last: list[int] = []
        self._narrow: set[int] = set()
        self._narrow_as_of: object = None
        self._requeued: set[bytes] = set()
        self._failed: set[bytes] = set()
        self._spread = False

    def restart(self) -> None:
        """Look again at the files that were passed over."""
        self._cursor = self._seen = 0

    def step(self, task: Task) -> bool:
        """Tell whether there may be more to do."""
        pool = self._pool
        with pool.move_lock:
            if not self._can_work():
                return False
            if self._narrow_as_of != self._state:  # A command has settled files meanwhile.
                self._backlogs.clear()
                self.restart()
            if not any(backlog.size for backlog in self._backlogs.values()):
                self._refill(task)
            if not (rooms := self._vacancies()):
                self._backlogs.clear()
                self.restart()
                return False
            policy = self._store.space.policy()
            step = regroup(self._loose(), self._backlogs, rooms, policy)
            if not step and (step := group_anew(self._backlogs, rooms, policy, self._last)):
                step = step if self._is_affordable(step, rooms) else None
            if step:
                return self._make(step, task)
            self._backlogs.clear()
            return self._cursor > 0

    def drop_dead_column(self, task: Task) -> bool:
        """Tell whether there was one, and room to do it."""
        with self._pool.move_lock:
            if not self._can_work():
                return False
            dead = [each for each in self._loose() if len(each.columns) < each.group.shape.data]
            if not (rooms := self._vacancies(moving=True)):
                return False
            step = regroup(dead, {}, rooms, self._store.space.policy())
            return step is not None and self._make(step, task)

    def _can_work(self) -> bool:
        """While a disk is away, or leaving, its files would be given other homes."""
        disks, root = self._pool.disks, self._store.root
        whole = root.layout == "whole" and len(disks.targets()) > root.parity
        return whole and not disks.broken() and not disks.waiting and not disks.heirs()

    def _measure(self) -> dict[int, Room]:
        """Give nothing if asking the disks shows that one has gone."""
        self._store.await_deletions()
        self._store.space.measure()
        rooms = self._store.space.rooms()
        return rooms if self._can_work() else {}

    def _refill(self, task: Task) -> None:
        store, segments = self._store, self._segments
        self._requeue_wasteful()
        if not self._cursor:
            if self._seen == segments.frontier:
                return
            store.reserve_column_addresses()
            segments.seal()
            self._seen = segments.frontier
        census = take_census(self._pool, self._cursor)
        self._cursor = census.end if self._cursor < census.end < self._seen else 0
        if not (rooms := self._measure()):
            self.restart()
            return
        eventual = {disk: room.for_users + census.striped[disk] for disk, room in rooms.items()}
        loads, width = self._columns.settled(), store.space.policy().data
        homes = Homes(loads, eventual, width).assign(census.folders)
        tallest = min(room.allowance.shard for room in rooms.values())
        large = min(max(tallest // 4, _LEAST_APART), LARGE_FILE)
        files = [file for folder in census.folders for file in folder.files if file.number in homes]
        for file in sorted(files, key=lambda file: file.unsettled >= large):
            if file.home in (None, home := homes[file.number]):
                self._backlogs[home].add(file.ranges, apart=file.unsettled >= large)
            elif self._eager:
                self._unsettle(file, task)
        self._striped, self._batch = census.striped, self._waiting

    @property
    def _state(self) -> object:
        return self._store.root.columns, self._store.space.policy()

    @property
    def _waiting(self) -> int:
        return sum(backlog.size for backlog in self._backlogs.values())

    def _requeue_wasteful(self) -> None:
        """What is left in a column that is mostly dead is copied, to the same home."""
        for column, live in self._columns.wasteful():
            if live and column.id not in self._requeued:
                self._requeued.add(column.id)
                at = partial(self._pool.catalog.extents.at, column.start, column.end)
                ranges = [(e.address, e.address + e.length) for e in self._store.view(at)]
                self._backlogs[column.disk].add(ranges)

    def _unsettle(self, file: File, task: Task) -> None:
        """Stripe a file that has outgrown its home, so that it is never on two, if that fits."""
        pool, offset = self._pool, 0
        first, end = self._columns.addresses
        look_up = partial(pool.catalog.extents.of, file.number)
        while found := self._store.view(partial(look_up, offset, MAX_SIZE, 1)):
            extent = found[0].clip(offset, max(offset, found[0].offset) + MOST_BYTES)
            if first <= extent.address < end and not rewrite(pool, [extent], task, extent.length):
                return
            offset = extent.end

    def _vacancies(self, *, moving: bool = False) -> Vacancies | None:
        """Of each disk's reserve, half stays for compaction unless this is what compacts."""
        if not (rooms := self._measure()):
            return None
        left = min(self._waiting / max(self._batch, 1), 1)
        return Vacancies(
            {disk: room.for_moves if moving else room.for_width for disk, room in rooms.items()},
            {
                disk: room.for_users + int(left * self._striped[disk]) - self._backlogs[disk].size
                for disk, room in rooms.items()
            },
            min(room.allowance.shard for room in rooms.values()),
        )

    def _is_affordable(self, step: Step, rooms: Vacancies) -> bool:
        space, policy = self._store.space, self._store.space.policy()
        usable = sum(
            spare >= MIN_SHARD or self._backlogs[d].size > 0 for d, spare in rooms.spare.items()
        )
        if self._eager or len(step.homes) >= min(policy.data, usable - policy.parity):
            return True
        return all(
            rooms.spare[disk] - step.height >= _AMPLE * (rooms.now[disk] + space.used(disk))
            for disk in step.parity_disks
        )

    def _loose(self) -> list[Loose]:
        segments, policy = self._segments, self._store.space.policy()
        if self._narrow_as_of != self._state:
            found = segments.with_live(*self._columns.addresses)
            self._narrow = {group.start for group, _ in found if group.shape.data < policy.data}
            self._narrow_as_of = self._state
        dead = [column.group for column, live in self._columns.wasteful() if not live]
        loose = []
        for start in dict.fromkeys([*dead, *sorted(self._narrow, reverse=True)]):
            if not (described := self._columns.group_at(start)):
                self._narrow.discard(start)
            elif not (columns := self._live_columns(*described)):
                segments.review([described[0]])
            elif self._is_sound(described[0]) and len(columns) <= policy.data:
                loose.append(Loose(described[0], columns))
            if len(loose) == _MOST_LOOSE:
                break
        return loose

    @staticmethod
    def _live_columns(group: Group, lives: list[int]) -> tuple[Column, ...]:
        return tuple(column for column, live in zip(group.columns, lives, strict=True) if live)

    def _is_sound(self, group: Group) -> bool:
        return not group.flaws and group.id not in self._failed

    def _make(self, step: Step, task: Task) -> bool:
        contents = {home: self._backlogs[home].take(step.height) for home in step.homes}
        known = self._narrow_as_of == self._state
        changes = self._pool.disks.changes
        try:
            if not self._spread:  # A crash in `add` can leave a disk without the list of files.
                spread_pages(self._pool)
                self._spread = True
            group = build(self._pool, step, contents, task)
        except OSError as error:
            return self._recover(step, error, disks_changed=changes != self._pool.disks.changes)
        finally:
            if known:
                self._narrow_as_of = self._state
        if group and group.shape.data < self._store.space.policy().data:
            self._narrow.add(group.start)
        self._last = step.homes or self._last
        self._store.commit()
        return True

    def _recover(self, step: Step, error: OSError, *, disks_changed: bool) -> bool:
        """Tell whether to carry on. The files are still striped, or in their old groups."""
        self._backlogs.clear()
        if disks_changed or error.errno == errno.EAGAIN:
            self.restart()
            return True
        if error.errno not in NO_ROOM:
            self._failed.update(old.id for old in step.old)
            raise OSError(errno.EIO, f"a file could not settle: {error.strerror}") from error
        log.info("settling has to wait: %s", error.strerror)
        return False
