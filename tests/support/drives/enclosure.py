"""Modelled drives as a test handles them: each a real ext4 on a loop device, with its faults."""

import fcntl
import json
import os
import struct
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path

from tests.support.drives.mounts import detach_under

CHECKOUT = Path(__file__).parents[3]
BLOCK = 4096
UNTIL_RESTORED = 86400
FIBMAP, FS_IOC_SHUTDOWN, SHUTDOWN_NOLOGFLUSH = 1, 0x8004587D, 2
# Without these, ext4 reads and writes by itself for a while after it is mounted.
QUIET = ("noatime", "noinit_itable", "no_prefetch_block_bitmaps")


def system(*words):
    done = subprocess.run(
        list(map(str, words)), stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=60
    )
    assert done.returncode == 0, done
    return done.stdout.strip()


def drop_cache(path):
    with open(path, "rb") as file:
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


@dataclass(frozen=True)
class Counts:
    """Requests and wakes count as they begin, and the rest as they succeed."""

    requests: int = 0
    seeks: int = 0
    read: int = 0
    written: int = 0
    wakes: int = 0

    def __sub__(self, earlier):
        return Counts(*(a - b for a, b in zip(astuple(self), astuple(earlier), strict=True)))


class Drive:
    """`path` is where its filesystem is mounted, and `device` its present loop device."""

    def __init__(self, enclosure, name, size, inodes, options, in_turn):
        self.path, self.size = enclosure.folder / name, size
        self._enclosure, self._inodes, self._options = enclosure, inodes, options
        self._cables, self._former_device = 0, None
        self.path.mkdir()
        self._medium = os.memfd_create(name)
        self._medium_path = f"/proc/{os.getpid()}/fd/{self._medium}"
        self.erase()
        self._order("insert", medium=self._medium_path, in_turn=in_turn)
        self.plug_in()

    def _order(self, order, **details):
        return self._enclosure.order(self.path.name, order, details)

    def counts(self):
        return Counts(**self._order("counts"))

    def sleep(self, seconds_to_wake=UNTIL_RESTORED):
        """Spin down, so that the next request has to wait."""
        self._order("set", spin_up=seconds_to_wake)

    def stall(self, after_writing=0):
        """Answer nothing, from now or once that many more bytes have been written."""
        self._order("set", stall_at=self.counts().written + after_writing)

    def slow_down(self, times):
        """Take that many times as long as a rotating drive. Until then, it takes no time."""
        self._order("set", pace=times)

    def fail(self):
        """Answer every request with EIO."""
        self._order("set", failing=True)

    def restore(self):
        """End sleep, stalling, slowness and failure. An ext4 that gave up needs a replugging."""
        self._order("restore")

    def unplug(self, unmount=True):
        """Lose what was not yet written, and shut the filesystem down as the kernel would."""
        self._order("cut")
        self._former_device = os.open(self.device, os.O_RDONLY)
        top = os.open(self.path, os.O_RDONLY)
        try:
            fcntl.ioctl(top, FS_IOC_SHUTDOWN, struct.pack("I", SHUTDOWN_NOLOGFLUSH))
        finally:
            os.close(top)
        if unmount:
            detach_under(self.path)
        detach_under(self._cable)

    def plug_in(self):
        """Come up sound, as another device than before, and be mounted at the same path."""
        detach_under(self.path)
        self.restore()
        self._cables += 1
        self._cable = self.path.with_name(f"{self.path.name}.cable{self._cables}")
        self._cable.touch()
        self._order("connect", path=str(self._cable))
        # A loop device that mount(8) sets up goes away with its last user.
        options = ",".join(["loop", *QUIET, *self._options])
        system("mount", "-t", "ext4", "-o", options, self._cable, self.path)
        number = self.path.stat().st_dev
        name = Path(f"/sys/dev/block/{os.major(number)}:{os.minor(number)}").resolve().name
        self.device = f"/dev/{name}"
        self._release_former_device()

    def erase(self):
        """Become a new drive with an empty filesystem. It must be unplugged."""
        os.ftruncate(self._medium, 0)
        os.ftruncate(self._medium, self.size)
        layout = ["-b", BLOCK, "-N", self._inodes, "-m", 0, "-J", "size=4"]
        system("mkfs.ext4", "-q", "-F", *layout, self._medium_path)

    def settle(self):
        """Write out all that the filesystem has yet to write."""
        system("sync", "--file-system", self.path)

    def drop_caches(self):
        """Take its files' clean pages out of the page cache, as time and other work would."""
        for folder, _, names in os.walk(self.path):
            for name in names:
                with suppress(FileNotFoundError):
                    drop_cache(Path(folder, name))

    def rot(self, path, offset):
        """Flip a byte of a file on the medium, behind the page cache."""
        with open(path, "rb") as file:
            os.fsync(file.fileno())
            (block,) = struct.unpack(
                "i", fcntl.ioctl(file, FIBMAP, struct.pack("i", offset // BLOCK))
            )
        assert block, f"{path} has no block at {offset}"
        place = block * BLOCK + offset % BLOCK
        os.pwrite(self._medium, bytes([os.pread(self._medium, 1, place)[0] ^ 0xFF]), place)

    def _release_former_device(self):
        if self._former_device is not None:
            os.close(self._former_device)
            self._former_device = None

    def close(self):
        self._release_former_device()
        os.close(self._medium)


class Enclosure:
    """Makes drives in a folder. All mounts there go with `close`, or when this process dies."""

    def __init__(self, folder):
        self.folder, self.drives = Path(folder), []
        self._turn = threading.Lock()
        self._controller = subprocess.Popen(
            [sys.executable, "-m", "tests.support.drives.controller", self.folder],
            cwd=CHECKOUT,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,  # Ctrl-C must leave it to clear up.
        )

    def drive(self, size=128 << 20, inodes=2048, options=(), in_turn=False):
        """`options` are for mounting. Drives that wake `in_turn` wait for one another."""
        name = f"drive{len(self.drives) + 1}"
        self.drives.append(Drive(self, name, size, inodes, options, in_turn))
        return self.drives[-1]

    def order(self, *words):
        with self._turn:
            print(json.dumps(words), file=self._controller.stdin, flush=True)
            return json.loads(self._controller.stdout.readline())

    def restore(self):
        for drive in self.drives:
            drive.restore()

    def close(self):
        with self._turn:
            try:
                self._controller.communicate("\n", timeout=20)
            except subprocess.TimeoutExpired:
                self._controller.kill()
                self._controller.communicate()
        detach_under(self.folder)
        for drive in self.drives:
            drive.close()
