"""Makes the kernel drop what it has cached of a file. Call it from a thread, never the loop."""

import logging

import pyfuse3

log = logging.getLogger(__name__)


def invalidate(*inodes: int) -> None:
    """The kernel first writes the pages that are dirty through a map, and this waits for that."""
    for inode in inodes:
        try:
            pyfuse3.invalidate_inode(pyfuse3.InodeT(inode))
        except FileNotFoundError:
            continue  # It has nothing of that file.
        except OSError as error:
            log.error("the kernel's cache of inode %d stays as it is: %s", inode, error.strerror)
