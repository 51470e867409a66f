"""A disk that has failed has nothing open on it, so its drive can be unmounted and pulled."""

import subprocess

from tests.support.drives.rig import out_of_use
from tests.support.real import MIB, noise, wait_until


def check_it_can_be_unmounted(pool, path, fail):
    pool.start()
    files = pool.store("before", noise(4 * MIB))
    pool.cool("before")
    assert pool.holds(files)
    fail()
    files |= pool.store("after", noise(4 * MIB, 1))
    pool.await_status(lambda status: out_of_use(status) == [5])
    umount = ["umount", "--no-canonicalize", path]
    wait_until(lambda: subprocess.run(umount, capture_output=True).returncode == 0, 15)
    pool.cool(*files)
    assert pool.holds(files)


def test_a_drive_that_gives_eio_can_be_unmounted(rig):
    pool = rig.pool()
    drive = pool.drives.pop()
    check_it_can_be_unmounted(pool, drive.path, drive.fail)


def test_a_mount_on_which_even_close_fails_can_be_unmounted(rig, remote):
    pool = rig.pool(5, others=[remote.path / "disk"])
    check_it_can_be_unmounted(pool, remote.path, remote.kill)
