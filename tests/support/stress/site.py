"""What the threads of a stress share: the drives, the pool, its daemon and the counts."""

import threading
from collections import Counter
from contextlib import suppress

from tests.support.drives.daemon import Daemon
from tests.support.real import MIB, radonfs

DISKS, PARITY = 6, 2


class Site:
    """`mounts` grows before each kill: whoever meets an error can tell whether that was why."""

    def __init__(self, enclosure, command, deadline, full):
        self.full, self.deadline = full, deadline
        self.mountpoint = enclosure.folder / "pool"
        self.mountpoint.mkdir()
        self.cache = enclosure.folder / "cache"
        self.daemon = Daemon(self.mountpoint, command)
        size, inodes = (24 * MIB, 512) if full else (192 * MIB, 4096)
        self.drives = [
            enclosure.drive(size, inodes, in_turn=index % 2 == 0) for index in range(DISKS + 1)
        ]
        self.handling = {drive: threading.Lock() for drive in self.drives}
        self.disks = {drive: drive.path / "disk" for drive in self.drives[:DISKS]}
        self.mounts, self.up, self.ending = 0, threading.Event(), threading.Event()
        self.counts, self._counting = Counter(), threading.Lock()

    def count(self, what, amount=1):
        with self._counting:
            self.counts[what] += amount

    def create(self, layout):
        radonfs("create", "--parity", PARITY, "--layout", layout, *self.disks.values())

    def mount(self, cached=True):
        """Every third goes without the cache, which so falls behind."""
        self.daemon.reap()
        cache = [f"cache={self.cache},cache_size=4M"] * (cached and self.mounts % 3 != 2)
        self.daemon.start(list(self.disks.values()), f"deadline={self.deadline}", *cache)
        self.up.set()

    def kill(self):
        assert self.daemon.running, "the daemon ended by itself"
        self.up.clear()
        self.mounts += 1
        self.daemon.kill()

    def await_mount(self):
        """Give the number of the mount that is up."""
        while True:
            self.up.wait()
            number = self.mounts
            if self.up.is_set():
                return number

    def command(self, *words, code=(0, 1, 3)):
        """Run a command on the mount. Give None if a kill cut in, or else how it ended."""
        mount = self.await_mount()
        done = radonfs(*words, self.mountpoint, code=(0, 1, 2, 3, 4), timeout=None)
        name = " ".join(
            word for word in words if word in (words[0], "--check", "--probe", "--layout")
        )
        assert done.returncode != 4, f"{name} reports a loss: {done.stdout} {done.stderr}"
        if self.mounts != mount:
            self.count(f"command {name}, cut off")
            return None
        assert done.returncode in code, f"{name} exits with {done.returncode}: {done.stderr}"
        self.count(f"command {name}" + ", refused" * (done.returncode == 1))
        return done

    def harm_cache(self, random):
        """Delete some of its files, and change a byte of others."""
        for path in self.cache.glob("*/*"):
            with suppress(FileNotFoundError), path.open("r+b") as file:
                if (chance := random.random()) < 0.1:
                    path.unlink()
                elif chance < 0.3:
                    file.seek(random.randrange(1024))
                    file.write(random.randbytes(1))

    def drop_caches(self):
        for drive in self.drives:
            with suppress(OSError):  # It is being replaced.
                drive.drop_caches()
