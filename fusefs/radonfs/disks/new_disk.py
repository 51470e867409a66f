"""Vets a directory that is to become a disk, before anything is written to it."""

import os
from collections.abc import Iterable
from dataclasses import dataclass

from radonfs.disks.discovery import inspect
from radonfs.disks.disk import MIN_DISK, PoolBusyError, Space
from radonfs.disks.disk_queue import DiskQueue
from radonfs.disks.mountinfo import is_within
from radonfs.disks.superblock import Contents, Superblock, initialise
from radonfs.errors import RadonError
from radonfs.format.records import Label, Member
from radonfs.text import format_size, printable, shell_words


@dataclass(frozen=True)
class NewDisk:
    queue: DiskQueue
    contents: Contents
    space: Space

    @classmethod
    def inspect(cls, queue: DiskQueue) -> "NewDisk":
        try:
            contents = queue.ask(inspect).result()
            return cls(queue, contents, queue.ask(lambda disk: disk.space()).result())
        except FileNotFoundError:
            parent = printable(os.path.dirname(queue.disk.path))
            raise RadonError(
                f"{parent} does not exist; check the path and that the drive is mounted"
            ) from None
        except OSError as error:
            raise _unusable(queue, error) from None

    @property
    def path(self) -> str:
        return self.queue.disk.path

    def vet(self, others: Iterable[str], max_size: int, pool: bytes = b"") -> None:
        """Refuse what cannot be a disk beside the canonical paths `others`."""
        name, label = self.queue.name, self.contents.label
        for other in others:
            if other == self.path:
                raise RadonError(f"{name} is named twice; each disk must be another directory")
            if is_within(other, self.path) or is_within(self.path, other):
                raise RadonError(
                    f"{name} and {printable(other)} are nested; choose directories side by side"
                )
        # A label of ours with no root is left from a crash while the disk was joining.
        if label and (label.pool != pool or self.contents.roots):
            raise RadonError(
                f"{name} already belongs to a pool; choose another directory or, if you have "
                f"discarded that disk, erase it with: radonfs release {shell_words(self.path)}"
            )
        size = min(self.space.free, max_size or self.space.free)
        if size < MIN_DISK:
            raise RadonError(
                f"{name} offers only {format_size(size)}; "
                f"a disk needs at least {format_size(MIN_DISK)}"
            )

    def enrol(
        self, label: Label, serial: int, number: int, max_size: int
    ) -> tuple[Member, Superblock]:
        """Label the directory. It is a member once a root says so."""
        try:
            self.queue.change(lambda disk: initialise(disk, label)).result()
        except BlockingIOError:
            raise PoolBusyError(self.path) from None
        except OSError as error:
            raise _unusable(self.queue, error) from None
        path = os.fsencode(self.path)
        return Member(
            serial, number, label.disk, path, self.space.medium.fsid, max_size
        ), Superblock(label)


def _unusable(queue: DiskQueue, error: OSError) -> RadonError:
    return RadonError(
        f"{queue.name} cannot be used as a disk: {error.strerror}; "
        "name a directory that you can write to"
    )
