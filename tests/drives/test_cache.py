"""With a cache, browsing and small files leave the drives asleep, and no fault of it shows."""

import os
import shutil

import pytest

from tests.support.drives.rig import Program, Reader
from tests.support.real import MIB, files_under, noise

SIZES = [1, 700, 5000, 70_000, 300_000, MIB - 1]


def write_tree(pool):
    """Give the small files. A large one lies among them, where read-ahead would find it."""
    files = {}
    for folder in range(3):
        (pool.path / f"folder{folder}").mkdir()
        for index, size in enumerate([*SIZES, *[100] * 60]):
            name = f"folder{folder}/{index:0120}"
            (pool.path / name).write_bytes(body := noise(size, name))
            files[name] = body
        (pool.path / f"large{folder}").write_bytes(noise(2 * MIB, folder))
    return files


def browse(pool, files):
    listed = Program("find", pool.path, "-printf", "%s %P\n").finish().decode().splitlines()
    assert {f"{len(body)} {name}" for name, body in files.items()} <= set(listed)
    read = Program("cat", *(pool.path / name for name in files)).finish()
    assert bool(read == b"".join(files.values()))
    assert pool.status()["state"] == "healthy"


def check_that_the_drives_sleep_on(pool, files):
    pool.await_quiet()
    before = pool.counts()
    for drive in pool.drives:
        drive.sleep(0.1)
    browse(pool, files)
    assert pool.counts() == before
    Reader(pool.path / "large0").finish()
    assert any(cost.wakes for cost in pool.cost_since(before))
    for drive in pool.drives:
        drive.restore()


def test_what_was_written_or_moved_wakes_no_drive_after_a_remount(rig):
    pool, option = rig.pool(4), f"cache={rig.folder}/cache"
    pool.start(option)
    files = write_tree(pool)
    pool.stop()
    pool.start(option)
    check_that_the_drives_sleep_on(pool, files)
    pool.run("reshape", "--layout", "whole")
    assert pool.status()["unsettled_bytes"] == 0
    pool.stop()
    pool.start(option)
    check_that_the_drives_sleep_on(pool, files)


@pytest.mark.soak
def test_one_reading_warms_it_though_the_kernel_has_the_drives_pages(rig):
    pool, option = rig.pool(3), f"cache={rig.folder}/cache"
    pool.start()
    files = write_tree(pool)
    pool.stop()
    pool.start("ro", option)
    browse(pool, files)
    pool.stop()
    pool.start(option)
    check_that_the_drives_sleep_on(pool, files)


@pytest.mark.soak
def test_it_warms_again_from_reads_that_never_reach_the_daemon(rig):
    pool, option = rig.pool(3, "--layout", "whole"), f"cache={rig.folder}/cache"
    pool.start(option)
    files = write_tree(pool)
    pool.run("reshape")
    browse(pool, files)
    shutil.rmtree(rig.folder / "cache", ignore_errors=True)
    browse(pool, files)
    pool.stop()
    pool.start(option)
    check_that_the_drives_sleep_on(pool, files)


def test_a_hung_cache_holds_up_neither_requests_nor_the_unmount(rig):
    pool, ssd = rig.pool(2), rig.enclosure.drive()
    pool.start(option := f"cache={ssd.path}/cache")
    files = write_tree(pool)
    pool.stop()
    pool.start(option)
    ssd.settle()
    ssd.drop_caches()
    ssd.stall()
    before = ssd.counts()
    browse(pool, files)
    assert (ssd.counts() - before).requests
    files |= pool.store("new", noise(5000))
    browse(pool, files)
    pool.umount()
    ssd.restore()
    pool.daemon.reap()
    assert pool.daemon.process.returncode == 0


def test_a_cache_on_a_full_filesystem_costs_nothing_but_a_warning(workshop):
    pool, ssd = workshop.pool(3, mount=False), workshop.tmpfs("ssd", "512k")
    pool.mount("-o", f"cache={ssd}")
    files = write_tree(pool)
    pool.umount()
    assert os.statvfs(ssd).f_bavail * 4096 < 400_000
    with pytest.raises(OSError, match="No space"):
        (ssd / "other").write_bytes(bytes(MIB))
    pool.mount("-o", f"cache={ssd}")
    (pool.path / "new").write_bytes(files.setdefault("new", noise(9000)))
    assert bool(files.items() <= files_under(pool.path).items())
    pool.umount()
    said = pool.mount("-o", f"cache={ssd}/other").stderr
    assert "going on without the cache" in said
    browse(pool, files)
