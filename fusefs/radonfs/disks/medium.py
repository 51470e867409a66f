"""Reads a file's bytes, from the cache or past it."""

import ctypes
import errno
import fcntl
import os

from radonfs.format.blocks import Bytes
from radonfs.format.records import PAGE
from radonfs.format.segment import round_up


def read_cached(file: int, offset: int, length: int) -> bytes:
    found = os.pread(file, length, offset)
    while len(found) < length and (
        more := os.pread(file, length - len(found), offset + len(found))
    ):
        found += more
    return found


def read_medium(file: int, offset: int, length: int) -> Bytes:
    """Use both ways past the cache, since some filesystems accept O_DIRECT and then ignore it."""
    # All of the file: the kernel keeps a large folio of which only a part is asked for.
    os.posix_fadvise(file, 0, 0, os.POSIX_FADV_DONTNEED)
    flags = fcntl.fcntl(file, fcntl.F_GETFL)
    try:
        fcntl.fcntl(file, fcntl.F_SETFL, flags | os.O_DIRECT)
        return _read_direct(file, offset, length)
    except OSError as error:
        if error.errno != errno.EINVAL:
            raise
    fcntl.fcntl(file, fcntl.F_SETFL, flags)
    # What was read ahead would only be dropped by the next call.
    os.posix_fadvise(file, 0, 0, os.POSIX_FADV_RANDOM)
    return read_cached(file, offset, length)


def _read_direct(file: int, offset: int, length: int) -> Bytes:
    """The buffer, the offset and the length must all be aligned."""
    lead = offset % PAGE
    size = round_up(lead + length, PAGE)
    memory = bytearray(size + PAGE)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(memory)) % PAGE
    buffer, done = memoryview(memory)[start : start + size], 0
    while done < size and not done % PAGE:
        if not (count := os.preadv(file, [buffer[done:]], offset - lead + done)):
            break
        done += count
    return buffer[lead : min(done, lead + length)]
