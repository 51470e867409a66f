"""Lists and removes mounts without touching them, as any of them may hang."""

import ctypes
import os
from pathlib import Path

MNT_FORCE, MNT_DETACH = 1, 2


def mounts_under(folder):
    """Give the mount points at or under a folder, oldest first."""
    table = Path("/proc/self/mounts").read_bytes().splitlines()
    names = (line.split()[1].decode("unicode_escape").encode("latin-1") for line in table)
    return [path for name in names if (path := Path(os.fsdecode(name))).is_relative_to(folder)]


def detach_under(folder):
    """Unmount lazily. Whoever waits on a FUSE mount there gets an error."""
    for path in reversed(mounts_under(folder)):
        ctypes.CDLL(None).umount2(bytes(path), MNT_FORCE | MNT_DETACH)
