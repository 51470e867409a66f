"""What befalls disks under a mounted pool: they rot, hang, vanish, fill and turn read-only."""

import ctypes
import os
import select
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import combinations

import pytest

from radonfs.catalog.inodes import ROOT
from radonfs.daemon.background import COMMIT_INTERVAL
from tests.support.mishaps import (
    contents,
    disk_of,
    filled,
    fingerprint,
    foreground,
    opened,
    plug_in,
    rot,
    shard_files,
    stopped,
    unplug,
)
from tests.support.real import MIB, files_under, noise, wait_until, write_sample


def test_a_bad_block_that_a_read_meets_is_counted_logged_and_repaired(workshop):
    pool, files = filled(workshop)
    shard = shard_files(pool, 1)[0]
    pristine, index = shard.read_bytes(), disk_of(pool, shard)
    rot(shard, 100)
    with foreground(pool) as (_, log):
        assert files_under(pool.path) == files
        wait_until(lambda: "repaired" in log.read_text())
        assert f"{pool.disks[index]} has a bad block" in log.read_text()
        assert shard.read_bytes() == pristine
        pool.umount()
    errors = [disk["errors"] for disk in pool.status()["disks"]]
    assert errors.pop(index) == 1 and not any(errors)


def test_a_read_only_mount_reads_around_rot_and_writes_nothing(workshop):
    pool, files = filled(workshop)
    rot(shard_files(pool, 1)[0], 100)
    before = fingerprint(*pool.disks)
    pool.mount("-o", "ro")
    assert files_under(pool.path) == files
    assert pool.status(code=3)["can_lose"] == 1
    assert pool.scrub(code=3)["repaired_blocks"] == 0
    pool.umount()
    assert fingerprint(*pool.disks) == before


@pytest.mark.parametrize("first", ["read", "write", "umount"])
def test_a_disk_that_hangs_is_given_up_once_and_holds_nothing_up(workshop, first):
    """The disk lies in another pool, whose daemon is stopped, so every call to it hangs."""
    host, _ = filled(workshop, 2, {}, "host")
    with foreground(host) as (server, _):
        disks = [host.path / "disk", *(workshop.folder / name for name in "abc")]
        pool, files = filled(workshop, disks=disks, parity=1)
        alert = workshop.folder / "alert"
        options = f"deadline=1.5,alert=touch {alert}"
        with foreground(pool, "-o", options) as (_, log), stopped(server.pid):
            if first == "read":
                assert files_under(pool.path) == files
            if first != "umount":
                files |= write_sample(pool.path, seed=1)
                assert files_under(pool.path) == files
                assert pool.status(code=3)["disks"][0]["state"] == "failed"
                wait_until(alert.exists)
            pool.umount()
            assert log.read_text().count("no answer in 1.5 seconds") == 1
            assert contents(disks[1:]) == files


def fill(disk):
    with suppress(OSError), open(disk / "filler", "wb", buffering=0) as file:
        while True:
            file.write(bytes(MIB))


def make_read_only(disk):
    """An immutable file refuses even the descriptors that are open, as a failing drive does."""
    subprocess.run(["chattr", "-R", "+i", disk], check=True)


def empty(disk):
    for path in disk.iterdir():
        while path.exists():  # The daemon may be making a file in there just now.
            shutil.rmtree(path, ignore_errors=True)


def detach(disk):
    subprocess.run(["umount", "--lazy", disk], check=True)


def ext4(workshop, name):
    image, path = workshop.folder / f"{name}.img", workshop.folder / name
    path.mkdir()
    subprocess.run(["mkfs.ext4", "-q", image, "64M"], check=True, capture_output=True)
    subprocess.run(["mount", "-o", "loop", image, path], check=True)
    (path / "lost+found").rmdir()
    return path


@pytest.mark.parametrize("mishap", [empty, detach, fill, make_read_only])
def test_a_write_goes_on_at_full_parity_when_a_disk_gives_out(workshop, mishap):
    victim = ext4(workshop, "d0") if mishap is make_read_only else workshop.tmpfs("d0", "64M")
    others = [workshop.tmpfs(f"d{index}", "64M") for index in range(1, 5)]
    pool, _ = filled(workshop, files={}, disks=[victim, *others])
    content = noise(8 * MIB)
    pool.mount()
    with open(pool.path / "file", "wb", buffering=0) as file:
        file.write(content[:MIB])
        os.fsync(file.fileno())
        file.write(content[MIB : 3 * MIB])
        mishap(victim)
        file.write(content[3 * MIB :])
        os.fsync(file.fileno())
    assert (pool.path / "file").read_bytes() == content
    pool.umount()
    if mishap in (empty, detach):
        assert os.listdir(victim) == []
    assert contents(others[1:]) == {"file": content}
    for kept in combinations(others, 2):
        assert read_range(kept, b"file", 3 * MIB, 5 * MIB) == content[3 * MIB :]


def read_range(disks, name, offset, size):
    with opened(disks) as pool:
        number = pool.volume.names.lookup(ROOT, name).number
        return bytes(pool.volume.files.read(number, offset, size))


def test_bytes_written_to_a_deleted_disk_do_not_count_as_stored(workshop):
    pool, _ = filled(workshop, 5, {})
    content = noise(3 * MIB)
    pool.mount()
    with open(pool.path / "file", "wb", buffering=0) as file:
        file.write(content[:MIB])
        os.fsync(file.fileno())
        pool.lose(0)
        file.write(content[MIB:])
        os.fsync(file.fileno())
    assert pool.status(code=3)["disks"][0]["state"] == "missing"
    pool.umount()
    assert not pool.disks[0].exists()
    for kept in combinations(pool.disks[1:], 2):
        assert read_range(kept, b"file", MIB, 3 * MIB) == content[MIB:]


def test_stopping_without_a_quorum_fails_fsync_and_keeps_what_was_committed(workshop):
    pool, files = filled(workshop)
    with foreground(pool, "-o", "deadline=1") as (daemon, log), ThreadPoolExecutor() as threads:
        file = os.open(pool.path / "log", os.O_WRONLY | os.O_CREAT | os.O_APPEND)
        try:
            os.write(file, noise(MIB))
            os.fsync(file)
            os.write(file, b"in doubt")
            unplug(*pool.disks[:4])
            os.fchmod(file, 0o600)
            sync = threads.submit(os.fsync, file)
            wait_until(lambda: "waiting" in log.read_text())
            assert not sync.done()
        finally:
            daemon.terminate()
            code = daemon.wait(30)
            with suppress(OSError):  # It reports the failure once more.
                os.close(file)
        assert isinstance(sync.exception(), OSError)
        assert code == 1 and "could not be stored" in log.read_text()
    plug_in(*pool.disks[:4])
    # As after a crash, what was never acknowledged is there whole or not at all.
    assert contents(pool.disks) in [files | {"log": noise(MIB) + end} for end in (b"", b"in doubt")]
    assert pool.scrub()["state"] == "healthy"


def test_a_mounted_pool_is_rebuilt_while_a_file_is_being_written(workshop):
    pool, files = filled(workshop)
    pool.mount()
    new = workshop.folder / "new"
    with open(pool.path / "open", "wb", buffering=0) as file:
        file.write(noise(MIB, 1))
        pool.lose(2, 4)
        assert pool.status(code=3)["can_lose"] == 0
        pool.run("rebuild", "--onto", new, "--disk", 3, code=3)
        file.write(noise(MIB, 2))
        assert pool.scrub()["state"] == "healthy"
    pool.umount()
    kept = [new, pool.disks[4], *pool.disks[:2]]
    assert contents(kept) == files | {"open": noise(MIB, 1) + noise(MIB, 2)}


def stays_untouched(disks, seconds):
    """Have the kernel report every open, read and write in the disks' folders."""
    libc, all_events = ctypes.CDLL(None), 0xFFF
    folders = [path for disk in disks for path in disk.rglob("*") if path.is_dir()]
    with open(libc.inotify_init(), "rb", buffering=0) as events:
        for folder in folders:
            assert libc.inotify_add_watch(events.fileno(), bytes(folder), all_events) > 0
        return not select.select([events], [], [], seconds)[0]


def test_an_idle_pool_does_no_io(workshop):
    pool, files = filled(workshop)
    pool.mount()
    files |= write_sample(pool.path, seed=1)
    assert not stays_untouched(pool.disks, 30)
    assert files_under(pool.path) == files
    wait_until(lambda: stays_untouched(pool.disks, 2.5 * COMMIT_INTERVAL))


def test_a_mount_that_began_read_only_says_that_it_stays_so_after_a_repair(workshop):
    pool = workshop.pool(4, mount=False)
    pool.lose(0, 2)
    pool.mount()
    assert "mount it again" in pool.run("scrub").stdout
    assert pool.status()["read_only"]
    pool.umount()
    pool.mount()
    (pool.path / "file").write_text("written")
    assert pool.status()["read_only"] is None
