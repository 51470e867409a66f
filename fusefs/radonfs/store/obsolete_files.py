"""Deletes the files that no root in use refers to."""

import threading
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

from radonfs.disks.disk_set import DiskSet
from radonfs.disks.job import Job, failures
from radonfs.store.space.free_space import FreeSpace

StoredFile = tuple[int, str]
"""A disk's serial, and a name on it."""


class ObsoleteFiles:
    """The newest root may still name what is `condemned`, so that waits for the next commit.

    Files that are being built are no strays, though nothing refers to them yet.
    """

    def __init__(self, disks: DiskSet, space: FreeSpace) -> None:
        self._disks, self._space = disks, space
        self.condemned: list[StoredFile] = []
        self._jobs: list[Job[None]] = []
        self._lock = threading.Lock()
        self._building: set[StoredFile] = set()
        self._built_meanwhile: set[StoredFile] | None = None

    def protect(self, files: Collection[StoredFile]) -> None:
        with self._lock:
            self._building.update(files)
            if self._built_meanwhile is not None:
                self._built_meanwhile.update(files)

    def release(self, files: Collection[StoredFile]) -> None:
        with self._lock:
            self._building.difference_update(files)

    @contextmanager
    def watching(self) -> Iterator[set[StoredFile]]:
        """Give the files that are built at any time inside. One thread at a time may do this."""
        with self._lock:
            built = self._built_meanwhile = self._building.copy()
        try:
            yield built
        finally:
            self._built_meanwhile = None

    def delete(self, files: Iterable[StoredFile]) -> None:
        """Start deleting. A disk that is away is swept when it is back."""
        with self._lock:
            queues = self._disks.working()
            self._jobs = [job for job in self._jobs if not job.done and job.queue.writable]
            for serial, name in files:
                if serial in queues:
                    self._jobs.append(queues[serial].delete(name))
                    self._space.trust(queues[serial])

    def wait(self) -> None:
        failures(list(self._jobs))
