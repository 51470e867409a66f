"""Keeps programs, root's too, from writing to a mount point while no pool is on it."""

import fcntl
import os
import struct
from collections.abc import Callable

from radonfs.control.mount_table import mount_at
from radonfs.text import printable, shell_words

# FS_IOC_GETFLAGS and FS_IOC_SETFLAGS, whose numbers hold the size of a long.
_GET = 0x80006601 | struct.calcsize("l") << 16
_SET = 0x40006602 | struct.calcsize("l") << 16
_FLAGS = struct.Struct("I")
_IMMUTABLE = 0x10

Warn = Callable[[str], None]


def _set_immutable(path: str, immutable: bool) -> None:
    folder = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        try:
            (flags,) = _FLAGS.unpack(fcntl.ioctl(folder, _GET, _FLAGS.pack(0)))
        except OSError:
            if immutable:
                raise
            return  # A filesystem with no such flag.
        if bool(flags & _IMMUTABLE) != immutable:
            fcntl.ioctl(folder, _SET, _FLAGS.pack(flags ^ _IMMUTABLE))
    finally:
        os.close(folder)


def seal(path: str, warn: Warn) -> None:
    """One with files in it is left open: they must be moved, or the path is a mistake."""
    try:
        if not mount_at(path) and os.path.isdir(path) and not os.listdir(path):
            _set_immutable(path, True)
    except OSError as error:
        warn(
            f"programs can write to {printable(path)} while the pool is down, as it cannot be "
            f"made immutable ({error.strerror}); have them require the pool's service"
        )


def unseal(path: str, warn: Warn) -> None:
    remedy = f"chattr -i {shell_words(path)}"
    if mount_at(path):
        warn(f"a pool is still mounted at {printable(path)}; once it is not, run: {remedy}")
    elif os.path.isdir(path):
        try:
            _set_immutable(path, False)
        except OSError as error:
            warn(f"{printable(path)} may stay immutable: {error.strerror}; as root, run: {remedy}")
