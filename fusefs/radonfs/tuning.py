"""Sets the interpreter and the allocator up for a process that moves much data."""

import ctypes
import gc
import sys

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def tune_process() -> None:
    # Background threads must not keep a request waiting for the default 5 ms.
    sys.setswitchinterval(0.001)
    gc.freeze()
    gc.set_threshold(20_000)
    # Megabyte buffers come and go all the time. Handing each back to the kernel, as glibc
    # would, costs a page fault for every 4 KiB of the next.
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_MMAP_THRESHOLD, 16 << 20)
        mallopt(_M_TRIM_THRESHOLD, 256 << 20)
        mallopt(_M_ARENA_MAX, 1)
