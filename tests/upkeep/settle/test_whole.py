"""The promises of the `whole` layout."""

from itertools import combinations, count
from unittest.mock import patch

import pytest

from radonfs.catalog.inodes import ROOT
from radonfs.control.requests import Add, Rebuild, Remove, Reshape, Scrub
from radonfs.format.group import Group
from radonfs.pool.progress import Task
from radonfs.upkeep.move.mover import room_for_moves
from radonfs.upkeep.tidy import tidy
from tests.support.changing import ChangingPool
from tests.support.library import KIB, MIB, Library
from tests.support.simulator.drives import PowerCut
from tests.support.trees import contents

WHOLE, STRIPED = Reshape(layout="whole"), Reshape(layout="striped")
UNEQUAL = [16, 16, 24, 24, 40, 40]


def settled(disks=(64,) * 6, total=12 * MIB, **how):
    pool = Library(disks, layout="whole")
    pool.stock(total, **how)
    pool.ask(Reshape())
    return pool


def test_files_settle_with_no_command_and_a_folder_keeps_its_home():
    pool = Library([64] * 6, layout="whole")
    for _ in range(3):
        pool.stock(3 * MIB, per_folder=7)
        assert pool.status().unsettled_bytes >= 3 * MIB
        pool.check(2, tries=1)
        with pool.writing() as opened:
            pool.rest(opened)
    by_folder = {(path.split(b"/")[0], *disks) for path, disks in pool.check_settled().items()}
    assert len(by_folder) == len(dict(by_folder)) and len(set(dict(by_folder).values())) >= 4


@pytest.mark.parametrize("leaving", [[0], range(6)], ids=["a home", "every disk"])
@pytest.mark.parametrize("measurement", [0, 1])
def test_settling_waits_for_disks_that_it_finds_gone(leaving, measurement):
    pool = Library([64] * 6, layout="whole")
    pool.stock(MIB, per_folder=1000)
    pool.ask(Reshape())
    (home,) = {home for (home,) in pool.homes().values()}
    machine, asked = pool.machine, count()

    def unplug(drive, call, name):
        if call == "check" and next(asked) == 6 * measurement:
            for index in leaving:
                pool.drive((home - 1 + index) % 6).unplug(machine.random, machine.now + 1)

    with pool.writing() as opened:
        opened.disks.patient = True
        pool.put(opened, b"0/new", MIB)
        opened.store.commit()
        machine.before_call = unplug
        assert not opened.reclaimer.put_in_order(Task()) and opened.disks.broken()
        machine.pass_time(2)
        opened.disks.recall()
        pool.rest(opened)
    assert {home for (home,) in pool.check_settled().values()} == {home}


def test_however_many_disks_are_lost_the_files_on_the_others_survive():
    pool = settled([64] * 5, 5 * MIB, per_folder=2)
    homes = pool.check_settled()
    for kept in (*combinations(range(1, 6), 1), *combinations(range(1, 6), 2)):
        paths = [f"/drive{number}" for number in kept]
        assert pool.unreadable(paths) <= {p for p, (home,) in homes.items() if home not in kept}
        with pool.open(paths) as opened:
            folders = opened.volume.names.listing(ROOT, 0, 1 << 40)
            names = [list(opened.volume.names.listing(f.inode.number, 0, 1 << 40)) for f in folders]
            assert sum(map(len, names)) == len(homes)
    pool.check_every_loss(2)


def test_a_disk_whose_adding_was_cut_short_gets_the_names_with_its_first_file():
    pool = settled([64] * 3, MIB, sizes=[KIB], per_folder=1000)
    with patch("radonfs.upkeep.change.rebuild.spread_pages", side_effect=PowerCut):
        assert pool.crash(Add(pool.spare(64)), None)
    with pool.writing() as opened:
        for folder in range(1, 5):
            pool.put(opened, b"%d/film" % folder, MIB // 4)
        pool.rest(opened)
    on_it = {path for path, home in pool.homes().items() if home == [4]}
    assert on_it and on_it.isdisjoint(pool.unreadable(pool.paths[-1:]))


def test_reading_a_settled_file_asks_one_drive():
    pool = settled(total=6 * MIB)
    path, (number, content) = max(pool.files.items(), key=lambda pair: len(pair[1][1]))
    home, asked = pool.homes()[path], set()
    with pool.open() as opened:
        pool.machine.before_call = lambda drive, _, name: (
            ".shard" in name and asked.add(drive.number)
        )
        for offset in range(0, len(content), 64 * KIB):
            assert (
                opened.volume.files.read(number, offset, 64 * KIB) == content[offset:][: 64 * KIB]
            )
    assert sorted(asked) == home


def test_accepting_the_loss_leaves_a_protected_pool_of_the_survivors():
    pool = settled(total=6 * MIB, per_folder=2)
    homes = pool.homes()
    for index in range(3):
        pool.drive(index).wipe()
    pool.lose(0, 1, 2)
    lost = pool.unreadable()
    outcome = pool.ask(Rebuild((pool.spare(64),), accept_loss=True))
    assert set(outcome.lost_files) == lost and lost <= {p for p in homes if homes[p][0] <= 3}
    with pool.writing() as opened:
        for path in lost:
            pool.remove(opened, path)
    assert lost and pool.check_settled()


@pytest.mark.parametrize(
    ("sizes", "fill", "per_folder"),
    [
        ([24] * 6, 0.9, 8),
        (UNEQUAL, 0.5, 1000),
        pytest.param([24] * 6, 0.5, 1000, marks=pytest.mark.soak),
        pytest.param(UNEQUAL, 0.9, 8, marks=pytest.mark.soak),
    ],
    ids=str,
)
def test_a_pool_converts_both_ways_and_takes_hardly_more_room(sizes, fill, per_folder):
    pool = Library(sizes)
    pool.stock(fill * pool.status().free_bytes, per_folder)
    striped = pool.stored()
    assert pool.ask(WHOLE).status.layout == "whole"
    pool.check_settled()
    assert pool.stored() <= 1.05 * striped
    assert pool.ask(STRIPED).status.layout == "striped"
    with pool.open() as opened:
        assert not any(isinstance(each, Group) for each in opened.store.segments.between())
    pool.check(2, tries=1)


def test_a_full_pool_settles_what_fits_and_keeps_its_reserve():
    pool = ChangingPool([20] * 6, seed=1, parity=2)
    pool.fill(piece=MIB)
    pool.delete(MIB)
    assert pool.ask(WHOLE).status.layout == "whole"
    with pool.writing() as opened:
        assert room_for_moves(opened) > MIB // 2
    pool.lose(0)
    pool.ask(Rebuild((pool.spare(20),)))
    pool.check(2, tries=1)


@pytest.mark.parametrize("request_", [WHOLE, STRIPED], ids=["whole", "striped"])
def test_a_conversion_carries_on_after_any_crash(request_):
    pool = Library([32] * 5, layout="striped" if request_ is WHOLE else "whole")
    pool.stock(2 * MIB, per_folder=2)
    pool.ask(Reshape())
    for calls in count(40, 23):
        if not pool.crash(request_, calls):
            break
        assert not pool.unreadable(pool.machine.random.sample(pool.paths, 3))
    assert calls > 100
    pool.check_settled() if request_ is WHOLE else pool.check(2)


def test_deleting_a_film_gives_its_room_back_and_rewrites_only_parity():
    pool = settled(total=48 * MIB, per_folder=1, sizes=(5 * MIB, 7 * MIB))
    before, (path, (_, content)) = pool.stored(), next(iter(pool.files.items()))
    with pool.writing() as opened:
        pool.remove(opened, path)
        written = pool.written(lambda: pool.rest(opened))
    assert before - pool.stored() >= len(content) and written <= 2.2 * len(content)
    pool.check_settled()


def test_a_change_stripes_only_itself_and_then_goes_home():
    pool = settled(total=8 * MIB, per_folder=1, sizes=(2 * MIB,))
    homes, (path, (number, content)) = pool.homes(), next(iter(pool.files.items()))
    with pool.writing() as opened:
        opened.volume.files.write(number, 5000, b"new" * 1000)
    pool.files[path] = (number, bytes(content[:5000]) + b"new" * 1000 + bytes(content[8000:]))
    assert pool.status().unsettled_bytes == 3000
    with pool.writing() as opened:
        assert pool.written(lambda: pool.rest(opened)) < MIB
    assert pool.check_settled() == homes


def test_a_column_that_is_mostly_dead_is_won_back():
    pool = settled(total=16 * MIB, per_folder=30, sizes=(100 * KIB,))
    with pool.writing() as opened:
        for index, path in enumerate(list(pool.files)):
            if index % 4:
                pool.remove(opened, path)
        pool.rest(opened)
    assert pool.stored() < 12 * MIB
    pool.check_settled()


def test_snapshots_keep_working_while_disks_come_and_go():
    pool = Library([64] * 6, layout="whole")
    pool.stock(6 * MIB, per_folder=3)
    with pool.writing() as opened:
        opened.snapshots.take(b"before")
        before = contents(opened, b"before")
        for path in list(pool.files)[::3]:
            pool.remove(opened, path)
    for request in (
        Reshape(),
        Remove(b"2"),
        Add(pool.spare(64)),
        Reshape(parity=1),
        STRIPED,
        WHOLE,
    ):
        pool.ask(request)
        pool.paths = [path for path in pool.paths if path != "/drive2" or request == Reshape()]
        with pool.open() as opened:
            assert contents(opened, b"before") == before
        if request != STRIPED:
            pool.check_settled(pool.status().parity)


@pytest.mark.parametrize("lost", [False, True])
def test_a_new_disk_inherits_the_files_of_the_one_that_it_replaces(lost):
    pool = settled(total=6 * MIB, per_folder=2)
    homes = pool.homes()
    pool.lose(*[0] * lost)
    pool.ask(Rebuild((pool.spare(64),), None if lost else b"1"))
    pool.lose(*[0] * (not lost))
    assert pool.check_settled() == homes


def test_a_scrub_repairs_columns_and_parity_in_place():
    pool = settled(total=4 * MIB, per_folder=1)
    homes, spoilt = pool.homes(), 0
    for index in (0, 3):
        for name, file in pool.drive(index).files.items():
            if ".shard" in name:
                file.data[70_000 % len(file.data) % 65_000] ^= 1
                spoilt += 1
    assert not pool.unreadable()
    assert pool.ask(Scrub()).repaired_blocks == spoilt > 4
    assert pool.check_settled() == homes


def test_a_full_pool_takes_again_what_was_deleted_from_it():
    pool = Library([16] * 5, layout="whole")
    pool.stock(0.97 * pool.status().free_bytes, per_folder=2)
    pool.ask(Reshape())
    with pool.writing() as opened:
        gone = {path: len(pool.files[path][1]) for path in list(pool.files)[::3]}
        for path in gone:
            pool.remove(opened, path)
        for path, size in list(gone.items())[: len(gone) // 2]:
            pool.put(opened, path, size)
            tidy(opened, Task(), idle=False)
        pool.rest(opened)
    pool.check(2)
