"""A real daemon is killed under load, and then R disks are lost."""

import errno
import os
import threading
import time
from itertools import count
from random import Random

import pytest

from radonfs.control.requests import Scrub
from tests.support.mishaps import carry_out, contents, filled, foreground
from tests.support.real import noise

# What a program is told when the daemon has gone, or goes during its call.
DEAD = (errno.ENOTCONN, errno.ECONNABORTED)


def version(number):
    return noise(Random(number).choice([100, 5000, 70_000, 900_000]), number)


def write(path, content, flags, *, sync, offset=0):
    file = os.open(path, os.O_WRONLY | os.O_CREAT | flags)
    try:
        for start in range(0, len(content), 50_000):
            os.pwrite(file, content[start : start + 50_000], offset + start)
        if sync:
            os.fsync(file)
    finally:
        os.close(file)


class Writer:
    """Keeps changing one file. `possible` is what it may hold, from the last fsync on."""

    def __init__(self, name, first):
        self.name, self.numbers = name, count(first)
        self.possible, self.syncs, self.failure = [None], 0, None

    def run(self, folder):
        try:
            for number in self.numbers:
                sync = number % 3 == 0
                self.step(folder / self.name, version(number), sync)
                if sync:
                    self.possible, self.syncs = self.possible[-1:], self.syncs + 1
        except OSError as error:
            self.failure = error.errno

    def check(self, found):
        assert self.failure in DEAD
        allowed = self.allows(found)
        assert allowed, f"{self.name} holds what was never in it"
        self.possible = [found]


class Renamer(Writer):
    def step(self, path, content, sync):
        write(f"{path}.new", content, os.O_TRUNC, sync=False)
        self.possible.append(content)
        os.rename(f"{path}.new", path)
        write(path, b"", 0, sync=sync)

    def allows(self, found):
        return found in self.possible


class Truncator(Writer):
    def step(self, path, content, sync):
        self.possible.append(content)
        write(path, content, os.O_TRUNC, sync=sync)

    def allows(self, found):
        synced, *later = self.possible
        return found == synced or any(c.startswith(found) for c in later if found is not None)


class Appender(Writer):
    def step(self, path, content, sync):
        old, content = self.possible[-1] or b"", content[:3000]
        self.possible.append(old + content)
        write(path, content, 0, sync=sync, offset=len(old))

    def allows(self, found):
        synced, longest = self.possible[0] or b"", self.possible[-1] or b""
        return (found or b"").startswith(synced) and longest.startswith(found or b"")


@pytest.mark.timeout(3600)
@pytest.mark.parametrize("kills", [5, pytest.param(200, marks=pytest.mark.soak)])
def test_nothing_that_fsync_acknowledged_is_lost_and_no_file_is_mixed(workshop, kills):
    pool, files = filled(workshop)
    random = Random(kills)
    writers = [Renamer("renamed", 0), Truncator("truncated", 10**6), Appender("log", 2 * 10**6)]
    for _ in range(kills):
        threads = [threading.Thread(target=w.run, args=[pool.path]) for w in writers]
        with foreground(pool) as (daemon, _):
            for thread in threads:
                thread.start()
            time.sleep(random.uniform(0.05, 1.5))
            daemon.kill()
            for thread in threads:
                thread.join()
        pool.lose(*random.sample(range(6), 2))
        found = contents(pool.disks)
        assert None not in found.values() and found.items() >= files.items()
        for writer in writers:
            writer.check(found.get(writer.name))
        assert carry_out(pool.disks, Scrub()).status.state == "healthy"
    assert all(writer.syncs for writer in writers)
    print(f"{sum(writer.syncs for writer in writers)} fsyncs were acknowledged")


def test_a_closed_file_is_safe_after_five_seconds_with_no_fsync(workshop):
    pool, files = filled(workshop)
    with foreground(pool):
        (pool.path / "closed").write_bytes(noise(100_000))
        time.sleep(5)
    assert contents(pool.disks[2:]) == files | {"closed": noise(100_000)}
