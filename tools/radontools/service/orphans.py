"""Waits for the processes that a command leaves in the background."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from radonfs import libc

_SET_CHILD_SUBREAPER = 36


def _detached_children() -> set[int]:
    """Those in our own session are left to whoever started them."""
    found = set()
    for record in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):  # It has ended.
            _, parent, _, session = (record / "stat").read_bytes().rpartition(b")")[2].split()[:4]
            if int(parent) == os.getpid() and int(session) != os.getsid(0):
                found.add(int(record.name))
    return found


@contextmanager
def awaiting_orphans(seconds: float) -> Iterator[None]:
    """Put this around a command that has a session of its own. `seconds` count from its start."""
    give_up, before = time.monotonic() + seconds, _detached_children()
    libc.call("prctl", _SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    try:
        yield
        while (orphans := _detached_children() - before) and time.monotonic() < give_up:
            time.sleep(0.05)
            for pid in orphans:
                os.waitpid(pid, os.WNOHANG)
    finally:
        libc.call("prctl", _SET_CHILD_SUBREAPER, 0, 0, 0, 0)
