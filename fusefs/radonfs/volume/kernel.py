"""What a mounted pool must tell the kernel, when it acts on files behind its back."""

from collections.abc import Iterable
from typing import Protocol


class Kernel(Protocol):
    """Its calls wait for the kernel, so they are not for the loop, or for under the lock."""

    def flush_maps(self) -> None:
        """Return once the pages that programs have changed through maps have been written."""

    def announce(self, number: int, name: bytes) -> None:
        """Say that an inode's attributes have changed and, in a folder, what a name stands for."""

    def announce_all(self, news: Iterable[tuple[int, bytes]]) -> None:
        """Likewise for many, at little more than the cost of one."""
