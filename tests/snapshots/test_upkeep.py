"""Upkeep and rescue cover what only snapshots hold, and crashes leave no half of anything."""

import pytest

from radonfs.catalog.inodes import ROOT
from radonfs.control.requests import (
    Add,
    DeleteSnapshot,
    Rebuild,
    Remove,
    Reshape,
    RestoreSnapshot,
    Scrub,
    TakeSnapshot,
)
from radonfs.snapshots.rollback import roll_back
from tests.support.changing import ChangingPool
from tests.support.simulator.drives import PowerCut
from tests.support.trees import check_history, contents


def with_deleted_files(disks=4):
    pool = ChangingPool([16] * disks, parity=1)
    pool.fill(1)
    files = {name: bytes(content) for name, (_, content) in pool.files.items()}
    pool.ask(TakeSnapshot(b"old"))
    pool.delete_named(*files)
    return pool, files


@pytest.mark.parametrize("change", ["scrub", "add", "remove", "rebuild", "reshape"])
def test_a_snapshot_has_its_parity_after_a_change_of_disks(change):
    pool, files = with_deleted_files()
    if change == "scrub":
        pool.rot(0, pool.first_segment())
        assert pool.ask(Scrub()).repaired_blocks == 1
    elif change == "remove":
        pool.ask(Remove(pool.paths[0].encode()))
        pool.lose(0)
    elif change == "rebuild":
        pool.lose(0)
        pool.ask(Rebuild())
    else:
        pool.ask(Add(pool.spare(16)))
        pool.ask(Reshape(0, 2 if change == "reshape" else 1))
    pool.check(parity := 1 + (change == "reshape"))
    for first in range(len(pool.paths)):
        with pool.open((pool.paths * 2)[first : first + len(pool.paths) - parity]) as opened:
            assert contents(opened, b"old") == files


@pytest.mark.parametrize("restored", [False, True])
def test_damage_is_reported_with_each_snapshot_that_has_it(restored):
    pool, _ = with_deleted_files()
    pool.ask(TakeSnapshot(b"empty"))
    if restored:
        pool.ask(RestoreSnapshot(b"old", b"1"))
        pool.ask(TakeSnapshot(b"new"))
    for index in range(4):
        pool.rot(index, pool.first_segment())
    lost = (b".snapshots/new/1", b".snapshots/old/1", b"1") if restored else (b".snapshots/old/1",)
    assert pool.ask(Scrub()).lost_files == lost
    assert pool.ask(Rebuild(accept_loss=True)).lost_files == lost
    assert pool.status().state == "lost"
    with pool.writing() as opened:
        if restored:
            opened.volume.names.remove(ROOT, b"1")
    for name in [b"old"] + [b"new"] * restored:
        pool.ask(DeleteSnapshot(name))
    assert pool.ask(Scrub()).status.state == "healthy"


def test_a_rollback_that_a_crash_cuts_short_is_finished_by_the_next_open():
    outcomes = set()
    for steps in range(1, 20, 2):
        pool, files = with_deleted_files(3)
        pool.fill(1)
        opened = pool.open()
        opened.start_writing()
        pulses = iter(range(steps))

        def pulse(opened=opened, pulses=pulses):
            opened.store.commit()
            if next(pulses, None) is None:
                raise PowerCut

        try:
            roll_back(opened.volume, opened.snapshots.named(b"old"), pulse)
        except PowerCut:
            outcomes.add(len(contents(opened)))
        opened.abandon()
        pool.machine.restart(lose_power=True)
        with pool.writing() as opened:
            assert contents(opened) == contents(opened, b"old") == files
            check_history(opened)
    assert len(outcomes) > 2
