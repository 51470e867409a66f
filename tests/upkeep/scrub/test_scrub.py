"""How a scrub goes about its work: what it checks, in what order, and at what pace."""

import pytest

from radonfs.control.requests import Scrub
from radonfs.format import blocks
from radonfs.pool import progress
from radonfs.upkeep.scrub import repair
from tests.support.changing import MIB, ChangingPool


@pytest.fixture
def pool():
    made = ChangingPool([32] * 6)
    made.fill(12)
    return made


def test_a_check_finds_damage_and_changes_nothing(pool):
    pool.rot(0, pool.first_segment())
    before = pool.contents()
    outcome = pool.ask(Scrub(check=True))
    assert (outcome.damaged_blocks, outcome.repaired_blocks) == (1, 0)
    assert (outcome.status.state, outcome.status.can_lose) == ("degraded", 1)
    assert pool.contents() == before


def test_parity_that_matches_its_checksum_but_not_the_data_is_repaired(monkeypatch):
    pool, right = ChangingPool([32] * 6), blocks.parity_of

    def faulty(segment, data):
        parity = right(segment, data)
        parity[0][0] ^= 1
        return parity

    with monkeypatch.context() as patch:
        patch.setattr(blocks, "parity_of", faulty)
        pool.fill(1)
    outcome = pool.ask(Scrub())
    assert outcome.damaged_blocks == outcome.repaired_blocks == 4
    pool.check_every_loss(2)


@pytest.fixture
def visited(monkeypatch):
    segments, check = [], repair.check_segment

    def noting(pool, segment, *arguments, **options):
        findings = check(pool, segment, *arguments, **options)
        segments.append(segment)
        return findings

    monkeypatch.setattr(repair, "check_segment", noting)
    return segments


def test_an_interrupted_scrub_carries_on_where_it_stopped(pool, visited):
    whole = pool.ask(Scrub())
    starts = [segment.start for segment in visited]
    visited.clear()
    pool.interrupt(Scrub(), reports=4)
    assert 0 < len(visited) < len(starts) and pool.status().unfinished == ("scrub",)
    resumed = pool.ask(Scrub())
    assert [segment.start for segment in visited] == starts
    assert resumed.checked_bytes >= whole.checked_bytes and not resumed.status.unfinished


def test_the_least_protected_segments_go_first(visited):
    pool = ChangingPool([32] * 7, data=2)
    pool.fill(12)
    pool.lose(0, 1)
    pool.fill(1)
    pool.ask(Scrub())
    lacking = [len({1, 2} & set(segment.shape.disks)) for segment in visited]
    assert lacking == sorted(lacking, reverse=True) and len(set(lacking)) > 1


class Clock:
    def __init__(self):
        self.now = 0.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds + 1e-9


def test_a_scrub_keeps_to_its_limit(pool, monkeypatch):
    monkeypatch.setattr(progress, "time", clock := Clock())
    pool.ask(Scrub(limit=MIB))
    assert clock.now == pytest.approx(12 * 1.5, rel=0.05)


@pytest.mark.parametrize(("requests_per_step", "rest"), [(0, 0), (1, 0.3)])
def test_long_work_rests_while_users_are_busy(monkeypatch, requests_per_step, rest):
    monkeypatch.setattr(progress, "time", clock := Clock())
    requests = 0
    work = progress.Task(activity=lambda: requests)
    requests += requests_per_step
    clock.now += 0.1
    work.advance(MIB)
    assert clock.now == pytest.approx(0.1 + rest)


def test_an_absent_disk_lowers_the_margin_but_is_no_damage():
    pool = ChangingPool([16] * 5, parity=2)
    pool.fill(2)
    pool.rot(0, pool.first_segment())
    pool.lose(4)
    outcome = pool.ask(Scrub(check=True))
    assert (outcome.damaged_blocks, outcome.status.state) == (1, "degraded")
    assert pool.ask(Scrub()).status.last_scrub.damaged_blocks == 1
    assert (pool.ask(Scrub()).damaged_blocks, pool.status().can_lose) == (0, 1)


def test_disks_are_awaited_from_the_moment_that_they_cannot_be_read():
    with ChangingPool([16] * 3, parity=1).writing() as pool:
        seen, queues = [], pool.disks.queues
        queues[1].drop("gone", readable=False)
        queues[2].enlist(lambda queue: seen.append(pool.disks.waiting))
        queues[2].drop("gone", readable=False)
        assert seen == [True]
        pool.store._state.read_only, pool.store._state.started = "the test is over", False
