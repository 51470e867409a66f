"""Modelled rotating drives for the benchmark: 180 MB/s, and 8 ms for a seek. They need root."""

import os
import shlex
import time
from contextlib import ExitStack
from importlib.resources import as_file, files
from pathlib import Path
from typing import NamedTuple

from radonfs.errors import RadonError
from radontools.demo.trial import run

__all__ = ["Counts", "Spindle", "build_model"]

_SIZE = 8 << 30
_PATIENCE = 10.0


class Counts(NamedTuple):
    seeks: int
    read: int
    written: int


def build_model(program: Path) -> None:
    flags = shlex.split(run("pkg-config", "--cflags", "--libs", "fuse3"))
    with as_file(files(__package__) / "spindle.c") as source:
        run("cc", "-O2", "-o", program, source, *flags)


class Spindle:
    """`device` is its loop device. `mount` puts ext4 at `path`. All else goes with `undo`."""

    def __init__(self, program: Path, path: Path, undo: ExitStack) -> None:
        self.path, self._served = path, path.with_suffix(".drive")
        self._medium = path.with_suffix(".medium")
        self._served.touch()
        self._medium.touch()
        os.truncate(self._medium, _SIZE)
        # Made past the model, which would only make it slow.
        lazy = "assume_storage_prezeroed=1,nodiscard"
        run("mkfs.ext4", "-q", "-J", "size=32", "-E", lazy, self._medium)
        run(program, self._medium, self._served)
        undo.callback(run, "umount", "--lazy", self._served)
        self.device = run("losetup", "--find", "--show", self._served).strip()
        undo.callback(run, "losetup", "--detach", self.device)
        Path("/sys/block", Path(self.device).name, "queue/scheduler").write_text("mq-deadline")
        undo.callback(self.unmount)

    def mount(self) -> None:
        run("mount", "-t", "ext4", "-o", "noatime", self.device, self.path)

    def unmount(self) -> None:
        """A daemon that has just been unmounted may hold it a moment longer."""
        give_up = time.monotonic() + _PATIENCE
        while os.path.ismount(self.path):
            try:
                run("umount", self.path)
            except RadonError:
                if time.monotonic() > give_up:
                    raise
                time.sleep(0.05)

    def counts(self) -> Counts:
        return Counts(*map(int, os.getxattr(self._served, "user.counts").split()))
