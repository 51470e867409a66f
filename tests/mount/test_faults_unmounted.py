"""What befalls disks between mounts: absence, strangers, forks and rot."""

import os
import shutil
import subprocess

import pytest

from radonfs.control.requests import Scrub
from radonfs.format.segment import BLOCK
from tests.support.mishaps import (
    carry_out,
    contents,
    disk_of,
    filled,
    fingerprint,
    garble,
    plug_in,
    rot,
    sample,
    shard_files,
    store,
    unplug,
)
from tests.support.real import MIB, files_under, noise, radonfs, write_sample


def in_stripe(index):
    """Give an offset inside that stripe's block, in any shard of a large file."""
    return index * BLOCK + BLOCK // 2


def test_nothing_is_written_to_the_mount_point_of_a_drive_that_did_not_mount(workshop):
    disks = [workshop.tmpfs(f"drive{index}", "64M") for index in range(4)]
    pool, files = filled(workshop, disks=disks)
    subprocess.run(["umount", disks[1]], check=True)
    before = fingerprint(disks[1])
    assert str(disks[1]) in pool.mount().stderr
    files |= write_sample(pool.path, seed=1)
    assert f"rebuild --onto {disks[1]}" in pool.run("scrub", code=3).stdout
    pool.umount()
    assert f"rebuild --onto {disks[1]}" in pool.run("scrub", code=3).stdout
    assert fingerprint(disks[1]) == before
    assert contents(pool.disks) == files


def test_a_returning_disk_serves_nothing_old_and_one_scrub_makes_it_whole(workshop):
    pool, files = filled(workshop)
    late = pool.disks[disk_of(pool, shard_files(pool, 0)[0])]
    unplug(late)
    pool.mount()
    with open(pool.path / "set0/0.bin", "r+b") as file:
        file.write(noise(MIB, 7))
    files["set0/0.bin"] = noise(MIB, 7) + files["set0/0.bin"][MIB:]
    (pool.path / "set0/1.bin").unlink()
    del files["set0/1.bin"]
    files |= write_sample(pool.path, seed=1)
    pool.umount()
    plug_in(late)
    pool.mount(disks=[late, *(disk for disk in pool.disks if disk != late)])
    assert files_under(pool.path) == files
    assert pool.status(code=3)["state"] == "degraded"
    assert pool.scrub()["state"] == "healthy"
    second = pool.scrub()
    assert (second["damaged_blocks"], second["repaired_blocks"]) == (0, 0)
    pool.umount()
    others = [disk for disk in pool.disks if disk != late]
    assert contents([late, *others[:3]]) == contents([late, *others[2:]]) == files


def test_a_foreign_disk_and_a_copy_are_named_and_left_untouched(workshop):
    pool, files = filled(workshop)
    foreign = filled(workshop, 3, sample(1), "other")[0].disks[0]
    copy = shutil.copytree(pool.disks[2], workshop.folder / "copy")
    before = fingerprint(foreign, copy)
    pool.disks = [foreign, copy, *pool.disks]
    for done in (pool.run("scrub"), pool.mount()):
        assert f"{foreign} belongs to another pool" in done.stderr
        assert f"{copy} is a copy of" in done.stderr
    files |= write_sample(pool.path, seed=2)
    pool.scrub()
    assert files_under(pool.path) == files
    pool.umount()
    assert fingerprint(foreign, copy) == before


@pytest.mark.parametrize("intruder", ["foreign", "copy"])
def test_a_stranger_in_a_lost_disks_place_is_not_refilled(workshop, intruder):
    pool, files = filled(workshop)
    source = filled(workshop, 3, {}, "other")[0] if intruder == "foreign" else pool
    pool.lose(1)
    shutil.copytree(source.disks[0], pool.disks[1])
    before = fingerprint(pool.disks[1])
    assert carry_out(pool.disks, Scrub()).status.state == "degraded"
    assert fingerprint(pool.disks[1]) == before and contents(pool.disks) == files


def test_halves_that_were_written_apart_are_not_merged_and_either_can_be_kept(workshop):
    pool, files = filled(workshop, 4)
    left, right = pool.disks[:2], pool.disks[2:]
    assert "read-only" in pool.mount(disks=right).stderr
    pool.umount()
    for half, name in ((left, "left"), (right, "right")):
        pool.mount("-o", "force", disks=half)
        (pool.path / name).write_text(name)
        pool.umount()
    before = fingerprint(*pool.disks)
    for done in (pool.mount(code=1), pool.mount("-o", "force", code=1), pool.run("scrub", code=1)):
        assert "cannot be merged" in done.stderr
        assert all(str(disk) in done.stderr for disk in pool.disks)
    assert fingerprint(*pool.disks) == before
    assert contents(left) == files | {"left": b"left"}
    for disk in left:
        radonfs("release", "--yes", disk)
    radonfs("rebuild", "--onto", left[0], "--onto", left[1], *right)
    assert contents(left) == files | {"right": b"right"}


def test_a_half_that_only_waited_rejoins_the_half_that_was_forced(workshop):
    pool, files = filled(workshop, 4)
    files |= store(pool.disks[2:], sample(1), force=True)
    assert carry_out(pool.disks, Scrub()).status.state == "healthy"
    assert contents(pool.disks[:2]) == files


def test_a_rotten_survivor_is_never_used_in_a_rebuild(workshop):
    pool, files = filled(workshop)
    for shard, stripe in ((1, 0), (4, 1), (5, 2), (2, 3)):
        rot(shard_files(pool, shard)[0], in_stripe(stripe))
    lost = disk_of(pool, shard_files(pool, 0)[0])
    pool.lose(lost)
    new = workshop.folder / "new"
    pool.run("rebuild", "--onto", new)
    del pool.disks[lost]
    assert carry_out([new, *pool.disks], Scrub(check=True)).damaged_blocks == 0
    assert contents([new, *pool.disks[:3]]) == contents([new, *pool.disks[2:]]) == files


def test_a_rebuild_that_meets_too_much_rot_names_the_file_and_deletes_nothing(workshop):
    pool, files = filled(workshop)
    away = [pool.disks[disk_of(pool, shard_files(pool, shard)[0])] for shard in (0, 1)]
    rot(shard_files(pool, 2)[0], in_stripe(1))
    unplug(*away)
    new = [workshop.folder / "new1", workshop.folder / "new2"]
    done = pool.run("rebuild", "--onto", new[0], "--onto", new[1], code=4)
    assert "set0/0.bin" in done.stdout and "set0/1.bin" not in done.stdout
    pool.disks += new
    assert contents(pool.disks) == files | {"set0/0.bin": None}
    plug_in(away[0])
    assert contents(pool.disks) == files
    assert pool.scrub()["lost_files"] == []
    assert contents(pool.disks) == files


def test_rot_on_every_disk_is_all_repaired_while_no_stripe_has_too_much(workshop):
    pool, files = filled(workshop)
    shards = [shard_files(pool, shard)[0] for shard in range(6)]
    pristine = [path.read_bytes() for path in shards]
    for shard, path in enumerate(shards):
        rot(path, in_stripe(shard), in_stripe((shard + 1) % 6))
    assert contents(pool.disks) == files
    found = pool.scrub()
    assert (found["damaged_blocks"], found["repaired_blocks"]) == (12, 12)
    assert [path.read_bytes() for path in shards] == pristine
    assert [disk["errors"] for disk in pool.status()["disks"]] == [2] * 6


def halve(path):
    os.truncate(path, path.stat().st_size // 2)


@pytest.mark.parametrize("harm", [garble, os.unlink, halve])
@pytest.mark.parametrize("pattern", ["label-*", "roots", "*.pages", "*.shard*", "*"])
def test_any_kind_of_file_damaged_on_two_disks_is_restored_by_scrub(workshop, pattern, harm):
    pool, files = filled(workshop, 4, {"file": noise(300_000)})
    for path in (*pool.stored_files(0, pattern), *pool.stored_files(1, pattern)):
        if path.is_file():
            harm(path)
    assert contents(pool.disks) == files
    assert carry_out(pool.disks, Scrub()).status.state == "healthy"
    assert carry_out(pool.disks, Scrub(check=True)).damaged_blocks == 0
    assert contents(pool.disks[:2]) == files


def test_a_pool_with_bad_labels_roots_and_pages_mounts_and_is_mended_in_use(workshop):
    pool, files = filled(workshop)
    hurt = [index for index in range(6) if pool.stored_files(index, "*.pages")][:2]
    for index, patterns in zip(hurt, (("label-*", "*.pages"), ("roots", "*.pages")), strict=True):
        for path in (path for pattern in patterns for path in pool.stored_files(index, pattern)):
            garble(path)
    pool.mount()
    assert files_under(pool.path) == files
    found = pool.scrub()
    assert found["damaged_blocks"] == found["repaired_blocks"] > 0
    pool.umount()
    pool.lose(*[index for index in range(6) if index not in hurt][:2])
    assert contents(pool.disks) == files
