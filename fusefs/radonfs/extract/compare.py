"""Tells whether something in the destination is already the copy that would be made."""

import errno
import os
import stat

from radonfs.catalog.inodes import Inode
from radonfs.extract.destination import Destination
from radonfs.extract.salvage import spans
from radonfs.pool.pool import Pool
from radonfs.store.space.placement import MIB

# A file of this size is synced before it gets its name, so its size and time vouch for it, and
# a run that resumes spares failing disks. A smaller one may be hollow after a power cut.
SYNCED_FROM = MIB


def is_copy(pool: Pool, inode: Inode, destination: Destination, name: bytes) -> bool | None:
    """Give None if all that the pool can still read of the file agrees."""
    found = destination.look(name)
    if not found or stat.S_IFMT(found.st_mode) != stat.S_IFMT(inode.mode):
        return False
    if stat.S_ISLNK(inode.mode):
        return destination.read_link(name) == inode.target
    if not stat.S_ISREG(inode.mode):
        return found.st_rdev == inode.device
    if found.st_size != inode.size:
        return False
    if inode.size >= SYNCED_FROM and found.st_mtime_ns == inode.mtime:
        return True
    offset, whole = 0, True
    with destination.opened(name) as file:
        for span in spans(pool, inode):
            if not _is_blank(file, offset, span.start):
                return False
            if span.content is None:
                whole = False
            elif os.pread(file, span.end - span.start, span.start) != bytes(span.content):
                return False
            offset = span.end
        return _is_blank(file, offset, inode.size) and (whole or None)


def _is_blank(file: int, start: int, end: int) -> bool:
    while start < end:
        try:
            start = min(os.lseek(file, start, os.SEEK_DATA), end)
        except OSError as error:
            if error.errno != errno.ENXIO:
                raise
            break
        if os.pread(file, min(end - start, MIB), start).strip(b"\0"):
            return False
        start += MIB
    return True
