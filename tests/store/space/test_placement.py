"""Unequal disks are filled almost to what parity allows, and the prediction says so beforehand."""

from random import Random

import pytest

from radonfs.format.segment import BLOCK, trailer_size
from radonfs.store.space.placement import MIN_SHARD, Allowance, Policy, capacity, choose, share
from tests.support.changing import MIB, ChangingPool

GIB, TIB = 1 << 30, 1 << 40


def usable(size):
    allowance = Allowance.of(size)
    return size - allowance.reserve - allowance.ballast


def place(sizes, policy, shard):
    """Give the payload that fits when one segment after another goes where `choose` says."""
    rooms, payload = dict(enumerate(map(usable, sizes))), 0
    while shape := choose(rooms, policy):
        assert shape.parity == policy.parity and len(set(shape.disks)) == len(shape.disks)
        depth = min(shard, *(rooms[disk] for disk in shape.disks))
        payload += depth // (BLOCK + trailer_size(shape.data)) * BLOCK * shape.data
        for disk in shape.disks:
            rooms[disk] -= depth
    return payload


def terabyte_pools(count, most):
    random = Random(count)
    for index in range(count):
        disks = 3 + index % (most - 2)
        sizes = [random.randint(1 * TIB, 20 * TIB) for _ in range(disks)]
        yield sizes, random.randint(1, min(disks - 1, 4)), random


@pytest.mark.parametrize(
    ("count", "shard"), [(30, 16 * GIB), pytest.param(15, 32 * MIB, marks=pytest.mark.soak)]
)
def test_terabyte_disks_hold_nearly_all_but_the_largest(count, shard):
    for sizes, parity, _ in terabyte_pools(count, 17):
        policy = Policy.of(0, parity, len(sizes))
        placed = place(sizes, policy, shard)
        assert 0.97 <= placed / sum(sorted(sizes)[:-parity]) <= 1
        assert capacity(map(usable, sizes), policy) == pytest.approx(placed, rel=0.01)


def test_the_prediction_holds_when_stripes_are_narrower_than_the_pool():
    for sizes, parity, random in terabyte_pools(62, 64):
        policy = Policy.of(random.choice([0, 1, 2, 5, 10]), parity, len(sizes))
        predicted = capacity(map(usable, sizes), policy)
        assert predicted == pytest.approx(place(sizes, policy, 128 * GIB), rel=0.03)


def test_lack_of_room_narrows_a_stripe_and_never_lowers_its_parity():
    policy = Policy(4, 2)
    rooms = {1: GIB, 2: MIN_SHARD - 1, 3: 2 * GIB, 4: MIN_SHARD, 5: 0, 6: -5}
    shape = choose(rooms, policy)
    assert (shape.data, shape.parity, shape.disks) == (1, 2, (3, 1, 4))
    assert choose(rooms | {4: 0}, policy) is None
    assert capacity([GIB, GIB, 0], policy) == 0


def test_disks_on_one_filesystem_count_its_room_once():
    assert share(100, {1: 10, 2: 1000, 3: 1000}) == {1: 10, 2: 45, 3: 45}
    assert share(-4, {1: 10, 2: -3}) == {1: 0, 2: 0}


@pytest.mark.parametrize(
    "settings", [{}, {"parity": 1}, {"data": 2}, {"parity": 3}, {"max_size": 18 * MIB}], ids=str
)
def test_an_empty_pool_predicts_what_it_then_holds(settings):
    pool = ChangingPool([40, 40, 30, 20, 20, 10], **settings)
    predicted = pool.status().free_bytes
    assert pool.fill() == pytest.approx(predicted, rel=0.05)
    assert pool.status().free_bytes < MIB
    for drive in pool.machine.drives.values():
        assert drive.size - drive.free <= settings.get("max_size", drive.size)


def test_status_tells_how_much_data_has_which_protection():
    pool = ChangingPool([16] * 4, parity=2)
    pool.fill(2)
    everything = list(pool.paths)
    pool.lose(3)
    pool.fill(1)
    status = pool.status()
    groups = [(p.data, p.parity, p.can_lose, p.used_bytes) for p in status.protection]
    assert groups == [(2, 2, 1, 2 * MIB), (1, 2, 2, MIB)]
    assert (status.state, status.can_lose) == ("degraded", 1)
    pool.paths = everything
    assert [disk.stale for disk in pool.status().disks] == [False, False, False, True]


def test_can_lose_counts_the_catalog_too():
    pool = ChangingPool([32, 32, 32, 16, 16, 16], parity=1)
    assert pool.status().can_lose == 1
    pool.lose(0, 1)
    assert (pool.status().protection, pool.status().can_lose) == ((), 0)
