"""What all parts of the store share: the lock, the next root, and whether it may be written."""

import errno
import threading
from collections.abc import Callable, Collection
from typing import Any, TypeVar

from msgspec.structs import replace

from radonfs.disks.runtime import Runtime
from radonfs.format import quorum
from radonfs.format.records import Member, Root
from radonfs.signals import Signal
from radonfs.store.cache.copies import Copies
from radonfs.store.gathered import Gathered, NothingGathered
from radonfs.waiting import restarting, this_thread

T = TypeVar("T")


class State:
    """`lock` guards the store and the catalog alike, so a commit freezes them together.

    Nothing waits for a disk while it is held. `unacknowledged` is a root that some disks may
    have, but no quorum yet.
    """

    def __init__(self, root: Root, newest: Root, runtime: Runtime) -> None:
        self.runtime = runtime
        self.lock = threading.RLock()
        self.root, self.written = root, newest
        self.unacknowledged: Root | None = None
        self.amended = self.started = False
        self.counter = root.counter
        self.read_only: str | None = "the pool was opened read-only"
        self.voters = root.former_voters or quorum.voters(root.members)
        self.forced_voters: tuple[int, ...] = ()
        self.troubled = Signal()
        self.gathered: Gathered = NothingGathered()
        self.cache: Copies | None = None

    def view(self, call: Callable[[], T]) -> T:
        """Make a call under the lock, and again whenever it has lacked a page of the catalog."""
        if not this_thread.may_wait:
            with self.lock:
                return call()
        return restarting(lambda: self.view(call))

    def amend(self, **changes: Any) -> None:
        with self.lock:
            self.root = replace(self.root, **changes)
            self.amended = True

    def check_writable(self) -> None:
        if self.read_only:
            raise OSError(errno.EROFS, self.read_only)

    def former_voters(self, members: Collection[Member]) -> tuple[int, ...]:
        """Give those who must agree too, if the next root has these members."""
        return self.voters if quorum.voters(members) != self.voters else ()

    def is_quorum(self, root: Root, present: Collection[int]) -> bool:
        return quorum.has_quorum(root, present) or quorum.is_majority(self.forced_voters, present)
