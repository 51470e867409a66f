"""Files that hold room on each disk, for bytes that were accepted before others filled it."""

import logging
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

from radonfs.disks.disk import BALLAST, NO_ROOM, Disk
from radonfs.disks.disk_queue import DiskQueue
from radonfs.disks.job import Job, failures

log = logging.getLogger(__name__)


class Ballast:
    """What is known of a disk's ballast changes only within its jobs, so in their order."""

    def __init__(self, random_bytes: Callable[[int], bytes]) -> None:
        self._random_bytes = random_bytes
        self._sizes: dict[DiskQueue, int] = {}

    def size(self, queue: DiskQueue) -> int | None:
        """Give None until the disk has been looked at."""
        return self._sizes.get(queue)

    def load(self, queue: DiskQueue, size: int) -> Job[None]:
        return queue.change(partial(self._load, queue, size))

    def _load(self, queue: DiskQueue, size: int, disk: Disk) -> None:
        """The bytes are random, so that a compressing filesystem gives them real room."""
        part = size // len(BALLAST)
        try:
            for name in BALLAST:
                with suppress(FileNotFoundError):
                    if disk.read(name, part // 2, 1):
                        continue
                disk.create(name)
                disk.write(name, 0, [self._random_bytes(part)])
                disk.sync(name)
        except OSError as error:
            if error.errno in NO_ROOM:
                self._shed(queue, disk)
            raise
        self._sizes[queue] = size

    def shed(self, queues: Iterable[DiskQueue]) -> None:
        failures([queue.change(partial(self._shed, queue)) for queue in queues])

    def _shed(self, queue: DiskQueue, disk: Disk) -> None:
        if self._sizes.get(queue) != 0:
            log.warning("disk %s is full; giving up the room that was set aside on it", queue.name)
        self._sizes[queue] = 0
        for name in BALLAST:
            disk.delete(name)
