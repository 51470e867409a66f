"""Drives that sleep cost time and never data, and hold up only what needs them."""

import pytest

from tests.support.drives.rig import Program, Reader, Writer
from tests.support.real import MIB, noise, wait_until

LONG = [pytest.mark.soak, pytest.mark.timeout(900)]
spin_ups = pytest.mark.parametrize(
    ("seconds", "in_turn", "options"),
    [
        pytest.param(1.5, False, ["deadline=1"], id="together"),
        pytest.param(0.5, True, ["deadline=1"], id="in turn"),
        pytest.param(30, False, [], id="30 s together", marks=LONG),
        pytest.param(30, True, [], id="30 s in turn", marks=LONG),
    ],
)


def woken(pool):
    return sum(counts.wakes for counts in pool.counts())


def put_to_sleep(pool, *seconds_to_wake):
    pool.cool()
    for drive in pool.drives:
        drive.sleep(*seconds_to_wake)


def fill_a_large_folder(pool):
    """Leave it unmounted, with more in its catalog than a mount reads as it starts."""
    pool.start()
    files = pool.store("file", noise(MIB))
    (pool.path / "folder").mkdir()
    for number in range(1000):
        (pool.path / "folder" / f"{number:0200}").touch()
    pool.stop()
    return files


@spin_ups
def test_a_file_that_is_closed_while_the_drives_sleep_is_kept(rig, seconds, in_turn, options):
    pool, patience = rig.pool(in_turn=in_turn), 30 + 12 * seconds
    pool.start(*options)
    put_to_sleep(pool, seconds)
    Writer(pool.path / "file", body := noise(100_000), sync=False).finish(patience)
    wait_until(lambda: woken(pool) == 6, patience)
    Program("sync", pool.path).finish(patience)
    assert not pool.await_health(patience)["read_only"]
    pool.crash()
    pool.start()
    assert pool.holds({"file": body})


@spin_ups
def test_listing_and_reading_wait_for_drives_to_wake(rig, seconds, in_turn, options):
    pool, patience = rig.pool(in_turn=in_turn), 30 + 12 * seconds
    files = fill_a_large_folder(pool)
    pool.start(*options)
    put_to_sleep(pool, seconds)
    assert len(Program("ls", pool.path / "folder").finish(patience).split()) == 1000
    assert Reader(pool.path / "file").finish(patience) == files["file"]
    assert woken(pool) >= 4
    pool.await_health(patience)


def test_a_commit_wakes_all_drives_together(rig):
    pool = rig.pool()
    pool.start()
    pool.store("earlier", noise(100_000))  # The catalog is then in memory.
    put_to_sleep(pool)
    writer = Writer(pool.path / "file", noise(100_000))
    wait_until(lambda: woken(pool) == 6, 8)
    rig.enclosure.restore()
    writer.finish()


def test_a_read_wakes_the_drives_with_its_data_together_and_no_others(rig):
    pool = rig.pool()
    files = pool.fill(file=2 * MIB, other=1)
    pool.start()
    Reader(pool.path / "other").finish()  # The catalog is then in memory.
    pool.await_quiet()
    put_to_sleep(pool)
    reader = Reader(pool.path / "file")
    wait_until(lambda: woken(pool) >= 4, 8)
    assert not reader.ends_within(2)
    assert woken(pool) == 4
    rig.enclosure.restore()
    assert reader.finish() == files["file"]


def test_a_listing_that_waits_for_drives_holds_up_nobody_else(rig):
    pool = rig.pool()
    files = fill_a_large_folder(pool)
    pool.start()
    Reader(pool.path / "file").finish()
    put_to_sleep(pool)
    listing = Program("ls", pool.path / "folder")
    wait_until(lambda: woken(pool))
    assert Reader(pool.path / "file").finish(8) == files["file"]
    assert pool.status()["state"] != "lost"
    assert not listing.ends_within(0)
    rig.enclosure.restore()
    assert len(listing.finish().split()) == 1000
