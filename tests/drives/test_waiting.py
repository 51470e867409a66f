"""With more disks away than it can do without, a pool waits, says so, and loses nothing."""

import json

import pytest

from tests.support.drives.enclosure import Drive
from tests.support.drives.mounts import mounts_under
from tests.support.drives.rig import Command, Reader, Writer, has_exited, out_of_use
from tests.support.real import MIB, noise, wait_until


def await_waiting(pool):
    return pool.await_status(lambda status: status["waiting"])


@pytest.mark.parametrize(
    ("count", "leave", "come_back"),
    [
        pytest.param(3, Drive.stall, Drive.restore, id="three stall"),
        pytest.param(3, Drive.unplug, Drive.plug_in, id="three are mounted anew"),
        pytest.param(6, Drive.unplug, Drive.plug_in, id="all are mounted anew"),
    ],
)
def test_it_waits_and_says_so_and_then_carries_on(rig, count, leave, come_back):
    pool = rig.pool()
    files = pool.fill(old=2 * MIB) | {"closed": noise(300_000), "synced": noise(3 * MIB, 1)}
    pool.start("deadline=1")
    pool.cool()
    Writer(pool.path / "closed", files["closed"], sync=False).finish()
    for drive in pool.drives[:count]:
        leave(drive)
    reader, writer = Reader(pool.path / "old"), Writer(pool.path / "synced", files["synced"])
    assert not writer.ends_within(2), "fsync gave an answer without the disks"
    assert await_waiting(pool)["state"] == "degraded"
    wait_until(lambda: any("waiting" in summary for summary in pool.daemon.alerts()))
    assert pool.status(code=3)["waiting"] and not writer.ends_within(0)
    for drive in pool.drives[:count]:
        come_back(drive)
    writer.finish()
    assert reader.finish() == files["old"]
    status = pool.await_health()
    assert not (status["waiting"] or status["read_only"])
    pool.crash()
    pool.start()
    assert pool.holds(files)


def test_programs_that_wait_can_be_killed(rig):
    pool = rig.pool()
    files = pool.fill(old=2 * MIB)
    pool.start("deadline=1")
    pool.cool()
    for drive in pool.drives:
        drive.stall()
    programs = [
        Reader(pool.path / "old"),
        Writer(pool.path / "small", noise(1000)),
        Writer(pool.path / "large", noise(48 * MIB), sync=False),
    ]
    await_waiting(pool)
    for program in programs:
        assert not program.ends_within(0.3), program.process.args
        program.process.kill()
    for program in programs:
        program.finish(15, code=-9)
    rig.enclosure.restore()
    pool.await_health()
    assert Reader(pool.path / "old").finish() == files["old"]


@pytest.mark.parametrize("hung", [1, 4])
def test_sigterm_ends_the_daemon_though_disks_hang(rig, hung):
    pool = rig.pool()
    pool.start("deadline=1")
    files = pool.store("synced", noise(MIB))
    for drive in pool.drives[:hung]:
        drive.stall()
    before = pool.counts()
    writer = Writer(pool.path / "late", late := noise(MIB, 1))
    wait_until(lambda: pool.cost_since(before)[0].requests)
    if hung > 2:
        await_waiting(pool)
    pool.daemon.process.terminate()
    wait_until(lambda: has_exited(pool.daemon.process))
    assert not mounts_under(pool.path)
    pool.crash()
    assert writer.ends_within(30)
    pool.start()
    assert Reader(pool.path / "synced").finish() == files["synced"]
    assert writer.process.returncode or Reader(pool.path / "late").finish() == late


@pytest.mark.parametrize("words", [("status",), ("scrub", "--check")], ids=" ".join)
def test_the_deadline_holds_for_commands_on_an_unmounted_pool(rig, words):
    pool = rig.pool()
    pool.cool()
    pool.drives[2].sleep(8)  # Longer than the deadline that is given, but not than the default.
    command = Command(*words, "--json", *pool.disks, deadline=1)
    wait_until(lambda: has_exited(command.process))
    pool.drives[2].restore()
    report = json.loads(command.finish(code=3))
    assert report["state"] == "degraded"
    assert "disks" not in report or out_of_use(report) == [2]
