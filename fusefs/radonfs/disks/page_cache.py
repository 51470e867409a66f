"""Reads what the kernel has in memory, with no risk of waiting for a drive."""

import errno
import os
import threading
from contextlib import ExitStack

from radonfs.disks.medium import is_in_memory
from radonfs.format.blocks import Bytes

# Shared by all disks, to stay well within the limit on open files.
_MOST_IN_ALL = threading.BoundedSemaphore(384)
_MOST_SHARDS = 16


class PageCache:
    """Keeps files open, since opening one may wait. Any thread may use it."""

    def __init__(self) -> None:
        self._files: dict[str, tuple[int, int]] = {}
        self._lock = threading.Lock()
        self._supported = True

    def offer(self, name: str, file: int) -> None:
        """Keep a copy of a descriptor, if that is of use. This may wait."""
        if name in self._files or not self._supported:
            return
        flags = 0 if is_in_memory(file) else os.RWF_NOWAIT
        try:
            os.preadv(file, [bytearray(1)], 0, flags)
        except OSError as error:
            # Network and FUSE filesystems cannot promise not to wait.
            self._supported &= error.errno == errno.EAGAIN
            return
        self.forget(*[kept for kept in list(self._files) if ".shard" in kept][:-_MOST_SHARDS])
        with self._lock:
            wanted = self._supported and name not in self._files
            if wanted and _MOST_IN_ALL.acquire(blocking=False):
                self._files[name] = (os.dup(file), flags)

    def peek(self, name: str, offset: int, length: int) -> Bytes:
        found = bytearray(length)
        with self._lock:
            if name not in self._files:
                return b""
            file, flags = self._files[name]
            try:
                return memoryview(found)[: os.preadv(file, [found], offset, flags)]
            except OSError:  # The ordinary read that follows reports any real trouble.
                return b""

    def forget(self, *names: str) -> None:
        with self._lock:
            kept = [self._files.pop(n)[0] for n in names if n in self._files]
        with ExitStack() as closing:
            for file in kept:
                _MOST_IN_ALL.release()
                closing.callback(os.close, file)

    def close(self) -> None:
        """Close all files, and keep no more."""
        with self._lock:
            self._supported = False
        self.forget(*list(self._files))
