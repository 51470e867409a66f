"""A disk that comes back is taken in with no command, and work that was cut short resumes."""

import time

import pytest

from tests.support.drives.enclosure import Drive
from tests.support.drives.rig import Command, out_of_use
from tests.support.real import MIB, noise, wait_until


def await_absence(pool, index):
    return pool.await_status(lambda status: out_of_use(status) == [index])


def narrow_bytes(status):
    return sum(group["used_bytes"] for group in status["protection"] if group["data"] < 4)


def check_it_is_taken_in(pool, files):
    """The last disk must then stand in for others, and hold its share of what it missed."""
    status = pool.await_status(lambda s: s["state"] == "healthy" and not s["narrow_bytes"])
    assert not any(disk["stale"] for disk in status["disks"])
    assert narrow_bytes(status) < MIB
    pool.stop()
    for drive in pool.drives[1:3]:
        drive.unplug()
    pool.start("ro")
    assert pool.holds(files)


def write_without_the_last_disk(pool):
    files = pool.store("meanwhile", noise(4 * MIB, 1))
    await_absence(pool, 5)
    files |= pool.store("narrow", noise(4 * MIB, 2))
    assert narrow_bytes(pool.status(code=3)) >= 3 * MIB
    return files


@pytest.mark.parametrize(
    ("leave", "come_back"),
    [(Drive.stall, Drive.restore), (Drive.unplug, Drive.plug_in)],
    ids=["stalled", "unplugged"],
)
def test_a_drive_that_left_is_taken_in_and_data_is_widened(rig, leave, come_back):
    pool = rig.pool()
    pool.start("deadline=1")
    files = pool.store("before", noise(MIB))
    leave(pool.drives[5])
    files |= write_without_the_last_disk(pool)
    come_back(pool.drives[5])
    check_it_is_taken_in(pool, files)


def test_a_drive_that_was_absent_at_mount_is_taken_in(rig):
    pool = rig.pool()
    files = pool.fill(before=MIB)
    pool.drives[5].unplug()
    pool.start("deadline=1")
    files |= write_without_the_last_disk(pool)
    pool.drives[5].plug_in()
    check_it_is_taken_in(pool, files)


def test_a_disk_whose_sshfs_reconnects_is_taken_in(rig, remote):
    pool = rig.pool(5, others=[remote.path / "disk"])
    pool.start("deadline=2")
    files = pool.store("before", noise(MIB))
    remote.disconnect()
    files |= write_without_the_last_disk(pool)
    remote.reconnect()
    check_it_is_taken_in(pool, files)


def test_catching_up_costs_what_was_missed_and_not_the_whole_disk(rig):
    pool = rig.pool()
    pool.fill(large=64 * MIB)
    pool.start("deadline=1")
    pool.drives[5].unplug()
    pool.store("small", noise(200_000))
    await_absence(pool, 5)
    pool.cool()
    before = pool.counts()
    pool.drives[5].plug_in()
    pool.await_status(lambda status: status["state"] == "healthy" and not status["narrow_bytes"])
    pool.cool()
    # Each disk holds 16 MiB.
    assert max(cost.read + cost.written for cost in pool.cost_since(before)) < 4 * MIB


def test_a_disk_that_keeps_leaving_stays_out_until_it_is_cleared(rig):
    pool = rig.pool()
    pool.start("deadline=1")
    files = {}
    for departure in range(5):
        pool.await_health()
        pool.drives[5].unplug()
        files |= pool.store(f"file{departure}", noise(100_000, departure))
        await_absence(pool, 5)
        pool.drives[5].plug_in()
    wait_until(lambda: any("keeps leaving" in summary for summary in pool.daemon.alerts()))
    time.sleep(2)  # A disk that was welcome would be back by now.
    disk = pool.status(code=3)["disks"][5]
    assert disk["state"] == "failed" and "keeps leaving" in disk["fault"]
    pool.run("clear", "--disk", 6)
    assert pool.await_health()["disks"][5]["errors"] == 0
    assert pool.holds(files)


def test_an_interrupted_scrub_resumes_after_a_restart(rig):
    pool = rig.pool(size=32 * MIB)  # Small disks have small segments, each a place to resume.
    pool.fill(file=32 * MIB)
    pool.start()
    scrub = Command("scrub", "--limit", "4M", pool.path)
    pool.await_status(lambda status: status["work"] and status["work"]["done_bytes"] > 4 * MIB)
    pool.daemon.process.terminate()
    pool.daemon.reap()
    assert scrub.ends_within(30)
    status = pool.status()
    assert status["unfinished"] == ["scrub"] and not status["last_scrub"]
    pool.start()
    status = pool.await_status(lambda status: status["last_scrub"])
    assert status["last_scrub"]["checked_bytes"] >= 48 * MIB and not status["unfinished"]


def test_an_interrupted_rebuild_resumes_after_a_restart(rig):
    pool, spare = rig.pool(), rig.enclosure.drive()
    files = pool.fill(file=48 * MIB)
    pool.drives[5].unplug()
    pool.start()
    pool.drives[5], pool.disks[5], before = spare, spare.path / "disk", spare.counts()
    spare.stall(after_writing=6 * MIB)
    rebuild = Command("rebuild", "--onto", pool.disks[5], pool.path)
    wait_until(lambda: (spare.counts() - before).written >= 6 * MIB)
    pool.crash()
    assert rebuild.ends_within(30)
    assert pool.status(code=3)["unfinished"] == ["rebuild"]
    pool.start()
    pool.await_status(lambda status: not (status["unfinished"] or status["work"]))
    check_it_is_taken_in(pool, files)
