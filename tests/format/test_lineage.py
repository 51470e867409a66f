"""A root replaces another only if it descends from it, which a copy of the pool does not."""

import copy

import pytest

from radonfs.errors import RadonError
from radonfs.format.lineage import KEPT_SESSIONS
from tests.support.changing import ChangingPool


def copy_of(pool):
    paths = [pool.spare(9, named=False).decode() for _ in pool.paths]
    for index, path in enumerate(paths):
        drive = pool.machine.drives[path]
        drive.files = copy.deepcopy(pool.drive(index).files)
        drive.durable_names = dict(drive.files)
    return paths


def mount(pool, paths, times):
    for _ in range(times):
        with pool.open(paths) as opened:
            opened.start_writing()


@pytest.mark.parametrize("mounts", [1, 3, KEPT_SESSIONS + 2])
def test_a_disk_from_a_mounted_copy_never_rolls_the_real_disks_back(mounts):
    pool = ChangingPool([9] * 3)
    pool.fill(0.5)
    copied = copy_of(pool)
    pool.fill(0.5)
    mount(pool, copied, mounts)
    before = pool.contents()
    try:
        assert not pool.unreadable([copied[0], *pool.paths[1:]])
    except RadonError as error:
        assert "cannot be merged" in str(error) and copied[0] in str(error)
    assert pool.contents() == before


@pytest.mark.parametrize("mounts", [1, KEPT_SESSIONS + 2])
def test_a_disk_from_a_copy_that_was_never_mounted_is_only_stale(mounts):
    pool = ChangingPool([9] * 3)
    pool.fill(0.5)
    copied = copy_of(pool)
    pool.fill(0.5)
    mount(pool, pool.paths, mounts)
    pool.paths[0] = copied[0]
    assert [disk.stale for disk in pool.status().disks] == [True, False, False]
    assert not pool.unreadable()


def test_a_disk_from_a_mounted_copy_is_not_taken_in_by_a_running_pool():
    pool = ChangingPool([9] * 3)
    copied = copy_of(pool)
    pool.paths, real = copied, pool.paths
    pool.fill(0.5)
    mount(pool, real, 3)
    with pool.open(real[1:]) as opened:
        opened.start_writing()
        opened.disks.recall([copied[0]])
        assert [member.number for member in opened.disks.refused()] == [1]
