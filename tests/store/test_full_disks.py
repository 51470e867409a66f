"""However the disks have filled up, a deletion commits, and nothing that was accepted is lost."""

import errno
import stat

import pytest

from radonfs.catalog.inodes import ROOT
from radonfs.control.dispatch import execute
from radonfs.control.requests import Add, Scrub
from radonfs.format.records import PAGE
from radonfs.pool import health
from radonfs.store.pages.pager import Pager
from radonfs.upkeep.move.page_files import evacuate
from radonfs.volume.names import Owner
from radonfs.volume.nodes import Changes
from tests.support.changing import MIB, ChangingPool
from tests.support.real import noise

FILE, OWNER = stat.S_IFREG | 0o600, Owner(0, 0)


def with_links(pool, count=600):
    with pool.writing() as opened:
        make = opened.volume.names.make
        return [
            make(ROOT, b"link%0100d" % index, stat.S_IFLNK, OWNER, target=b"x" * 900).number
            for index in range(count)
        ]


def take_all_room(pool):
    for drive in pool.machine.drives.values():
        drive.taken += drive.free


def take_all_inodes(pool):
    for drive in pool.machine.drives.values():
        drive.inodes = len(drive.files)


def take_even_the_ballast(pool):
    for drive in pool.machine.drives.values():
        for name in [name for name in drive.files if name.startswith("ballast")]:
            del drive.files[name]
            drive.durable_names.pop(name, None)
    take_all_room(pool)
    take_all_inodes(pool)


def check_deletions_commit(pool):
    """One at a time, with the power cut after each."""
    for name in list(pool.files)[:3]:
        opened = pool.open()
        opened.start_writing()
        opened.volume.names.remove(ROOT, name)
        opened.store.commit()
        opened.abandon()
        pool.machine.restart(lose_power=True)
        del pool.files[name]
        with pool.open() as opened:
            assert not opened.volume.names.find(ROOT, name)
    assert not pool.unreadable()


@pytest.mark.parametrize("lost", [0, 1])
@pytest.mark.parametrize(
    "mishap", [lambda pool: None, take_all_room, take_all_inodes, take_even_the_ballast]
)
def test_deletions_commit_after_every_inode_of_a_full_pool_was_changed(mishap, lost):
    pool = ChangingPool([9] * 3, parity=1)
    links = with_links(pool)
    pool.fill()
    mishap(pool)
    pool.lose(*[2] * lost)
    with pool.writing() as opened:
        for number in links:
            try:
                opened.volume.nodes.change(number, Changes(uid=1 << 30, gid=1 << 30))
            except OSError as error:
                assert error.errno == errno.ENOSPC
    check_deletions_commit(pool)


@pytest.mark.parametrize("victim", range(3))
def test_a_closed_file_outlives_a_disk_in_a_nearly_full_pool(victim):
    pool = ChangingPool([12] * 3, parity=1)
    pool.fill()
    pool.delete_named(*list(pool.files)[-12:])
    with pool.writing() as opened:
        files, content = opened.volume.files, noise(5 * MIB // 2)
        number = opened.volume.names.make(ROOT, b"closed", FILE, OWNER).number
        files.write(number, 0, content)
        files.flush(number)
        pool.drive(victim).unplug(pool.machine.random, None)
        opened.store.commit()
        assert execute(opened, Scrub(check=True)).lost_files == ()
    pool.files[b"closed"] = (number, content)
    check_deletions_commit(pool)


@pytest.mark.parametrize("offset", [0, MIB + 5, 3 * MIB - 100])
def test_an_overwrite_that_finds_no_room_leaves_the_old_bytes(offset):
    pool, old = ChangingPool([32] * 3, parity=1), noise(3 * MIB)
    with pool.writing() as opened:
        files = opened.volume.files
        number = opened.volume.names.make(ROOT, b"file", FILE, OWNER).number
        files.write(number, 0, old)
        files.sync(number)
        opened.store.admission.refresh()
        take_even_the_ballast(pool)
        files.write(number, offset, noise(2 * MIB, 1))
        with pytest.raises(OSError) as refusal:
            files.sync(number)
        assert refusal.value.errno == errno.ENOSPC
        assert bytes(files.read(number, 0, 9 * MIB)) == old
    pool.files[b"file"] = (number, old)
    assert not pool.unreadable()


@pytest.mark.parametrize("how", ["truncate", "overwrite", "delete"])
def test_no_commit_grows_with_the_number_of_extents(how):
    pool = ChangingPool([16] * 3, parity=1)
    with pool.writing() as opened:
        volume, sizes = opened.volume, []
        number = volume.names.make(ROOT, b"file", FILE, OWNER).number
        for index in range(12_000):
            volume.files.write(number, 2 * (index * 7919 % 12_000), b"x")
        opened.store.commit()
        if how != "overwrite":
            take_even_the_ballast(pool)
        start_write = opened.store._pager.start_write

        def noting(*arguments):
            sizes.append(len(opened.store._pager.dirty))
            return start_write(*arguments)

        opened.store._pager.start_write = noting
        if how == "truncate":
            volume.nodes.change(number, Changes(size=1))
        elif how == "overwrite":
            volume.files.write(number, 0, b"y" * 24_000)
        else:
            volume.names.remove(ROOT, b"file")
        opened.store.commit()
        assert len(opened.catalog.extents.of(number, 0, MIB)) <= 1
        assert max(sizes) < opened.store.pages.count / 2


def test_emptying_a_page_file_on_filled_disks_keeps_the_stock():
    pool = ChangingPool([9] * 3, parity=1)
    pool.fill(2)
    with pool.writing() as opened:
        pages = opened.store.pages
        for drive in pool.machine.drives.values():
            drive.taken += drive.free - 16 * PAGE
        opened.store.admission.refresh()
        evacuate(opened, max(pages.files(), key=lambda file: file.slots))
        assert pages.stock().slots >= pages.stock().wanted


def wedged(monkeypatch):
    """Give a full pool as the first release left them: with no slot in stock."""
    with monkeypatch.context() as patch:
        patch.setattr(Pager, "wanted_stock", lambda pager, rooms: 0)
        pool = ChangingPool([9] * 3, parity=1)
        pool.fill(4)
    with pool.open() as opened:
        assert sum(file.slots - live for file, live in opened.store.pages.files().items()) < 80
    take_even_the_ballast(pool)
    return pool


def test_a_pool_that_cannot_commit_is_not_called_healthy_and_one_more_disk_frees_it(monkeypatch):
    pool = wedged(monkeypatch)
    with monkeypatch.context() as patch, pool.open() as opened:
        patch.setattr(opened.store._pager, "spare", 0)
        status = health.look(opened)
    assert status.state == "degraded" and "room for the catalog" in status.cannot_commit
    pool.ask(Add(pool.spare(9)))
    check_deletions_commit(pool)


def test_ballast_that_was_given_up_is_not_counted_on():
    pool = ChangingPool([16] * 3, parity=1)
    with pool.writing() as opened:
        space, before = opened.store.space, opened.store.space.used(1)
        space.shed_ballast([opened.disks.queues[1]])
        assert space.ballast()[-1] == 0 and space.used(1) <= before - 64 * PAGE
        pool.drive(0).fault, pool.drive(0).fault_odds = "quota", 1
        space.restore_ballast()
        assert space.ballast()[-1] == 0
        pool.drive(0).fault = None
        space.restore_ballast()
        assert space.used(1) == before


def test_a_compaction_that_fails_gives_the_waiting_writer_no_error_but_enospc(monkeypatch):
    pool = ChangingPool([16] * 3, parity=1)
    pool.fill(piece=MIB // 16)
    pool.delete(2 * MIB)
    monkeypatch.setattr("radonfs.upkeep.move.mover.is_whole", lambda *_: False)
    assert pool.fill() < MIB and not pool.unreadable()
