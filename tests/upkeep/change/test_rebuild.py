"""Replacing disks, and rebuilding into free space."""

from collections import Counter

import pytest

from radonfs.control.requests import Add, Losses, Rebuild, Remove, Reshape, Scrub
from tests.store.test_full_disks import take_all_room
from tests.support.changing import MIB, ChangingPool
from tests.support.simulator.drives import SimulatedDisk


@pytest.fixture
def reads(monkeypatch):
    """Counts how often each 4 KiB of a shard file is read whole, and the bytes read."""
    pages, sizes, read = Counter(), Counter(), SimulatedDisk.read

    def counted(disk, name, offset, length, **options):
        found = read(disk, name, offset, length, **options)
        if ".shard" in name:
            sizes[disk.path, name] += len(found)
            whole = range(-(-offset // 4096), (offset + len(found)) // 4096)
            pages.update((disk.path, name, page) for page in whole)
        return found

    monkeypatch.setattr(SimulatedDisk, "read", counted)
    return pages, sizes


@pytest.mark.parametrize(
    ("data", "lost", "new"), [(0, 1, 1), (0, 2, 2), (0, 1, 0), (0, 2, 1), (2, 1, 1), (2, 1, 0)]
)
def test_a_rebuild_reads_each_block_that_it_needs_once_and_no_other(reads, data, lost, new):
    pool = ChangingPool([64] * 6, data=data)
    pool.fill(24)
    with pool.open() as opened:
        segments = opened.store.segments.between()
    hit = [s for s in segments if min(s.shape.disks) <= lost]
    survivors = {(f"/drive{serial}", name) for s in segments for serial, name in s.files()}
    pool.lose(*range(lost))
    pool.ask(Rebuild(tuple(pool.spare(64) for _ in range(new))))
    pages, sizes = reads
    assert max(pages.values()) == 1
    read = {file: size for file, size in sizes.items() if file in survivors}
    assert {name[:32] for _, name in read} == {segment.id.hex() for segment in hit}
    assert sum(read.values()) == pytest.approx(sum(s.length for s in hit), rel=0.001)
    pool.check(2)


def test_a_working_disk_is_simply_copied(reads):
    pool = ChangingPool([16] * 4)
    pool.fill(8)
    pool.ask(Rebuild((pool.spare(16),), b"3"))
    assert {path for path, _ in reads[1]} == {"/drive3", "/drive5"}
    pool.check(2)


def test_little_is_read_of_segments_that_are_mostly_dead(reads):
    pool = ChangingPool([128] * 4)
    pool.fill(16)
    pool.delete(14 * MIB)
    pool.lose(0)
    assert pool.ask(Rebuild((pool.spare(128),))).read_bytes < 8 * MIB
    pool.check(2)


@pytest.mark.parametrize("sizes", [[16] * 4, [24, 16, 9, 32, 12]], ids=str)
@pytest.mark.parametrize("lost", [False, True])
def test_each_disk_of_a_full_pool_is_replaced_by_one_of_its_size(sizes, lost):
    pool = ChangingPool(sizes)
    pool.fill()
    for number, size in enumerate(sizes, 1):
        pool.lose(*[0] * lost)
        pool.ask(Rebuild((pool.spare(size),), None if lost else b"%d" % number))
        pool.lose(*[0] * (not lost))
    pool.check(2)


def test_a_lost_disk_is_replaced_though_the_others_have_no_room_to_compact_into():
    pool = ChangingPool([16] * 4)
    pool.fill(8, piece=MIB // 16)
    pool.delete(5 * MIB)
    pool.lose(0)
    take_all_room(pool)
    pool.ask(Rebuild((pool.spare(16),)))
    assert not pool.unreadable(pool.paths[-2:])


def test_a_directory_at_a_lost_disks_path_takes_that_disks_number():
    pool = ChangingPool([16] * 6)
    pool.fill(2)
    pool.drive(4).wipe()
    pool.lose(1)
    status = pool.ask(Rebuild((b"/drive5", pool.spare(16)))).status
    assert [disk.path[-1:] for disk in status.disks] == [b"1", b"7", b"3", b"4", b"5", b"6"]
    pool.check(2)


def test_a_disk_that_was_only_away_is_taken_back_and_verified():
    pool = ChangingPool([16] * 4)
    pool.fill(2)
    segment = pool.first_segment()
    pool.rot(3, segment)
    pool.lose(3)
    pool.fill(1)
    assert pool.ask(Rebuild((b"/drive4",))).repaired_blocks == 1
    pool.paths.append("/drive4")
    pool.check(2)


def test_what_was_written_short_of_parity_is_topped_up():
    pool = ChangingPool([16] * 3, parity=2)
    pool.lose(2)
    pool.fill(2)
    assert "parity 2 needs 3 disks" in pool.refusal(Rebuild())
    pool.ask(Rebuild((pool.spare(16),)))
    pool.check(2)


def test_new_disks_need_old_ones_to_replace():
    pool = ChangingPool([16] * 4)
    new = pool.spare(16, named=False)
    assert "0 disks to replace, but 1 new disk" in pool.refusal(Rebuild((new,)))
    assert "one of the pool's disks" in pool.refusal(Rebuild((b"/drive2",), b"1"))
    pool.lose(0, 1)
    assert "named twice" in pool.refusal(Rebuild((new, new)))


def test_a_replacement_that_dies_is_replaced_in_turn():
    pool = ChangingPool([16] * 4)
    pool.fill(6)
    pool.lose(1)
    pool.interrupt(Rebuild((pool.spare(16),)), reports=9)
    pool.lose(3)
    assert [disk.state for disk in pool.status().disks] == ["ok", "missing", "ok", "ok"]
    pool.ask(Rebuild((pool.spare(16),)))
    pool.check(2)


def changes(pool, kind):
    if kind == "rebuild":
        pool.lose(0)
    if kind == "widen":
        pool.ask(Add(pool.spare(16)))
    return {
        "rebuild": lambda: Rebuild((pool.spare(16),)),
        "replace": lambda: Rebuild((pool.spare(16),), b"1"),
        "remove": lambda: Remove(b"1"),
        "widen": Reshape,
    }[kind]()


def rot_shards(pool, shards):
    segment = pool.first_segment()
    for shard in shards:
        pool.rot(segment.shape.disks[shard] - 1, segment)


@pytest.mark.parametrize("kind", ["rebuild", "replace", "remove", "widen"])
@pytest.mark.parametrize("shard", [0, 1])
def test_a_bad_block_on_the_way_is_not_left_behind(kind, shard):
    pool = ChangingPool([16] * 5)
    pool.fill(3)
    segment = pool.first_segment()
    pool.rot(0 if kind == "replace" else segment.shape.disks[shard] - 1, segment)
    assert pool.ask(changes(pool, kind)).status.state == "healthy"
    pool.check(2)


@pytest.mark.parametrize("kind", ["rebuild", "remove", "widen"])
def test_a_stripe_beyond_repair_is_named_and_costs_no_other(kind):
    pool = ChangingPool([16] * 5)
    pool.fill(3)
    rot_shards(pool, range(5))
    outcome = pool.ask(request := changes(pool, kind))
    assert (outcome.status.state, outcome.lost_files) == ("lost", (b"1",))
    assert pool.status().state == "lost"
    assert pool.unreadable() == {b"1"}
    pool.delete_named(b"1")
    pool.ask(request)
    pool.check(2)


def test_losses_beyond_parity_are_given_up_only_on_request():
    pool = ChangingPool([16] * 6, data=2, parity=1)
    pool.fill(8)
    pool.drive(0).present = pool.drive(1).present = False
    lost, before = pool.unreadable(), pool.contents()
    assert 0 < len(lost) < len(pool.files)
    assert set(pool.ask(Rebuild()).lost_files) == lost
    assert pool.contents() == before
    assert set(pool.ask(Rebuild(accept_loss=True)).lost_files) == lost == pool.unreadable()
    pool.delete_named(*lost)
    pool.ask(Scrub())
    pool.check(1)


def test_accepting_a_loss_takes_back_a_disk_that_answers_though_it_was_not_named():
    pool = ChangingPool([16] * 6, data=2, parity=1)
    pool.fill(8)
    pool.drive(0).present = False
    pool.lose(0, 1)
    assert pool.unreadable()
    assert pool.ask(Rebuild(accept_loss=True)).lost_files == ()
    pool.paths.append("/drive2")
    pool.check(1)


def test_no_more_is_given_up_than_the_owner_was_shown():
    pool = ChangingPool([16] * 6, data=2, parity=1)
    pool.fill(8)
    pool.drive(0).present = pool.drive(1).present = False
    before = pool.contents()
    assert set(pool.ask(Losses()).lost_files) == pool.unreadable()
    assert pool.contents() == before
    pool.drive(2).present = False
    assert "disk 3 has left as well" in pool.refusal(Rebuild(accept_loss=True, absent=(1, 2)))
