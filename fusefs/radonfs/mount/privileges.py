"""The setuid and setgid rules that the kernel leaves to a FUSE filesystem."""

import errno
import stat
from contextlib import suppress
from pathlib import Path

import pyfuse3
from pyfuse3 import EntryAttributes, FUSEError, RequestContext, SetattrFields

from radonfs.catalog.inodes import Inode

_SET_ID = stat.S_ISUID | stat.S_ISGID
_CAP_FSETID = 1 << 4


def _is_privileged(caller: RequestContext) -> bool:
    if caller.uid != 0:
        return False
    with suppress(OSError):  # A caller in another pid namespace has no status that we can see.
        status = Path(f"/proc/{caller.pid}/status").read_bytes()
        return bool(int(status.partition(b"\nCapEff:")[2].split()[0], 16) & _CAP_FSETID)
    return True


def in_group(caller: RequestContext, gid: int) -> bool:
    if caller.gid == gid or _is_privileged(caller):
        return True
    with suppress(OSError):  # Nor has it groups.
        return gid in pyfuse3.get_sup_groups(caller.pid)
    return False


def _without_set_id(inode: Inode, caller: RequestContext) -> int:
    """Setgid stays on a file that its group cannot execute, for a member of that group."""
    if inode.mode & stat.S_IXGRP or not in_group(caller, inode.gid):
        return inode.mode & ~_SET_ID
    return inode.mode & ~stat.S_ISUID


def mode_once_truncated(inode: Inode, caller: RequestContext) -> int | None:
    """Give a file's mode after the caller has changed its size. None if the same."""
    if inode.mode & _SET_ID and not _is_privileged(caller):
        return _without_set_id(inode, caller)
    return None


def mode_to_set(
    inode: Inode,
    wanted: EntryAttributes,
    fields: SetattrFields,
    caller: RequestContext,
    *,
    has_writer: bool,
) -> int | None:
    """Give the mode that a `setattr` request leads to. None if the same.

    One that names nothing is a chown to the same owner, or precedes a write that must clear the
    bits. A kernel that lacks the feature in `handshake.py` names a mode, but may leave setgid on.
    """
    mode = wanted.st_mode if fields.update_mode else None
    if not inode.mode & _SET_ID or stat.S_ISDIR(inode.mode):
        return mode
    if mode is not None:
        drops_setuid = inode.mode != mode == inode.mode & ~stat.S_ISUID
        return mode & ~stat.S_ISGID if drops_setuid and not in_group(caller, inode.gid) else mode
    mode = _without_set_id(inode, caller)
    if fields.update_uid or fields.update_gid:
        return mode
    if fields.update_size:
        return mode_once_truncated(inode, caller)
    if fields.update_atime or fields.update_mtime or mode == inode.mode:
        return None
    if not has_writer and caller.uid not in (0, inode.uid):
        raise FUSEError(errno.EPERM)
    return mode
