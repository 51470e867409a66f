"""Changing K and R in place, and evening data out."""

import pytest

from radonfs.control.requests import Add, Rebuild, Reshape, Scrub
from tests.support.changing import MIB, ChangingPool


def shapes(status):
    return {(group.data, group.parity) for group in status.protection}


def test_parity_and_width_change_in_place():
    pool = ChangingPool([16] * 6)
    pool.fill(6)
    for data, parity, shape in [
        (None, 3, (3, 3)),
        (2, None, (2, 3)),
        (None, 1, (2, 1)),
        (0, 2, (4, 2)),
    ]:
        assert shapes(pool.ask(Reshape(data, parity)).status) == {shape}
        pool.check(shape[1])


def test_stripes_written_while_degraded_are_widened():
    pool = ChangingPool([16] * 5)
    everything = list(pool.paths)
    pool.lose(4)
    pool.fill(4)
    pool.paths = everything
    assert pool.ask(Scrub()).status.narrow_bytes == 4 * MIB
    assert shapes(pool.ask(Reshape()).status) == {(3, 2)}
    pool.check(2)


@pytest.mark.parametrize("data", [0, 2])
@pytest.mark.parametrize("sizes", [[16] * 4, [32, 24, 16, 9, 9]], ids=str)
def test_a_grown_pool_holds_about_as_much_as_one_made_that_size(sizes, data):
    pool = ChangingPool(sizes, data=data)
    held = pool.fill()
    pool.ask(Add(pool.spare(20)))
    pool.ask(Reshape())
    assert pool.ask(Reshape()).written_bytes < MIB
    fresh = ChangingPool([*sizes, 20], data=data).status().free_bytes
    assert held + pool.fill() > 0.93 * fresh
    pool.check(2)


def test_parity_is_lowered_on_a_full_pool():
    pool = ChangingPool([24, 16, 16, 12, 9])
    pool.fill()
    assert pool.ask(Reshape(parity=1)).status.free_bytes > 13 * MIB
    pool.check(1)


def test_shapes_that_cannot_be_are_refused():
    pool = ChangingPool([16] * 4)
    assert "needs at least 5 disks" in pool.refusal(Reshape(parity=4))
    assert "needs at least 5 disks" in pool.refusal(Reshape(data=3))
    assert "17 at most" in pool.refusal(Reshape(16, 2))
    assert "at least 1" in pool.refusal(Reshape(parity=0))


def test_with_a_disk_missing_parity_can_only_be_lowered():
    pool = ChangingPool([16] * 3, parity=2)
    pool.fill(2)
    pool.lose(2)
    assert "disk 3 is missing" in pool.refusal(Reshape())
    pool.ask(Reshape(parity=1))
    pool.ask(Rebuild())
    pool.check(1)


def test_a_reshape_that_was_stopped_is_finished_with_no_option():
    pool = ChangingPool([16] * 5)
    pool.fill(6)
    pool.interrupt(Reshape(parity=3), reports=6)
    status = pool.status()
    assert (status.state, status.can_lose, status.unfinished) == ("degraded", 2, ("reshape",))
    assert shapes(status) == {(3, 2), (2, 3)}
    pool.ask(Reshape())
    pool.check(3)
