"""The Linux calls that `os` lacks, and a way to see how a call ended."""

import ctypes
import errno
import mmap
import os
import platform
import struct
from contextlib import contextmanager

_libc = ctypes.CDLL(None, use_errno=True)
AT_FDCWD = -100
NOREPLACE, EXCHANGE, WHITEOUT = 1, 2, 4
_HANDLE_BYTES = 128
_MNT_DETACH = 2
_AIO_CALLS = {"x86_64": (206, 209, 208, 207), "aarch64": (0, 2, 4, 1)}


def _checked(result):
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result


def rename(old, new, flags, old_folder=AT_FDCWD, new_folder=AT_FDCWD):
    _checked(_libc.renameat2(old_folder, os.fsencode(old), new_folder, os.fsencode(new), flags))


def fallocate(fd, size):
    _checked(_libc.fallocate(fd, 0, ctypes.c_int64(0), ctypes.c_int64(size)))


def aio_write(fd, content):
    """Write at offset 0 through Linux's own asynchronous I/O, and give the result."""
    setup, submit, get_events, destroy = _AIO_CALLS[platform.machine()]
    buffer = mmap.mmap(-1, len(content))
    buffer.write(content)
    address = ctypes.addressof(ctypes.c_char.from_buffer(buffer))
    block = ctypes.create_string_buffer(struct.pack("16xH2xIQQ24x", 1, fd, address, len(content)))
    context, event = ctypes.c_ulong(), (ctypes.c_int64 * 4)()
    one, blocks = ctypes.c_long(1), ctypes.pointer(ctypes.pointer(block))
    _checked(_libc.syscall(setup, one, ctypes.byref(context)))
    _checked(_libc.syscall(submit, context, one, blocks))
    _checked(_libc.syscall(get_events, context, one, one, event, None))
    _checked(_libc.syscall(destroy, context))
    return event[2]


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
