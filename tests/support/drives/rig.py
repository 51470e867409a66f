"""Pools on modelled drives, and programs that use them, all of which end whatever hangs."""

import json
import subprocess
import threading
import time
from pathlib import Path

from tests.support.drives.daemon import Daemon
from tests.support.drives.enclosure import Enclosure, drop_cache
from tests.support.real import COMMAND, RealPool, files_under, noise, radonfs

ANY_STATE = (0, 3, 4)


class DrivePool(RealPool):
    """A pool whose daemon is our child. `drives` are those of its first disks."""

    def __init__(self, disks, mountpoint, drives):
        super().__init__(disks, mountpoint)
        self.drives, self.daemon = drives, Daemon(mountpoint)

    def start(self, *options, disks=None):
        self.daemon.start(disks or self.disks, *options)

    def stop(self):
        self.umount()
        self.daemon.reap()

    def crash(self):
        """Kill the daemon, and restore the drives so that its process can end."""
        self.daemon.kill()
        for drive in self.drives:
            drive.restore()
        self.daemon.reap()

    def status(self, code=ANY_STATE):
        return super().status(code)

    def probe(self):
        return json.loads(self.run("status", "--probe", "--json", code=ANY_STATE).stdout)

    def await_status(self, condition, seconds=30):
        give_up = time.monotonic() + seconds
        while not condition(status := self.status()):
            assert time.monotonic() < give_up, f"the status stayed at {json.dumps(status)}"
            time.sleep(0.3)
        return status

    def await_health(self, seconds=30):
        return self.await_status(lambda status: status["state"] == "healthy", seconds)

    def store(self, name, body):
        """Write and sync a file, and give it as `files_under` would."""
        Writer(self.path / name, body).finish()
        return {name: body}

    def fill(self, **sizes):
        """Store files of those names and sizes, through a mount that is then ended."""
        self.start()
        files = {}
        for name, size in sizes.items():
            files |= self.store(name, noise(size, name))
        self.stop()
        return files

    def holds(self, files):
        """Compare here, since pytest would take minutes to show how large files differ."""
        return files_under(self.path) == files

    def cool(self, *names):
        """Leave nothing to be written, and neither the disks' files nor these in the cache."""
        for name in names:
            drop_cache(self.path / name)
        for drive in self.drives:
            drive.settle()
            drive.drop_caches()

    def await_quiet(self):
        """Wait until the pool has made its timed commit, and then cool it."""
        give_up, before = time.monotonic() + 30, None
        while True:
            self.cool()
            if before == (before := self.counts()):
                return
            assert time.monotonic() < give_up, "an idle pool keeps using its drives"
            time.sleep(2.5)

    def counts(self):
        return [drive.counts() for drive in self.drives]

    def cost_since(self, earlier):
        return [now - then for now, then in zip(self.counts(), earlier, strict=True)]


def out_of_use(status):
    """Give the indexes of the disks that are missing or have failed."""
    return [disk["number"] - 1 for disk in status["disks"] if disk["state"] != "ok"]


def has_exited(process):
    """Even if the kernel keeps one of its threads waiting on a drive, which no program can help."""
    if process.poll() is not None:
        return True
    try:
        return Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except (FileNotFoundError, ProcessLookupError):
        return True


class Program:
    """Uses the pool from a process of its own.

    Were a file open in ours, each child would flush it as it started, and wait with the pool.
    """

    def __init__(self, *words, given=None):
        self.process = subprocess.Popen(
            words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE
        )
        self._attendant = threading.Thread(target=self._attend, args=[given], daemon=True)
        self._attendant.start()

    def _attend(self, given):
        self._output, self._complaint = self.process.communicate(given)

    def ends_within(self, seconds):
        self._attendant.join(seconds)
        return not self._attendant.is_alive()

    def finish(self, seconds=30, code=0):
        """Check its exit code, and give its output."""
        assert self.ends_within(seconds), f"{self.process.args} still waits"
        assert self.process.returncode == code, (self._complaint, self._output[-1000:])
        return self._output


class Command(Program):
    def __init__(self, *words, deadline=None):
        settings = [f"RADONFS_DEADLINE={deadline}"] if deadline else []
        super().__init__("env", *settings, *COMMAND, *words)


class Reader(Program):
    def __init__(self, path):
        super().__init__("cat", path)


class Writer(Program):
    def __init__(self, path, body, sync=True):
        ending = ["conv=fsync"] if sync else []
        super().__init__("dd", f"of={path}", "bs=1M", "iflag=fullblock", *ending, given=body)


class Rig:
    """After `seconds` it ends the daemons, since no signal frees a test that waits on a mount."""

    def __init__(self, folder, seconds):
        self.folder, self.enclosure, self.pools = folder, Enclosure(folder), []
        self._watchdog = threading.Timer(seconds, self.end_daemons, [True])
        self._watchdog.start()

    def pool(self, drives=6, *options, others=(), **kind):
        """Create a pool with a disk on each of that many new drives, and on the `others`."""
        made = [self.enclosure.drive(**kind) for _ in range(drives)]
        disks = [*(drive.path / "disk" for drive in made), *others]
        radonfs("create", *options, *disks)
        self.pools.append(DrivePool(disks, self.folder / f"pool{len(self.pools) + 1}", made))
        return self.pools[-1]

    def end_daemons(self, with_stacks):
        for pool in self.pools:
            if with_stacks:
                pool.daemon.dump_stacks()
            pool.daemon.kill()
        self.enclosure.restore()

    def close(self):
        self._watchdog.cancel()
        self._watchdog.join()
        try:
            self.end_daemons(with_stacks=False)
        finally:
            self.enclosure.close()
        for pool in self.pools:
            pool.daemon.reap()
