"""Removing a disk."""

import pytest

from radonfs.control.requests import Add, Rebuild, Remove, Reshape
from tests.support.changing import MIB, ChangingPool


@pytest.mark.parametrize(("disk", "data"), [(b"2", 0), (b"/drive2", 2)])
def test_everything_leaves_a_disk_named_by_number_or_path(disk, data):
    pool = ChangingPool([16] * 5, data=data)
    pool.fill(12)
    outcome = pool.ask(Remove(disk))
    assert [disk.number for disk in outcome.status.disks] == [1, 3, 4, 5]
    assert "radonfs release /drive2" in outcome.notes[-1]
    assert not [name for name in pool.drive(1).files if ".shard" in name]
    pool.lose(1)
    pool.check(2, tries=0)
    pool.check_every_loss(2)


def test_an_unknown_disk_is_refused_with_the_known_ones():
    pool = ChangingPool([16] * 3)
    for disk in (b"4", b"0", b"/elsewhere"):
        assert "1 (/drive1), 2 (/drive2), 3 (/drive3)" in pool.refusal(Remove(disk))


def test_the_disks_that_parity_needs_must_stay():
    pool = ChangingPool([16] * 3, parity=2)
    pool.fill(1)
    assert "reshape --parity 1" in pool.refusal(Remove(b"1"))
    pool.ask(Reshape(parity=1))
    pool.ask(Remove(b"1"))
    assert "reshape" not in pool.refusal(Remove(b"2"))
    pool.check(1)


def test_a_missing_disk_goes_before_any_working_one():
    pool = ChangingPool([16] * 6)
    pool.fill(4)
    pool.lose(2)
    assert "disk 3 is missing" in pool.refusal(Remove(b"1"))
    assert "disk 3 is missing" in pool.refusal(Rebuild(disk=b"1"))
    pool.ask(Remove(b"3"))
    pool.ask(Remove(b"1"))
    pool.check(2)


def test_a_half_removed_disk_can_be_kept():
    pool = ChangingPool([16] * 4)
    pool.fill(6)
    pool.interrupt(Remove(b"4"), reports=5)
    assert pool.status().unfinished == ("rebuild",)
    assert len(pool.ask(Add(b"/drive4")).status.disks) == 4
    pool.check(2)


@pytest.mark.parametrize("dies", [False, True])
def test_a_half_removed_disk_can_be_replaced(dies):
    pool = ChangingPool([16] * 4)
    pool.fill(6)
    pool.interrupt(Remove(b"2"), reports=5)
    pool.lose(*[1] * dies)
    status = pool.ask(Rebuild((pool.spare(16),), None if dies else b"2")).status
    assert [(disk.number, disk.path) for disk in status.disks][1] == (2, b"/drive5")
    pool.check(2)


def test_dead_bytes_elsewhere_are_won_back_to_make_room():
    pool = ChangingPool([16] * 6, data=1, parity=1)
    pool.fill(piece=MIB // 16)
    pool.delete(10 * MIB)
    pool.ask(Remove(b"1"))
    pool.check(1)
