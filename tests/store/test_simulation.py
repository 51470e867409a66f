"""Crashes and misbehaving disks lose nothing, and the simulator would notice if they did."""

import logging

import pytest

from radonfs.catalog.catalog import Catalog
from radonfs.store.flush import Flusher
from tests.support.simulator.scenario import Scenario

SEEDS, CHUNK = 150, 25


@pytest.fixture(autouse=True)
def _quiet(caplog):
    caplog.set_level(logging.CRITICAL, "radonfs")


@pytest.mark.parametrize("first", range(0, SEEDS, CHUNK))
def test_nothing_acknowledged_is_lost(first):
    for seed in range(first, first + CHUNK):
        assert Scenario(seed).run(crashes=3)["crashes"] == 3


def test_a_seed_replays_exactly():
    first, second = Scenario(7), Scenario(7)
    assert first.run(crashes=20) == second.run(crashes=20)
    assert first.log == second.log


def assert_some_seed_fails(**options):
    with pytest.raises(AssertionError, match=r"seed \d+ failed; replay"):
        for seed in range(200):
            Scenario(seed, **options).run(crashes=10)


@pytest.mark.parametrize("sync", ["shard", "pages", "roots", "name of shard", "name of pages"])
def test_it_fails_without_each_sync_of_the_commit_protocol(sync):
    assert_some_seed_fails(ignored_syncs=[sync])


def test_it_fails_if_files_are_deleted_before_the_root_is_written(monkeypatch):
    flush = Flusher.flush

    def hasty(self):
        flushed = flush(self)
        self.obsolete.delete(self.obsolete.condemned)
        return flushed

    monkeypatch.setattr(Flusher, "flush", hasty)
    assert_some_seed_fails()


def test_it_fails_if_a_tail_lacks_its_last_change(monkeypatch):
    changes = Catalog.changes
    monkeypatch.setattr(Catalog, "changes", lambda self: (all_ := changes(self)) and all_[:-1])
    assert_some_seed_fails()
