"""`status` and the minutely check wake nothing, yet report all that the kernel knows."""

import re
import time
from contextlib import closing

import pytest

from radonfs.daemon.background import COMMIT_INTERVAL
from tests.support.drives.rig import Writer, out_of_use
from tests.support.machine import Machine
from tests.support.real import MIB, noise, wait_until


def idle_pool(rig):
    pool = rig.pool()
    pool.fill(file=4 * MIB)
    pool.start()
    pool.await_quiet()
    return pool


def make_ext4_give_up(drive):
    drive.fail()
    Writer(drive.path / "another program's", noise(100)).finish(code=1)


def test_status_wakes_nothing_and_sees_drives_that_died(rig):
    pool = idle_pool(rig)
    for drive in pool.drives[:3]:
        drive.sleep(0.1)
    assert pool.status(code=0)["state"] == "healthy"
    pool.run("status", "--prometheus")
    make_ext4_give_up(pool.drives[3])
    pool.await_status(lambda status: out_of_use(status) == [3], 10)
    pool.drives[4].unplug(unmount=False)
    pool.await_status(lambda status: out_of_use(status) == [3, 4], 10)
    assert wait_until(pool.daemon.alerts)
    # A commit that recorded the news would come by then. Cooling could itself wake a drive.
    time.sleep(2 * COMMIT_INTERVAL)
    assert [counts.wakes for counts in pool.counts()[:3]] == [0, 0, 0]


def test_the_minutely_check_wakes_nothing_and_sees_a_drive_that_died(rig):
    pool, metrics = idle_pool(rig), rig.folder / "metrics"

    def disks_ok():
        machine.radonfs("service", "check", pool.path.name)
        return "".join(re.findall(r"^radonfs_disk_ok.* (\d)", metrics.read_text(), re.MULTILINE))

    with closing(Machine(rig.folder)) as machine:
        machine.radonfs("install", "--metrics", metrics, *pool.disks, pool.path)
        before = pool.counts()
        assert disks_ok() == "111111"
        assert pool.counts() == before
        make_ext4_give_up(pool.drives[3])
        wait_until(lambda: disks_ok() == "111011", 10)


@pytest.mark.parametrize("mounted", [False, True], ids=["unmounted", "mounted"])
def test_a_probe_asks_each_drive_and_finds_one_that_died_unseen(rig, mounted):
    pool = rig.pool()
    if mounted:
        pool.start()
    assert not out_of_use(pool.probe())  # Whatever it reads could now be cached.
    pool.drives[1].fail()
    before = pool.counts()
    assert out_of_use(pool.probe()) == [1]
    assert [cost.read > 0 for cost in pool.cost_since(before)] == [True, False, *[True] * 4]
