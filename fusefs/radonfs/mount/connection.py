"""Tells whether the kernel still sends a mount's requests to this process.

The table of mounts cannot: the kernel gives a mount's device number to the next mount at once,
while the first daemon may still be closing its pool. It ends the connection before that.
"""

import os
import select
from contextlib import suppress


def fuse_descriptors() -> set[int]:
    """Give this process's descriptors of the FUSE device. pyfuse3 does not tell its own."""
    found = set()
    for name in os.listdir("/proc/self/fd"):
        with suppress(FileNotFoundError):  # Closed meanwhile, as that of the listing is.
            if os.readlink(f"/proc/self/fd/{name}").endswith("/dev/fuse"):
                found.add(int(name))
    return found


class Connection:
    """Watches descriptors that another owns. A copy would keep the connection from ending."""

    def __init__(self, descriptors: set[int]) -> None:
        self.descriptors = descriptors
        self._forgotten = False

    def is_alive(self) -> bool:
        poller = select.poll()
        for descriptor in self.descriptors:
            poller.register(descriptor, select.POLLERR)
        return not poller.poll(0) and not self._forgotten

    def forget(self) -> None:
        """Call this before they are closed, as their numbers may then be used again."""
        self._forgotten = True
