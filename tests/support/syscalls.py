"""The Linux calls that `os` lacks, and a way to see how a call ended."""

import ctypes
import errno
import os
import struct
from contextlib import contextmanager

_libc = ctypes.CDLL(None, use_errno=True)
AT_FDCWD = -100
NOREPLACE, EXCHANGE, WHITEOUT = 1, 2, 4
_HANDLE_BYTES = 128
_MNT_DETACH = 2


def _checked(result):
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result


def rename(old, new, flags, old_folder=AT_FDCWD, new_folder=AT_FDCWD):
    _checked(_libc.renameat2(old_folder, os.fsencode(old), new_folder, os.fsencode(new), flags))


def fallocate(fd, size):
    _checked(_libc.fallocate(fd, 0, ctypes.c_int64(0), ctypes.c_int64(size)))


def handle_of(path):
    handle = ctypes.create_string_buffer(struct.pack("I", _HANDLE_BYTES), 8 + _HANDLE_BYTES)
    mount_id = ctypes.byref(ctypes.c_int())
    _checked(_libc.name_to_handle_at(AT_FDCWD, os.fsencode(path), handle, mount_id, 0))
    return handle.raw


@contextmanager
def fuse_mount(fd, path):
    """Mount a descriptor of the FUSE device, which nothing serves."""
    options = f"fd={fd},rootmode=40000,user_id=0,group_id=0".encode()
    _checked(_libc.mount(b"unserved", os.fsencode(path), b"fuse", ctypes.c_ulong(0), options))
    try:
        yield
    finally:
        _checked(_libc.umount2(os.fsencode(path), _MNT_DETACH))


@contextmanager
def opened(path, flags=os.O_RDONLY, mode=0o644):
    fd = os.open(path, flags, mode)
    try:
        yield fd
    finally:
        os.close(fd)


@contextmanager
def opened_by_handle(mountpoint, handle):
    with opened(mountpoint) as mount:
        fd = _checked(_libc.open_by_handle_at(mount, handle, os.O_RDONLY))
    try:
        yield fd
    finally:
        os.close(fd)


@contextmanager
def acting_as(uid, gid, groups=()):
    """Have root's process pass for another user, with no capabilities."""
    former = os.getgroups()
    os.setgroups(groups)
    os.setegid(gid)
    os.seteuid(uid)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(os.getgid())
        os.setgroups(former)


def outcome(call, *arguments, **options):
    """Give what the call returns, or the name of its errno."""
    try:
        return call(*arguments, **options)
    except OSError as error:
        return errno.errorcode[error.errno]
