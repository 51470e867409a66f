"""Adding a disk."""

import pytest

from radonfs.control.requests import Add, Rebuild, Reshape
from tests.support.changing import MIB, ChangingPool


def shapes(status):
    return {(group.data, group.parity): group.used_bytes for group in status.protection}


@pytest.mark.parametrize(
    ("data", "expected"), [(0, {(2, 1): 2 * MIB, (3, 1): MIB}), (2, {(2, 1): 3 * MIB})]
)
def test_the_room_is_there_at_once_and_stripes_widen_unless_fixed(data, expected):
    pool = ChangingPool([16] * 3, data=data)
    pool.fill(2)
    before = pool.status().free_bytes
    assert pool.ask(Add(pool.spare(16))).status.free_bytes > before + 8 * MIB
    pool.fill(1)
    assert shapes(pool.status()) == expected
    pool.check(1)


def test_a_size_cap_is_kept_and_passes_to_the_replacement():
    pool = ChangingPool([32] * 2)
    pool.ask(Add(pool.spare(32), max_size=10 * MIB))
    assert pool.fill() > 34 * MIB
    pool.ask(Rebuild((pool.spare(32),), b"3"))
    pool.fill()
    assert 8 * MIB < 32 * MIB - pool.drive(3).free <= 10 * MIB


def test_there_may_be_64_disks_and_no_more():
    pool = ChangingPool([9] * 63)
    pool.fill(2)
    assert len(pool.ask(Add(pool.spare(9))).status.disks) == 64
    assert "at most 64 disks" in pool.refusal(Add(pool.spare(9, named=False)))
    pool.ask(Rebuild((pool.spare(9),), b"1"))
    pool.lose(0)
    assert [disk.number for disk in pool.status().disks] == list(range(1, 65))
    pool.check(2, tries=1)


def test_what_cannot_be_a_new_disk_is_refused():
    pool = ChangingPool([16] * 3)
    assert "already disk 2" in pool.refusal(Add(pool.paths[1].encode()))
    assert "needs at least 8.0 MiB" in pool.refusal(Add(pool.spare(4, named=False)))
    assert "needs at least 8.0 MiB" in pool.refusal(Add(pool.spare(16, named=False), MIB))


def test_a_degraded_pool_grows_and_is_then_rebuilt_into_the_new_room():
    pool = ChangingPool([16] * 3)
    pool.fill(20)
    pool.lose(1)
    assert not pool.status().fits_on_the_rest
    status = pool.ask(Add(pool.spare(16))).status
    assert (status.state, status.fits_on_the_rest) == ("degraded", True)
    pool.ask(Rebuild())
    pool.check(1)


def test_the_catalog_gains_the_copy_that_two_disks_could_not_hold():
    pool = ChangingPool([16] * 2)
    pool.fill(1)
    pool.ask(Add(pool.spare(16)))
    with pool.open() as opened:
        assert {len(file.disks) for file in opened.store._pager.files.values()} == {3}


def test_a_full_pool_gains_the_new_disk_by_a_reshape():
    pool = ChangingPool([16] * 4)
    pool.fill()
    assert pool.ask(Add(pool.spare(16))).status.narrow_bytes > 25 * MIB
    assert pool.ask(Reshape()).status.narrow_bytes == 0
    assert pool.fill() > 13 * MIB
    pool.check(2)
