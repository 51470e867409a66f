"""The time to put on files, taken from where the kernel takes it."""

import os


class FileClock:
    """Stamps a file in memory, and reads the stamp.

    For `touch` and `ftruncate` the kernel sends a time from its own clock for files, which lags
    the system's by up to a tick. Were our stamps ahead of those, a file touched after another
    was written would look older than it, and `make` would be misled.
    """

    def __init__(self) -> None:
        self._file = os.memfd_create("radonfs-clock")

    def time_ns(self) -> int:
        os.utime(self._file)
        return os.fstat(self._file).st_mtime_ns
