"""Finds out which program a request is from, and whether that program has been killed.

The kernel holds a killed program until its request is answered, and pyfuse3 passes on neither the
kernel's interrupts nor, for most requests, the caller. So this reads libfuse's record of the
request, whose layout it learns from one whose caller is known. If that fails, nobody is found.
"""

import gc
import os
import re
import signal
import struct
from collections.abc import Iterator
from pathlib import Path

from trio.lowlevel import Task

_WORD = struct.Struct("P")
_CALLER = struct.Struct("III")
_ON_THE_WAY = re.compile("coroutine|__pyx_scope|_Container")
_SEARCHED = 256
_KILLED_BY_SIGNAL = 0x400


def _container(task: Task) -> object | None:
    """Give the object in which pyfuse3 keeps the request that a suspended task is handling."""
    steps: list[object] = [task.coro]
    for step in steps:
        if type(step).__name__ == "_Container":
            return step
        steps += [held for held in gc.get_referents(step) if _ON_THE_WAY.match(type(held).__name__)]
    return None


def _peek(address: int, size: int) -> bytes:
    """Through the kernel, so that a wrong address cannot crash the process."""
    try:
        with open("/proc/self/mem", "rb", buffering=0) as memory:
            return os.pread(memory.fileno(), size, address)
    except (OSError, OverflowError):
        return b""


def _words(container: object) -> Iterator[int]:
    raw = _peek(id(container), type(container).__basicsize__)
    return (word for (word,) in _WORD.iter_unpack(raw))


class Callers:
    def __init__(self) -> None:
        self._layout: tuple[int, int] | None = None

    def learn(self, task: Task, uid: int, gid: int, pid: int) -> bool:
        """Look for a known caller in the request of a suspended task."""
        container, known = _container(task), _CALLER.pack(uid, gid, pid)
        for index, word in enumerate(_words(container) if container is not None and pid else ()):
            if (offset := _peek(word, _SEARCHED).find(known)) >= 0:
                self._layout = (index, offset)
                return True
        return False

    def of(self, task: Task) -> int:
        """Give the thread that made a suspended task's request, or 0."""
        if not self._layout or (container := _container(task)) is None:
            return 0
        (index, offset), words = self._layout, list(_words(container))
        raw = _peek(words[index] + offset, _CALLER.size) if words else b""
        return _CALLER.unpack(raw)[2] if len(raw) == _CALLER.size else 0


def is_killed(thread: int) -> bool:
    """This may wait for the thread, if it is starting another program."""
    try:
        lines = Path(f"/proc/{thread}/status").read_bytes().splitlines()
        pending = (line.split()[1] for line in lines if line.startswith((b"SigPnd", b"ShdPnd")))
        if any(int(mask, 16) >> signal.SIGKILL - 1 & 1 for mask in pending):
            return True
        # One that has taken its signal still waits, to close its files.
        flags = Path(f"/proc/{thread}/stat").read_bytes().rpartition(b")")[2].split()[6]
    except OSError:  # It has ended, or is hidden from us.
        return False
    return bool(int(flags) & _KILLED_BY_SIGNAL)
