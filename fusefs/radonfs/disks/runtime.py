"""All that the store takes from its surroundings, so that a simulator can supply it."""

import os
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from radonfs.disks.directory import DirectoryDisk
from radonfs.disks.disk import Disk

DEFAULT_DEADLINE = 10.0


@dataclass(frozen=True)
class Runtime:
    """Without `threads`, each disk call runs at once in its caller, so that runs replay."""

    open_disk: Callable[[str], Disk] = DirectoryDisk
    threads: bool = True
    deadline: float = DEFAULT_DEADLINE
    random_bytes: Callable[[int], bytes] = os.urandom
    clock: Callable[[], float] = time.monotonic
    time_ns: Callable[[], int] = time.time_ns
    host: str = field(default_factory=socket.gethostname)

    def new_id(self) -> bytes:
        """Ids are random, since a counter would be issued again after a crash."""
        return self.random_bytes(16)
