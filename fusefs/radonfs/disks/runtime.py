"""All that the store takes from its surroundings, so that a simulator can supply it."""

import hashlib
import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from radonfs.disks.directory import DirectoryDisk
from radonfs.disks.disk import Disk
from radonfs.disks.watchdog import parse_deadline


def _deadline_from_environment() -> float | None:
    text = os.environ.get("RADONFS_DEADLINE")
    return parse_deadline("RADONFS_DEADLINE", text) if text else None


def _machine() -> bytes:
    """Give an id that outlasts a change of the host's name, or nothing if the system has none."""
    try:
        known = Path("/etc/machine-id").read_bytes().strip()
    except OSError:
        return b""
    if len(known) != 32:
        return b""
    # The firmware tells apart the machines that were cloned from one image. Only root can ask.
    with suppress(OSError):
        known += Path("/sys/class/dmi/id/product_uuid").read_bytes()
    return hashlib.blake2s(known, digest_size=16, person=b"radonfs").digest()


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
    machine: bytes = field(default_factory=_machine)

    def new_id(self) -> bytes:
        """Ids are random, since a counter would be issued again after a crash."""
        return self.random_bytes(16)
