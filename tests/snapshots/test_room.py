"""Snapshots on full pools, and what they do to commits."""

import errno
import stat
from contextlib import suppress

import pytest

from radonfs.catalog.inodes import ROOT
from radonfs.control.requests import DeleteSnapshot, ListSnapshots, RestoreSnapshot, TakeSnapshot
from radonfs.errors import RadonError
from radonfs.format.records import PAGE
from radonfs.store.pages.pager import Pager
from radonfs.upkeep.move.page_files import evacuate
from radonfs.volume.names import Owner
from radonfs.volume.nodes import Changes
from tests.store.test_full_disks import (
    check_deletions_commit,
    take_all_room,
    take_even_the_ballast,
    with_links,
)
from tests.support.changing import MIB, ChangingPool
from tests.support.real import noise
from tests.support.trees import check_history, contents, purge

FILE, OWNER = stat.S_IFREG | 0o600, Owner(0, 0)


def filled_by_a_snapshot():
    pool = ChangingPool([9] * 3, parity=1)
    written, files = pool.fill(), {n: bytes(content) for n, (_, content) in pool.files.items()}
    pool.ask(TakeSnapshot(b"all"))
    pool.delete_named(*files)
    return pool, written, files


def test_a_full_pool_says_what_snapshots_hold_and_restores_it():
    pool, written, files = filled_by_a_snapshot()
    listed = pool.ask(ListSnapshots())
    assert listed.snapshots[0].held_bytes == listed.status.snapshot_bytes == written
    assert listed.status.free_bytes < MIB
    assert not pool.ask(RestoreSnapshot(b"all", b"/")).failure
    assert pool.status().snapshot_bytes == 0
    pool.ask(DeleteSnapshot(b"all"))
    with pool.open() as opened:
        assert contents(opened).items() >= files.items()


def test_lack_of_room_removes_no_snapshot_and_a_writer_waits_for_a_deleted_ones_room():
    pool, _, files = filled_by_a_snapshot()
    with pool.writing() as opened:

        def write(name):
            number = opened.volume.names.make(ROOT, name, FILE, OWNER).number
            opened.volume.files.write(number, 0, noise(2 * MIB))
            opened.volume.files.sync(number)

        with pytest.raises(OSError) as refusal:
            write(b"refused")
        assert refusal.value.errno == errno.ENOSPC
        assert contents(opened, b"all").items() >= files.items()
        opened.snapshots.delete(opened.snapshots.named(b"all"))
        write(b"new")


@pytest.mark.parametrize("mishap", [lambda pool: None, take_all_room, take_even_the_ballast])
def test_deletions_that_make_past_rows_commit_on_a_full_pool(mishap):
    """They go here and there, so that the live rows give back as few pages as can be."""
    pool = ChangingPool([9] * 3, parity=1)
    links = [b"link%0100d" % index for index in range(len(with_links(pool)))]
    pool.ask(TakeSnapshot(b"before"))
    pool.fill()
    mishap(pool)
    with pool.writing() as opened:
        waiting = links[::2] + links[1::2]
        try:
            while waiting:
                opened.volume.names.remove(ROOT, waiting[-1])
                waiting.pop()
        except OSError as error:
            # Only where others have left no room at all, and only for what the snapshot has.
            assert error.errno == errno.ENOSPC and mishap in (take_all_room, take_even_the_ballast)
    check_deletions_commit(pool)
    pool.ask(DeleteSnapshot(b"before"))
    with pool.writing() as opened:
        for name in waiting:
            opened.volume.names.remove(ROOT, name)


@pytest.mark.parametrize("before_the_snapshot", [False, True])
def test_files_in_a_snapshot_can_be_deleted_from_disks_that_others_have_filled(before_the_snapshot):
    pool = ChangingPool([9] * 3, parity=1)
    pool.fill(2, piece=1024)
    if before_the_snapshot:
        take_all_room(pool)
    with suppress(RadonError):
        pool.ask(TakeSnapshot(b"before"))
    assert before_the_snapshot or pool.ask(ListSnapshots()).snapshots
    with pool.writing() as opened:
        for file in opened.store.pages.files():  # Its dead pages would add to the stock.
            evacuate(opened, file)
    take_even_the_ballast(pool)
    with pool.writing() as opened:
        with suppress(OSError):
            for number, _ in pool.files.values():
                opened.volume.nodes.change(number, Changes(uid=1 << 30))
        for name in pool.files:
            opened.volume.names.remove(ROOT, name)
    assert pool.unreadable() == set(pool.files)


def test_a_snapshot_of_writes_that_find_no_room_is_refused_and_leaves_nothing():
    pool, old = ChangingPool([32] * 3, parity=1), noise(3 * MIB)
    with pool.writing() as opened:
        files, store = opened.volume.files, opened.store
        number = opened.volume.names.make(ROOT, b"file", FILE, OWNER).number
        files.write(number, 0, old)
        opened.snapshots.take(b"first")
        store.admission.refresh()
        take_even_the_ballast(pool)
        admit = store.admission.admit

        def write_in_between(size):
            store.admission.admit = admit
            admit(size)
            files.write(number, 1000, noise(2 * MIB, 1))

        store.admission.admit = write_in_between
        with pytest.raises(OSError, match="filled up"):
            opened.snapshots.take(b"second")
        purge(opened)
        assert not opened.snapshots.timeline.named(b"second")
        assert contents(opened) == contents(opened, b"first") == {b"file": old}
        assert opened.snapshots.timeline.held_bytes == 0
        check_history(opened)


def test_no_commit_grows_with_what_goes_to_the_past_or_is_purged(monkeypatch):
    pool, sizes, start_write = ChangingPool([16] * 3, parity=1), [], Pager.start_write

    def counting(pager, *arguments):
        sizes.append(len(pager.dirty))
        return start_write(pager, *arguments)

    with pool.writing() as opened:
        volume = opened.volume
        number = volume.names.make(ROOT, b"file", FILE, OWNER).number
        for index in range(4000):
            volume.files.write(number, 2 * (index * 7919 % 4000), b"x")
        for index in range(30):
            volume.nodes.set_xattr(number, b"user.%d" % index, noise(4 * PAGE))
        opened.snapshots.take(b"kept")
        monkeypatch.setattr(Pager, "start_write", counting)
        volume.names.remove(ROOT, b"file")
        assert contents(opened, b"kept")[b"file"] == (b"x\0" * 4000)[:-1]
        opened.snapshots.delete(opened.snapshots.named(b"kept"))
        purge(opened)
        opened.store.commit()
        assert max(sizes) <= opened.store.pages.stock().wanted
