"""Each way of asking for durability gets it, though the daemon dies as soon as it has answered."""

import os
import subprocess
import sys
from contextlib import suppress

import pytest

from tests.support.mishaps import contents, filled, foreground
from tests.support.real import MIB, noise
from tests.support.syscalls import aio_write

OLD, NEW = noise(MIB), noise(16384, 1)


@pytest.mark.parametrize(
    ("flag", "option"), [(os.O_DSYNC, "rw"), (os.O_SYNC, "rw"), (0, "sync")], ids=str
)
def test_an_asynchronous_direct_overwrite_is_durable_when_asked(workshop, flag, option):
    pool, _ = filled(workshop, 3, {"file": OLD})
    with foreground(pool, "-o", option) as (daemon, _):
        file = os.open(pool.path / "file", os.O_WRONLY | os.O_DIRECT | flag)
        assert aio_write(file, NEW) == len(NEW)
        daemon.kill()
        with suppress(OSError):
            os.close(file)
    assert contents(pool.disks) == {"file": NEW + OLD[len(NEW) :]}


@pytest.mark.parametrize(
    ("option", "change", "expected"),
    [
        ("dirsync", lambda path: path.rename(path.with_name("new")), {"new": OLD}),
        ("dirsync", lambda path: path.unlink(), {}),
        ("dirsync", lambda path: os.link(path, path.with_name("new")), {"file": OLD, "new": OLD}),
        ("sync", lambda path: os.truncate(path, 5), {"file": OLD[:5]}),
        ("sync", lambda path: os.mknod(path.with_name("new")), {"file": OLD, "new": b""}),
    ],
    ids=["rename", "unlink", "link", "truncate", "mknod"],
)
def test_the_sync_options_cover_names_and_attributes(workshop, option, change, expected):
    pool, _ = filled(workshop, 3, {"file": OLD})
    with foreground(pool, "-o", option) as (daemon, _):
        change(pool.path / "file")
        daemon.kill()
    assert contents(pool.disks) == expected


MAPPER = """
import mmap, os, sys
with open(sys.argv[1], "w+b") as file:
    file.truncate(1 << 20)
    view = mmap.mmap(file.fileno(), 1 << 20)
print(os.stat(sys.argv[1]).st_blocks, flush=True)
view[5000:5003] = b"new"
print("dirty", flush=True)
sys.stdin.read()
"""


def test_a_file_that_is_dirty_through_a_map_does_not_pass_for_one_hole(workshop):
    pool = workshop.pool(3)
    command = [sys.executable, "-c", MAPPER, pool.path / "mapped"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as mapper:
        assert [mapper.stdout.readline() for _ in range(2)] == [b"0\n", b"dirty\n"]
        assert (pool.path / "mapped").stat().st_blocks > 0
    pool.umount()
    assert contents(pool.disks)["mapped"][4999:5004] == b"\0new\0"


def test_after_a_refused_overwrite_the_kernel_shows_what_the_disks_hold(workshop):
    pool, old = workshop.pool(sizes=[32 * MIB] * 3), noise(8 * MIB)
    (pool.path / "file").write_bytes(old)
    with open(pool.path / "file", "r+b", buffering=0) as file:
        os.fsync(file.fileno())
        file.write(NEW)
        for disk in pool.disks:
            with suppress(OSError):
                (disk / "hog").write_bytes(bytes(32 * MIB))
        with pytest.raises(OSError, match="No space"):
            for _ in range(8):
                file.write(noise(MIB, 2))
            os.fsync(file.fileno())
        with suppress(OSError):
            file.close()
    seen = (pool.path / "file").read_bytes()
    pool.umount()
    assert contents(pool.disks) == {"file": seen} and seen[4 * MIB :] == old[4 * MIB :]
