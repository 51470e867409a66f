"""All that the store takes from its surroundings, so that a simulator can supply it."""

import os
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from radonfs.disks.directory import DirectoryDisk
from radonfs.disks.disk import Disk
from radonfs.disks.watchdog import parse_deadline


def _deadline_from_environment() -> float | None:
    text = os.environ.get("RADONFS_DEADLINE")
    return parse_deadline("RADONFS_DEADLINE", text) if text else None


@dataclass(frozen=True)
class Runtime:
    """Without `threads`, each disk call runs at once in its caller, so that runs replay.

    With no `deadline`, a pool has that of its last mount.
    """

    open_disk: Callable[[str], Disk] = DirectoryDisk
    threads: bool = True
    deadline: float | None = field(default_factory=_deadline_from_environment)
    random_bytes: Callable[[int], bytes] = os.urandom
    clock: Callable[[], float] = time.monotonic
    sleep: Callable[[float], None] = time.sleep
    time_ns: Callable[[], int] = time.time_ns
    host: str = field(default_factory=socket.gethostname)

    def new_id(self) -> bytes:
        """Ids are random, since a counter would be issued again after a crash."""
        return self.random_bytes(16)
