"""Moves a file's bytes between the kernel's cache and the medium, or past that cache."""

import ctypes
import errno
import fcntl
import os
import time
from contextlib import suppress
from pathlib import Path

from radonfs.format.blocks import Bytes
from radonfs.format.records import PAGE
from radonfs.format.segment import round_up

# The kernel's usual read-ahead.
_ADVICE = 128 << 10
_LIMITS = ("read_ahead_kb", "max_sectors_kb")
_HANDED_ON_WITHIN = 1.0
# Zeroing a buffer would take about as long as checking it, and hold the GIL meanwhile.
_unfilled = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_char_p, ctypes.c_ssize_t)(
    ("PyByteArray_FromStringAndSize", ctypes.pythonapi)
)


def read_cached(file: int, offset: int, length: int) -> bytes:
    found = os.pread(file, length, offset)
    while len(found) < length and (
        more := os.pread(file, length - len(found), offset + len(found))
    ):
        found += more
    return found


def longest_advice(device: int) -> int:
    """Give the most that one call can have the kernel read ahead. It ignores the rest."""
    block, sizes = Path(f"/sys/dev/block/{os.major(device)}:{os.minor(device)}"), [_ADVICE]
    # A partition has the queue of its drive.
    for queue in (block / "queue", block / "../queue"):
        with suppress(OSError):
            sizes += [int((queue / name).read_text()) << 10 for name in _LIMITS]
    return max(sizes)


def read_soon(file: int, offset: int, length: int, step: int) -> None:
    """Few calls are much quicker than many, since each has to get the GIL back."""
    if not is_in_memory(file):
        end = offset + length
        for start in range(offset, end, step):
            os.posix_fadvise(file, start, min(step, end - start), os.POSIX_FADV_WILLNEED)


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


class MediumReader:
    """Reads past the cache. Blocks are not aligned, so one read ends within the page that the
    next begins in, and reading that again would cost a drive a whole turn. It is handed on.
    """

    def __init__(self) -> None:
        self._left_over: dict[tuple[str, int], tuple[float, bytes]] = {}

    def forget(self) -> None:
        """Call this after a write."""
        self._left_over = {}

    def read(self, name: str, file: int, offset: int, length: int) -> Bytes:
        left_over = self._left_over
        read_at, lead = left_over.pop((name, offset), (0.0, b""))
        if time.monotonic() - read_at > _HANDED_ON_WITHIN or len(lead) >= length:
            lead = b""
        if is_in_memory(file):
            return read_cached(file, offset, length)
        # Both ways, since some filesystems accept O_DIRECT and then ignore it. And all of the
        # file, since the kernel keeps a large folio of which only a part is asked for.
        os.posix_fadvise(file, 0, 0, os.POSIX_FADV_DONTNEED)
        flags = fcntl.fcntl(file, fcntl.F_GETFL)
        try:
            fcntl.fcntl(file, fcntl.F_SETFL, flags | os.O_DIRECT)
            found = _read_direct(file, offset, length, lead)
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            fcntl.fcntl(file, fcntl.F_SETFL, flags)
            # What was read ahead would only be dropped by the next call.
            os.posix_fadvise(file, 0, 0, os.POSIX_FADV_RANDOM)
            return read_cached(file, offset, length)
        if length >= _ADVICE and len(found) > length and not (offset + len(found)) % PAGE:
            left_over.clear()
            left_over[name, offset + length] = (time.monotonic(), bytes(found[length:]))
        return found[:length]


def _read_direct(file: int, offset: int, length: int, known: bytes) -> memoryview:
    """Read to the end of the last page, as the buffer, the offset and the length must be aligned.

    What is `known` reaches from the offset to the end of its page.
    """
    lead = offset % PAGE
    size = round_up(lead + length, PAGE)
    memory = _unfilled(None, size + PAGE)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(memory)) % PAGE
    buffer, done = memoryview(memory)[start : start + size], PAGE if known else 0
    buffer[lead : lead + len(known)] = known
    while done < size and not done % PAGE:
        if not (count := os.preadv(file, [buffer[done:]], offset - lead + done)):
            break
        done += count
    return buffer[lead : max(done, lead)]
