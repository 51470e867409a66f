"""An open pool: its layers put together, and the rules for when it may be written."""

import logging
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Protocol

from msgspec.structs import replace

from radoncode.frt.paths import KernelError, self_test
from radonfs.catalog.catalog import Catalog
from radonfs.catalog.database import DatabaseError
from radonfs.disks.discovery import Discovery, discover
from radonfs.disks.disk_queue import close_all
from radonfs.disks.members import DiskState
from radonfs.disks.runtime import Runtime
from radonfs.disks.smart import SmartVerdicts
from radonfs.errors import RadonError
from radonfs.format import quorum
from radonfs.format.records import CatalogRoot, Root, Tail
from radonfs.pool import redundancy
from radonfs.pool.cache import PoolCache
from radonfs.pool.progress import Task
from radonfs.snapshots.rollback import roll_back
from radonfs.snapshots.schedule import Schedule
from radonfs.snapshots.snapshots import Snapshots
from radonfs.store.caching import Folder
from radonfs.store.store import Store
from radonfs.text import plural, printable
from radonfs.volume.kernel import Kernel
from radonfs.volume.volume import Volume

log = logging.getLogger(__name__)

CATALOG_LOST = (
    "too many disks are missing for the list of files to be read; "
    "bring more of the pool's disks back, and name them all"
)


class Reclaimer(Protocol):
    """Wins back the room of what has been deleted."""

    def reclaim(self, size: int) -> None:
        """Compact whatever gains space, until `size` bytes fit."""

    def compact(self, task: Task, *, idle: bool) -> bool:
        """Do one round in the background. Tells whether there was anything to do."""

    def put_in_order(self, task: Task) -> bool:
        """Do one round of laying files out well. Tells whether there may be more to do."""

    def before_closing(self) -> None:
        """Leave the pool tidy, as far as that is quick."""


class Pool:
    """Opens read-only, having written nothing. `start_writing` changes that.

    One command at a time holds `task_lock`, and one move of data `move_lock`. A pool has a
    `kernel` while it is mounted.
    """

    def __init__(
        self, paths: Sequence[str], runtime: Runtime, reclaimer: Callable[["Pool"], Reclaimer]
    ) -> None:
        check_kernel()
        found = discover(paths, runtime)
        self.named, self.warnings = found.named, found.warnings
        self.newest = found.roots[0]
        self.catalog_lost = self.rolled_back = self.protected = False
        # The kernel keeps such a mount read-only, even once a repair has made the pool writable.
        self.mounted_read_only = False
        self.mounted_device = ""
        self._witnesses = {serial for serial, disk in found.disks.items() if disk.contents.roots}
        try:
            self.store = self._load(found, runtime)
        except BaseException:
            close_all(disk.queue for disk in found.disks.values())
            raise
        self.catalog, self.disks = self.store.index, self.store.disks
        self.volume = Volume(self.store)
        self.snapshots, self.restore_lock = Snapshots(self.store), threading.Lock()
        self.schedule = Schedule(self.store, self.snapshots)
        self.kernel: Kernel | None = None
        self.smart = SmartVerdicts()
        if self.snapshots.timeline.settings.rollback in self.snapshots.timeline.snapshots:
            self.warnings.append("a rollback was interrupted; mounting the pool finishes it")
        self.cache: PoolCache | None = None
        self.task: Task | None = None
        self.task_lock, self.move_lock = threading.Lock(), threading.RLock()
        self.reclaimer = reclaimer(self)

    def _load(self, found: Discovery, runtime: Runtime) -> Store[Catalog]:
        def load(catalog: CatalogRoot, tail: Tail | None) -> Store[Catalog]:
            root = replace(self.newest, catalog=catalog, tail=tail)
            open_catalog = partial(Catalog, now=runtime.time_ns())
            return Store(found, root, runtime, open_catalog, lambda n: self.reclaimer.reclaim(n))

        for root in _fallbacks(found.roots):
            try:
                store = load(root.catalog, root.tail)
            except (OSError, DatabaseError) as error:
                log.info("the catalog of commit %d is unreadable: %s", root.generation, error)
                continue
            if root is not self.newest:
                self.rolled_back = True
                behind = plural(self.newest.generation - root.generation, "commit")
                self.warnings.append(
                    f"the newest catalog cannot be read; this is the pool at least {behind} earlier"
                )
            return store
        # With an empty stand-in, the disks can still be reported on.
        self.catalog_lost = True
        return load(CatalogRoot(), None)

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def use_cache(self, folder: Folder, size: int) -> PoolCache:
        self.cache = PoolCache(self.store, self.volume.files, folder, size)
        return self.cache

    @property
    def writable(self) -> bool:
        return not self.store.read_only

    def has_quorum(self) -> bool:
        """A disk with no readable root cannot say what it missed, so it votes only when all do."""
        present = set(self.disks.working())
        witnesses = self._witnesses | self.disks.returned
        return quorum.has_quorum(self.newest, present & witnesses) or present.issuperset(
            (*quorum.voters(self.newest.members), *self.newest.former_voters)
        )

    def has_lost_segments(self) -> bool:
        """Tell whether disks that nobody waits for put data out of reach."""
        present = self.disks.at_hand() | self.disks.awaited()
        return self.catalog_lost or self.rolled_back or redundancy.out_of_reach(self.store, present)

    def can_do_without_the_absent(self) -> bool:
        """Tell whether the disks that answer now hold everything."""
        present = self.disks.at_hand() - self.disks.in_state(DiskState.WAITED_FOR)
        return not (self.has_lost_segments() or redundancy.out_of_reach(self.store, present))

    def remembered_paths(self) -> list[str]:
        """Give the absent disks' last paths, unless those may be another copy's of this pool."""
        members, working = self.disks.members, self.disks.working()
        was = {member.serial: member.path for member in self.newest.members}
        if not any(was.get(serial) == members[serial].path for serial in self.disks.queues):
            return []
        return [os.fsdecode(m.path) for m in members.values() if m.path and m.serial not in working]

    def other_holder(self) -> str | None:
        holder, runtime = self.newest.holder, self.store.runtime
        renamed = runtime.machine and runtime.machine == self.newest.machine
        if holder and holder != runtime.host and not renamed and not self.store.started:
            return (
                f"host {printable(holder)} has the pool mounted, or crashed while it had; unmount "
                "it there or, if that host is down, mount once with -o force"
            )
        return None

    def obstacle(self) -> str | None:
        """Say why the pool needs its owner's word to be written, if it does."""
        if self.has_lost_segments():
            return (
                "more disks are missing than parity covers; bring them back, or see "
                "`radonfs scrub` for the damaged files and `radonfs rebuild --accept-loss`"
            )
        if not self.has_quorum():
            return (
                "too few disks are present to be sure that the others were not written "
                "meanwhile; bring them back, run `radonfs rebuild`, or mount with -o force"
            )
        return None

    def start_writing(self, *, force: bool = False, take_over: bool = False) -> None:
        """`force` overrides an `obstacle`, and `take_over` another host's hold."""
        if self.store.started:
            if not self.writable:
                raise RadonError(
                    f"the pool is read-only, since {self.store.read_only}; "
                    "unmount it, check its disks, and try again"
                )
            return
        if self.catalog_lost:
            raise RadonError(CATALOG_LOST)
        if self.protected:
            raise RadonError("the pool is mounted with -o ro; unmount it and try again")
        if reason := (not take_over and self.other_holder()) or (not force and self.obstacle()):
            raise RadonError(reason)
        try:
            self.store.start_writing(fork=self.rolled_back or not self.has_quorum())
            self.volume.nodes.sweep_orphans()
            self._finish_rollback()
        except OSError as error:
            raise RadonError(
                f"the pool cannot be written: {error.strerror}; check its disks with "
                "`radonfs status`, or mount it with -o ro"
            ) from error
        self.rolled_back = False

    def _finish_rollback(self) -> None:
        timeline = self.snapshots.timeline
        if snapshot := timeline.snapshots.get(timeline.settings.rollback):
            log.warning("carrying on with an interrupted rollback")
            try:
                roll_back(self.volume, snapshot, lambda: None)
            except RadonError as error:
                log.error("%s", error)

    def close(self) -> None:
        """Make everything durable and let the disks go."""
        self.disks.patient = False
        try:
            self.store.commit()
            self._sign_off()
            if self.cache:
                self.cache.close()
        except OSError as error:
            raise RadonError(
                f"the last changes could not be stored: {error.strerror}; everything before them "
                "is intact, and `radonfs status` shows the state of the disks"
            ) from error
        finally:
            self.abandon()

    def _sign_off(self) -> None:
        """No file depends on this."""
        try:
            if self.writable:
                self.reclaimer.before_closing()
                self.store.finish()
        except OSError as error:
            log.warning("the pool could not be marked as closed: %s", error.strerror)

    def abandon(self) -> None:
        """Let the disks go with no commit, as a crash would."""
        if self.cache:
            self.cache.abandon()
        self.store.close()


def _fallbacks(roots: list[Root]) -> Iterator[Root]:
    """Give the newest root, and then ever older states of the pool."""
    for root, older in zip(roots, [*roots[1:], None], strict=True):
        if root is roots[0] or root.catalog.pages:
            yield root
        # Tails may have pushed their whole commit out of the ring. It needs fewer pages to open.
        if root.tail and not (older and older.catalog == root.catalog):
            yield replace(root, generation=root.generation - 1, tail=None)


def check_kernel() -> None:
    try:
        self_test()
    except KernelError as error:
        raise RadonError(str(error)) from error
