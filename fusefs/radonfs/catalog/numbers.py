"""The inode numbers of what snapshots show. Pure.

Programs take equal numbers for one file, so the snapshot's epoch goes into the upper bits.
"""

import errno
import os

ROOT = 1
_BITS = 40
FROZEN = 1 << _BITS
"""Numbers from here on are read-only."""
# A file handle needs the two bits above these.
MOST_EPOCHS = (1 << 22) - 2
SNAPSHOTS = (MOST_EPOCHS + 1) << _BITS
"""The folder that lists the snapshots."""


def frozen(number: int, epoch: int) -> int:
    return (epoch + 1) << _BITS | number


def thawed(number: int) -> tuple[int, int]:
    """Give the number that a frozen inode had in the pool, and its snapshot's epoch."""
    return number & FROZEN - 1, (number >> _BITS) - 1


def check_live(number: int) -> None:
    if number >= FROZEN:
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))
