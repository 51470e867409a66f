"""Real pools in temporary directories, driven through the command as a user would."""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from radonfs.control.client import holder_of_mount
from radonfs.control.mount_table import mount_at, pool_mounts
from radonfs.errors import RadonError
from tests.support.launcher import Launcher

COMMAND = [sys.executable, "-m", "radontools"]
MIB = 1 << 20
_LAUNCHER = Launcher()


def radonfs(*arguments, code=0, timeout=120, **options):
    """Run the command and check its exit code, which may be a tuple of several."""
    words = list(map(str, arguments))
    if not options and _LAUNCHER.suits(words):
        done = _LAUNCHER.run(words, timeout)
    else:
        done = subprocess.run(
            [*COMMAND, *words],
            capture_output=True,
            text=True,
            errors="surrogateescape",
            timeout=timeout,
            **({"stdin": subprocess.DEVNULL} if "input" not in options else {}) | options,
        )
    assert "Traceback" not in done.stderr and "internal error" not in done.stderr, done.stderr
    assert done.returncode in (code if isinstance(code, tuple) else (code,)), (
        done.stderr,
        done.stdout,
    )
    return done


def noise(size, seed=0):
    return random.Random(seed).randbytes(size)


def wait_until(condition, seconds=30):
    give_up = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < give_up, "the condition never came true"
        time.sleep(0.05)
    return found


def files_under(*folders):
    """Give the bytes of each file, by its path from its folder (from its parent, if several)."""
    return {
        str(path.relative_to(folder.parent if len(folders) > 1 else folder)): path.read_bytes()
        for folder in folders
        for path in sorted(folder.rglob("*"))
        if path.is_file() and not path.is_symlink()
    }


def write_sample(folder, seed=0, large=3 * MIB):
    """Write files of awkward sizes, and give them as `files_under` would."""
    sizes = [0, 1, 1000, 4096, 65535, 65537, 300_000, large + 17]
    files = {f"sample{seed}/{size}.bin": noise(size, seed + size) for size in sizes}
    (folder / f"sample{seed}").mkdir()
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return files


class RealPool:
    """A pool's disks and its mount point."""

    def __init__(self, disks, mountpoint):
        self.disks, self.path = list(disks), mountpoint
        mountpoint.mkdir(exist_ok=True)

    @property
    def named(self):
        """The POOL... arguments that suit its present state."""
        return [self.path] if mount_at(str(self.path)) else self.disks

    def mount(self, *options, disks=None, code=0):
        return radonfs("mount", *options, *(disks or self.disks), self.path, code=code)

    def umount(self):
        radonfs("umount", self.path)

    def run(self, *arguments, code=0):
        return radonfs(*arguments, *self.named, code=code)

    def status(self, code=0):
        return json.loads(self.run("status", "--json", code=code).stdout)

    def scrub(self, *options, code=0):
        return json.loads(self.run("scrub", "--json", *options, code=code).stdout)

    def daemon_pid(self):
        with closing(holder_of_mount(mount_at(str(self.path)))) as holder:
            return holder.pid

    def lose(self, *indexes):
        for index in indexes:
            while self.disks[index].exists():  # A daemon may be making a file in there just now.
                shutil.rmtree(self.disks[index], ignore_errors=True)

    def stored_files(self, index, pattern="*.shard*"):
        return sorted(self.disks[index].rglob(pattern))

    def bytes_on_disks(self):
        return sum(p.stat().st_size for disk in self.disks for p in disk.rglob("*") if p.is_file())


@contextmanager
def logged_mount(pool, log, command=COMMAND, options="rw"):
    with log.open("w") as stream:
        daemon = subprocess.Popen(
            [*command, "mount", "-f", "-o", options, *pool.disks, pool.path], stderr=stream
        )
    try:
        wait_until(pool.path.is_mount)
        yield
        pool.umount()
        assert daemon.wait(60) == 0
    finally:
        daemon.kill()
        daemon.wait()


class Workshop:
    """Makes pools and small filesystems under one folder, and takes all of them down again."""

    def __init__(self, folder):
        self.folder = Path(os.path.realpath(folder))
        self._pools = 0

    def tmpfs(self, name, size, *options):
        path = self.folder / name
        path.mkdir()
        settings = ",".join([f"size={size}", *options])
        subprocess.run(["mount", "-t", "tmpfs", "-o", settings, "tmpfs", path], check=True)
        return path

    def pool(self, disks=6, *options, sizes=None, mount=True):
        """`disks` is a count or a list of paths. With `sizes`, each disk is a tmpfs of its own."""
        self._pools += 1
        prefix = f"pool{self._pools}"
        if sizes:
            disks = [self.tmpfs(f"{prefix}-disk{i}", size) for i, size in enumerate(sizes, 1)]
        elif isinstance(disks, int):
            disks = [self.folder / f"{prefix}-disk{i}" for i in range(1, disks + 1)]
        pool = RealPool(disks, self.folder / prefix)
        radonfs("create", *options, *disks)
        if mount:
            pool.mount()
        return pool

    def clear(self):
        for mount in pool_mounts():
            if Path(mount.path).is_relative_to(self.folder):
                with suppress(RadonError, ProcessLookupError):
                    if holder := holder_of_mount(mount):
                        with closing(holder):
                            os.kill(holder.pid, signal.SIGKILL)
        table = Path("/proc/self/mounts").read_bytes().splitlines()
        for line in reversed(table):
            path = os.fsdecode(line.split()[1].decode("unicode_escape").encode("latin-1"))
            if Path(path).is_relative_to(self.folder):
                subprocess.run(["umount", "--lazy", "--no-canonicalize", path], check=False)
        shutil.rmtree(self.folder, ignore_errors=True)
