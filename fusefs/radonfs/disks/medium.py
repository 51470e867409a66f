"""Moves a file's bytes between the kernel's cache and the medium, or past that cache."""

import ctypes
import errno
import fcntl
import os

from radonfs.format.blocks import Bytes
from radonfs.format.records import PAGE
from radonfs.format.segment import round_up

# The kernel may ignore what one call asks for beyond this.
_ADVICE = 128 << 10


def read_cached(file: int, offset: int, length: int) -> bytes:
    found = os.pread(file, length, offset)
    while len(found) < length and (
        more := os.pread(file, length - len(found), offset + len(found))
    ):
        found += more
    return found


def read_soon(file: int, offset: int, length: int) -> None:
    if not is_in_memory(file):
        for start in range(offset, offset + length, _ADVICE):
            os.posix_fadvise(
                file, start, min(_ADVICE, offset + length - start), os.POSIX_FADV_WILLNEED
            )


def write_soon(file: int, start: int, end: int) -> None:
    """For dirty pages this only starts the writing, as sync_file_range does, which Python lacks."""
    if start < end:
        os.posix_fadvise(file, start, end - start, os.POSIX_FADV_DONTNEED)


def is_in_memory(file: int) -> bool:
    """Only the files of tmpfs and its like have seals."""
    try:
        fcntl.fcntl(file, fcntl.F_GET_SEALS)
    except OSError:
        return False
    return True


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
