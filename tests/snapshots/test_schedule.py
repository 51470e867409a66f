"""The schedule takes and expires snapshots, wakes no drive, and outlives a wrong clock."""

import stat
from dataclasses import replace

import pytest

from radonfs.catalog.inodes import ROOT
from radonfs.upkeep.opening import load_pool
from radonfs.volume.names import Owner
from tests.support.changing import ChangingPool
from tests.support.trees import contents

HOUR, DAY = 3600, 86400
NOON = 1_800_000_000 // DAY * DAY + 12 * HOUR


class Household:
    """A pool whose clock is set by hand."""

    def __init__(self):
        self.drives, self.now, self.made = ChangingPool([16] * 3, parity=1), NOON, 0
        self.open()

    def open(self):
        runtime = replace(self.drives.machine.runtime(), time_ns=lambda: self.now * 10**9)
        self.pool = load_pool(self.drives.paths, runtime)
        self.pool.start_writing()

    def change(self):
        self.made += 1
        self.pool.volume.names.make(ROOT, b"%d" % self.made, stat.S_IFREG | 0o600, Owner(0, 0))
        self.pool.store.commit()

    def work(self, after):
        self.now += after
        self.change()
        self.pool.schedule.attend()

    def times(self):
        snapshots = self.pool.snapshots.timeline.snapshots.values()
        return [snapshot.time - NOON for snapshot in snapshots if snapshot.scheduled]


@pytest.fixture
def home():
    made = Household()
    made.pool.schedule.set({"hourly": 3})
    made.work(0)
    yield made
    made.pool.abandon()


def test_it_keeps_so_many_of_each_period_and_all_that_were_taken_by_hand(home):
    home.pool.snapshots.take(b"mine")
    home.pool.schedule.set({"daily": 2})
    for _ in range(2 * 72):
        home.work(HOUR // 2)
    *days, one, two, three = home.times()
    assert (one, two, three) == (70 * HOUR, 71 * HOUR, 72 * HOUR)
    assert 1 <= len(days) <= 2 and days[0] > 22 * HOUR
    assert home.pool.snapshots.timeline.named(b"mine")


def test_it_takes_none_while_nothing_changes_even_across_mounts(home):
    for _ in range(3):
        home.now += DAY
        home.pool.close()
        home.open()
        home.pool.schedule.attend()
    assert home.times() == [0]
    home.change()
    home.pool.close()
    home.open()
    home.pool.schedule.attend()
    assert home.times() == [0, 3 * DAY]


def test_one_that_falls_due_while_the_drives_sleep_comes_before_the_next_change(home):
    home.work(60)
    before, written = contents(home.pool), home.drives.contents()
    home.pool.catalog.database.rows("PRAGMA shrink_memory")
    read = [queue.bytes_read for queue in home.pool.disks.queues.values()]
    for _ in range(5):
        home.now += HOUR
        home.drives.machine.pass_time(HOUR)
        home.pool.schedule.attend()
        home.pool.store.commit()
    assert home.drives.contents() == written
    assert read == [queue.bytes_read for queue in home.pool.disks.queues.values()]
    with pytest.raises(FileNotFoundError):
        home.pool.volume.names.remove(ROOT, b"absent")
    home.pool.volume.names.remove(ROOT, b"2")
    assert home.times() == [0, HOUR + 60]
    *_, newest = home.pool.snapshots.timeline.snapshots.values()
    assert contents(home.pool, newest.name) == before


@pytest.mark.parametrize("jump", [3650 * DAY, -3650 * DAY, -HOUR])
def test_a_jump_of_the_clock_neither_stops_it_nor_sweeps_snapshots_away(home, jump):
    home.work(HOUR)
    home.work(jump)
    assert home.times() == [0, HOUR, HOUR + jump]
    home.work(HOUR - jump)
    home.work(HOUR)
    assert home.times() == [HOUR + jump, 2 * HOUR, 3 * HOUR]


def test_with_the_schedule_off_none_are_taken_and_none_expire(home):
    home.pool.schedule.set({"hourly": 0})
    home.work(DAY)
    assert home.times() == [0]
