"""What a modelled drive does with a request: how it delays it, fails it and counts it."""

import errno
import math
import os
import threading
import time
from collections import Counter
from contextlib import nullcontext

SEEK_SECONDS = 0.008
BYTES_PER_SECOND = 150e6


class Mechanism:
    """Drives that share a `power` lock spin up one after another."""

    def __init__(self, medium, power=None):
        self._medium = os.open(medium, os.O_RDWR)
        self.size = os.fstat(self._medium).st_size
        self._power = power or nullcontext()
        self._changed = threading.Condition()
        self._counts = Counter()
        self._head, self._unflushed = 0, False
        self._spin_up, self._stall_at, self._failing, self._pace = None, math.inf, False, 0
        self.cable = 0

    def set(self, **settings):
        """Change `spin_up` (None while awake), `stall_at` (bytes written), `failing` or `pace`."""
        with self._changed:
            for name, value in settings.items():
                assert hasattr(self, f"_{name}"), name
                setattr(self, f"_{name}", value)
            self._changed.notify_all()

    def restore(self):
        self.set(spin_up=None, stall_at=math.inf, failing=False, pace=0)

    def cut(self):
        """Fail every request from the present cable, now and for good."""
        with self._changed:
            self.cable += 1
            self._changed.notify_all()

    def counts(self):
        with self._changed:
            return dict(self._counts)

    def read(self, cable, offset, length):
        self._approach(cable)
        with self._changed:
            self._transfer(cable, "read", offset, length)
            return os.pread(self._medium, length, offset)

    def write(self, cable, offset, data):
        self._approach(cable)
        with self._changed:
            self._transfer(cable, "written", offset, len(data))
            os.pwrite(self._medium, data, offset)
            self._unflushed = True

    def flush(self, cable):
        """With nothing to flush a drive sleeps on, so a `sync` elsewhere on the host wakes none."""
        self._approach(cable, needs_platters=self._unflushed)
        with self._changed:
            self._check(cable)
            self._unflushed = False

    def _approach(self, cable, needs_platters=True):
        with self._changed:
            self._counts["requests"] += needs_platters
            self._changed.wait_for(
                lambda: self._counts["written"] < self._stall_at or cable != self.cable
            )
            self._check(cable)
            if self._spin_up is None or not needs_platters:
                return
            self._counts["wakes"] += 1
        with self._power, self._changed:
            self._changed.wait_for(
                lambda: self._spin_up is None or cable != self.cable, self._spin_up or 0
            )
            self._spin_up = None

    def _transfer(self, cable, direction, offset, length):
        seeks = int(offset != self._head)
        work, began = seeks * SEEK_SECONDS + length / BYTES_PER_SECOND, time.monotonic()
        while cable == self.cable and (left := began + work * self._pace - time.monotonic()) > 0:
            self._changed.wait(left)
        self._check(cable)
        self._counts.update({"seeks": seeks, direction: length})
        self._head = offset + length

    def _check(self, cable):
        if self._failing or cable != self.cable:
            raise OSError(errno.EIO, os.strerror(errno.EIO))
