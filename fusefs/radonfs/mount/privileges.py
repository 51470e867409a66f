"""The setuid and setgid rules that the kernel leaves to a FUSE filesystem."""

import stat
from contextlib import suppress

import pyfuse3
from pyfuse3 import EntryAttributes, RequestContext, SetattrFields

from radonfs.catalog.inodes import Inode

_SET_ID = stat.S_ISUID | stat.S_ISGID


def in_group(caller: RequestContext, gid: int) -> bool:
    if caller.uid == 0 or caller.gid == gid:
        return True
    with suppress(OSError):  # A caller in another pid namespace has no groups that we can see.
        return gid in pyfuse3.get_sup_groups(caller.pid)
    return False


def mode_once_altered(inode: Inode, caller: RequestContext) -> int | None:
    """Give a file's mode after the caller has changed its bytes or owner. None if the same."""
    mode = inode.mode
    if not mode & _SET_ID or caller.uid == 0 or stat.S_ISDIR(mode):
        return None
    if mode & stat.S_IXGRP or not in_group(caller, inode.gid):
        return mode & ~_SET_ID
    return mode & ~stat.S_ISUID


def mode_to_set(
    inode: Inode, wanted: EntryAttributes, fields: SetattrFields, caller: RequestContext
) -> int | None:
    """Give the mode that a `setattr` request leads to. None if the same.

    For a write, a truncation or a chown the kernel asks us to clear the bits itself, except
    setgid on a file that its group cannot execute.
    """
    mode = wanted.st_mode if fields.update_mode else None
    if inode.mode & (stat.S_ISGID | stat.S_IXGRP) != stat.S_ISGID:
        return mode
    if mode is None:
        only_times = (fields.update_atime or fields.update_mtime) and not fields.update_size
        return None if only_times else mode_once_altered(inode, caller)
    if inode.mode & stat.S_ISUID and mode == inode.mode & ~stat.S_ISUID:
        return mode_once_altered(inode, caller) or mode
    return mode
