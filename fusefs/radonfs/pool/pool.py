"""An open pool: its layers put together, and the rules for when it may be written."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence

from msgspec.structs import replace

from radoncode.frt.paths import KernelError, self_test
from radonfs.catalog.catalog import Catalog
from radonfs.catalog.database import DatabaseError
from radonfs.disks.creation import label_disks
from radonfs.disks.discovery import Discovery, discover
from radonfs.disks.runtime import Runtime
from radonfs.errors import RadonError
from radonfs.format import quorum
from radonfs.format.records import CatalogRoot, Root
from radonfs.pool import redundancy
from radonfs.pool.progress import Task
from radonfs.store.commit import Committer
from radonfs.store.space.admission import Admission
from radonfs.store.store import Store
from radonfs.text import plural, printable
from radonfs.upkeep.move.compaction import Compactor
from radonfs.upkeep.move.mover import Mover
from radonfs.upkeep.scrub.catalog_pages import compact_pages
from radonfs.volume.volume import Volume

log = logging.getLogger(__name__)

CATALOG_LOST = (
    "too many disks are missing for the list of files to be read; "
    "bring more of the pool's disks back, and name them all"
)
_PAGES_AT_CLOSE = 4096


class Pool:
    """Opens read-only, having written nothing. `start_writing` changes that.

    `watchers` are called, on a background thread, when the pool's health may have changed.
    """

    def __init__(self, paths: Sequence[str], runtime: Runtime | None = None) -> None:
        _check_kernel()
        runtime = runtime or Runtime()
        found = discover(paths, runtime)
        self.named, self.faults, self.warnings = found.named, found.faults, found.warnings
        self.newest = found.roots[0]
        self.catalog_lost = self.rolled_back = self.protected = False
        # The kernel keeps such a mount read-only, even once a repair has made the pool writable.
        self.mounted_read_only = False
        try:
            self.store, self.catalog = self._load(found, runtime)
        except BaseException:
            for disk in found.disks.values():
                disk.queue.close()
            raise
        store = self.store
        self._witnesses = {serial for serial, disk in found.disks.items() if disk.contents.roots}
        self.committer = Committer(store, self.catalog)
        self.admission = Admission(store, self.committer)
        self.volume = Volume(store, self.catalog, self.admission, self.committer)
        self.mover = Mover(store, self.catalog, self.committer, self.admission)
        self.compactor = Compactor(store, self.committer, self.admission, self.mover)
        self.admission.reclaim = self.compactor.reclaim
        self.task: Task | None = None
        self.task_lock = threading.Lock()
        self.building: set[bytes] = set()
        self.watchers: list[Callable[[], None]] = []

    def _load(self, found: Discovery, runtime: Runtime) -> tuple[Store, Catalog]:
        for root in _fallbacks(found.roots):
            try:
                state = replace(self.newest, catalog=root.catalog, tail=root.tail)
                store = Store(found, state, runtime)
                catalog = Catalog(store)
            except (OSError, DatabaseError) as error:
                log.info("the catalog of commit %d is unreadable: %s", root.generation, error)
                continue
            if root is not self.newest:
                self.rolled_back = True
                behind = plural(self.newest.generation - root.generation, "commit")
                self.warnings.append(
                    f"the newest catalog cannot be read; this is the pool at least {behind} earlier"
                )
            return store, catalog
        # With an empty stand-in, the disks can still be reported on.
        self.catalog_lost = True
        store = Store(found, replace(self.newest, catalog=CatalogRoot(), tail=None), runtime)
        return store, Catalog(store)

    def __enter__(self) -> "Pool":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def writable(self) -> bool:
        return not self.store.read_only

    def has_quorum(self) -> bool:
        """A disk with no readable root cannot say what it missed, so it votes only when all do."""
        present = set(self.store.disks.working())
        return quorum.has_quorum(self.newest, present & self._witnesses) or present.issuperset(
            (*quorum.voters(self.newest.members), *self.newest.former_voters)
        )

    def has_lost_segments(self) -> bool:
        """Tell whether absent disks alone put data out of reach."""
        return self.catalog_lost or self.rolled_back or redundancy.out_of_reach(self.store)

    def other_holder(self) -> str | None:
        holder = self.newest.holder
        if holder and holder != self.store.runtime.host and not self.committer.started:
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
        if self.committer.started:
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
            self.committer.start(self.newest, fork=self.rolled_back or not self.has_quorum())
            self.admission.refresh()
            self.store.space.restore_ballast()
            self.volume.nodes.sweep_orphans()
        except OSError as error:
            raise RadonError(
                f"the pool cannot be written: {error.strerror}; check its disks with "
                "`radonfs status`, or mount it with -o ro"
            ) from error
        self.rolled_back = False

    def close(self) -> None:
        """Make everything durable and let the disks go."""
        try:
            if self.writable:
                compact_pages(self.store, self.committer, idle=True, most=_PAGES_AT_CLOSE)
            self.committer.finish()
        except OSError as error:
            raise RadonError(
                f"the last changes could not be stored: {error.strerror}; everything before them "
                "is intact, and `radonfs status` shows the state of the disks"
            ) from error
        finally:
            self.abandon()

    def abandon(self) -> None:
        """Let the disks go with no commit, as a crash would."""
        with self.store.lock:
            self.catalog.database.close()
        self.store.close()


def _fallbacks(roots: list[Root]) -> Iterator[Root]:
    """Give the newest root, and then ever older states of the pool."""
    for root, older in zip(roots, [*roots[1:], None], strict=True):
        if root is roots[0] or root.catalog.pages:
            yield root
        # Tails may have pushed their whole commit out of the ring. It needs fewer pages to open.
        if root.tail and not (older and older.catalog == root.catalog):
            yield replace(root, generation=root.generation - 1, tail=None)


def _check_kernel() -> None:
    try:
        self_test()
    except KernelError as error:
        raise RadonError(str(error)) from error


def create_pool(
    paths: Sequence[str],
    *,
    parity: int | None = None,
    data: int = 0,
    max_size: int = 0,
    runtime: Runtime | None = None,
) -> list[str]:
    """Make a pool, and give any warnings. `data` and `max_size` are unlimited when 0."""
    _check_kernel()
    runtime = runtime or Runtime()
    if parity is None:
        parity = 2 if len(paths) >= 4 else 1
    warnings = label_disks(paths, runtime, data, parity, max_size)
    with Pool(paths, runtime) as pool:
        pool.start_writing()
    return warnings
