"""One drive that is slow or hangs holds up only what cannot do without it."""

from tests.support.drives.rig import Reader, Writer
from tests.support.real import MIB, noise, wait_until


def bytes_read_for(pool, name, body):
    """Read a file with nothing cached, and give what that took from each drive."""
    pool.cool()
    before = pool.counts()
    right = Reader(pool.path / name).finish(120) == body
    assert right
    return [cost.read for cost in pool.cost_since(before)]


def test_a_slow_drive_is_read_around_and_named(rig):
    pool = rig.pool()
    body = pool.fill(large=96 * MIB)["large"]
    pool.start("ro")
    healthy = bytes_read_for(pool, "large", body)
    pool.stop()
    pool.start()
    slow = healthy.index(max(healthy))
    for index, drive in enumerate(pool.drives):
        drive.slow_down(20 if index == slow else 1)
    assert bytes_read_for(pool, "large", body)[slow] < healthy[slow] / 2
    disks = pool.status()["disks"]
    # On a busy machine, a modelled drive that should be healthy can be slow too.
    assert disks[slow]["slow"] and sum(disk["slow"] for disk in disks) <= 2
    assert {disk["state"] for disk in disks} == {"ok"}


def test_a_commit_that_waits_for_one_drive_holds_up_no_read_from_the_others(rig):
    pool = rig.pool()
    body = pool.fill(file=2 * MIB)["file"]
    pool.start("ro")
    needed = bytes_read_for(pool, "file", body)
    pool.stop()
    pool.start()
    pool.cool()
    unneeded = pool.drives[needed.index(0)]
    unneeded.stall()
    before = unneeded.counts()
    writer = Writer(pool.path / "new", noise(MIB))
    wait_until(lambda: (unneeded.counts() - before).requests)
    assert Reader(pool.path / "file").finish(8) == body
    unneeded.restore()
    writer.finish()
