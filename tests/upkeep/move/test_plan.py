"""A change either says what room it lacks and writes nothing, or finishes despite stops."""

from random import Random

import pytest

from radonfs.control.requests import Add, Rebuild, Remove, Reshape
from radonfs.errors import RadonError
from tests.support.changing import MIB, ChangingPool, lacking

KINDS = ["remove", "absorb", "smaller", "parity", "narrower"]


def request_for(pool, kind, index):
    path = pool.paths[index].encode()
    if kind in ("absorb", "rebuild"):
        pool.lose(index)
    size = 9 if kind == "smaller" else 32
    return {
        "add": lambda: Add(pool.spare(size, named=False)),
        "remove": lambda: Remove(path),
        "absorb": Rebuild,
        "rebuild": lambda: Rebuild((pool.spare(size, named=False),)),
        "replace": lambda: Rebuild((pool.spare(size, named=False),), path),
        "smaller": lambda: Rebuild((pool.spare(size, named=False),), path),
        "parity": lambda: Reshape(parity=pool.status().parity + 1),
        "narrower": lambda: Reshape(data=1),
    }[kind]()


def name_new_disks(pool, request):
    new = [request.disk] if isinstance(request, Add) else getattr(request, "onto", ())
    pool.paths += [path.decode() for path in new if path.decode() not in pool.paths]


def full_pool(seed):
    random = Random(seed)
    sizes = [random.choice([12, 16, 16, 24]) for _ in range(random.randint(4, 6))]
    pool = ChangingPool(sizes, seed, parity=random.randint(1, 2), data=random.choice([0, 0, 2]))
    pool.fill()
    return pool, request_for(pool, KINDS[seed % len(KINDS)], sizes.index(max(sizes)))


def seeds(quick, long):
    return [*range(quick), *(pytest.param(n, marks=pytest.mark.soak) for n in range(quick, long))]


@pytest.mark.parametrize("seed", seeds(8, 30))
def test_deleting_what_a_refusal_asks_for_is_enough_and_not_far_too_much(seed):
    pool, request = full_pool(seed)
    asked = lacking(pool.refusal(request))
    pool.delete(asked)
    status = pool.ask(request).status
    assert status.free_bytes < asked / 3 + 2 * MIB
    name_new_disks(pool, request)
    pool.check(status.parity, tries=1)


@pytest.mark.parametrize("seed", seeds(3, 40))
def test_a_check_that_barely_passes_is_followed_through_across_a_stop(seed):
    pool, request = full_pool(seed + 100)
    pool.delete(lacking(pool.refusal(request)) // 2)
    while True:
        try:
            pool.interrupt(request, reports=12)
            break
        except RadonError as error:
            assert pool.status().unfinished == ()
            pool.delete(max(lacking(str(error)) // 3, MIB // 2))
    status = pool.ask(request).status
    name_new_disks(pool, request)
    pool.check(status.parity, tries=1)


@pytest.mark.parametrize("kind", ["remove", "absorb", "rebuild", "replace", "parity"])
def test_stopped_work_resumes_where_it_was_with_the_same_request(kind):
    whole, pool = ChangingPool([16] * 5), ChangingPool([16] * 5)
    whole.fill(12), pool.fill(12)
    reports = []
    written = whole.ask(request_for(whole, kind, 1), reports.append).written_bytes
    request = request_for(pool, kind, 1)
    pool.interrupt(request, reports=len(reports) * 3 // 4)
    outcome = pool.ask(request)
    assert outcome.written_bytes < written / 2
    name_new_disks(pool, request)
    pool.check(outcome.status.parity)


@pytest.mark.parametrize("kind", ["add", "remove", "rebuild", "replace", "parity"])
def test_after_a_power_cut_protection_holds_and_the_same_request_finishes(kind):
    for calls in (*range(1, 110, 6), 200, 300):
        pool = ChangingPool([9] * 4, calls, parity=1 + (kind == "rebuild"))
        pool.fill(1)
        request = request_for(pool, kind, calls % 4)
        if not pool.crash(request, calls):
            break
        name_new_disks(pool, request)
        before = pool.status()
        assert before.can_lose >= 1 and not pool.unreadable()
        try:
            pool.ask(request)
        except RadonError as error:
            # The cut came after the last commit.
            assert "not one of the pool's" in str(error) or "already disk 5" in str(error)
        pool.check(1 + (kind in ("rebuild", "parity")), tries=1)
    assert calls > 40
