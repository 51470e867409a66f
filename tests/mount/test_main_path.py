"""The main job, through real mounts: store files, lose disks, read them back, rebuild."""

import os
import shutil
from itertools import combinations

import pytest

from tests.support.real import MIB, RealPool, files_under, noise, radonfs, write_sample


def read_back(pool, disks):
    pool.mount("-o", "ro", disks=disks)
    found = files_under(pool.path)
    pool.umount()
    return found


def test_everything_reads_back_with_each_pair_of_six_disks_gone(workshop):
    pool = workshop.pool(6)
    files = write_sample(pool.path)
    pool.umount()
    for kept in combinations(pool.disks, 4):
        assert read_back(pool, kept) == files


@pytest.mark.parametrize(("data", "parity"), [(1, 1), (2, 1), (8, 3)])
def test_other_shapes_survive_their_parity_and_are_rebuilt(workshop, data, parity):
    pool = workshop.pool(data + parity, "--parity", parity)
    files = write_sample(pool.path)
    pool.umount()
    assert (pool.status()["data"], pool.status()["parity"]) == (data, parity)
    pool.lose(*range(parity))
    assert pool.status(code=3)["can_lose"] == 0
    assert read_back(pool, pool.disks) == files
    assert pool.scrub()["repaired_blocks"] > 0
    pool.lose(*range(data, data + parity))
    assert read_back(pool, pool.disks) == files


def test_the_order_and_paths_of_the_disks_do_not_matter(workshop):
    pool = workshop.pool(6)
    files = write_sample(pool.path)
    pool.umount()
    assert read_back(pool, pool.disks[::-1]) == files
    elsewhere = workshop.folder / os.fsdecode(b"a copy, \xff")
    copies = [shutil.copytree(disk, elsewhere / f"{9 - i}") for i, disk in enumerate(pool.disks)]
    pool.lose(*range(6))
    (workshop.folder / "link").symlink_to(elsewhere)
    copy = RealPool([f"{workshop.folder}/link/{path.name}/" for path in copies], pool.path)
    copy.mount()
    files |= write_sample(copy.path, seed=1)
    assert [disk["path"] for disk in copy.status()["disks"]] == [str(path) for path in copies]
    copy.umount()
    assert read_back(copy, copies[2:]) == files


def test_rebuild_onto_new_directories_restores_full_protection(workshop):
    pool = workshop.pool(6)
    files = write_sample(pool.path)
    pool.umount()
    pool.lose(1, 4)
    new = [workshop.folder / "new1", workshop.folder / "new2"]
    pool.run("rebuild", "--onto", new[0], "--onto", new[1])
    pool.disks[1], pool.disks[4] = new
    assert [disk["number"] for disk in pool.status()["disks"]] == [1, 2, 3, 4, 5, 6]
    pool.lose(0, 5)
    assert read_back(pool, pool.disks) == files


def test_large_files_take_little_more_than_their_parity(workshop):
    pool = workshop.pool(6, mount=False)
    empty = pool.bytes_on_disks()
    pool.mount()
    (pool.path / "large").write_bytes(noise(40 * MIB))
    pool.umount()
    assert 1.5 <= (pool.bytes_on_disks() - empty) / (40 * MIB) < 1.55


@pytest.mark.parametrize("count", [4000, pytest.param(100_000, marks=pytest.mark.soak)])
def test_small_files_are_packed_together(workshop, count):
    pool = workshop.pool(6, mount=False)
    empty = pool.bytes_on_disks()
    pool.mount()
    for index in range(count):
        folder = pool.path / f"folder-{index // 1000}"
        if not index % 1000:
            folder.mkdir()
        (folder / f"file-{index}.txt").write_bytes(noise(1024, index))
    pool.umount()
    assert (pool.bytes_on_disks() - empty) / (count * 1024) < 2.5
    assert sum(len(list(disk.rglob("*"))) for disk in pool.disks) < 1000


def test_its_own_files_are_private_and_others_are_left_alone(workshop):
    disks = [workshop.folder / name for name in "abc"]
    for disk in disks:
        disk.mkdir()
        (disk / "mine").write_text("keep")
    pool = workshop.pool(disks)
    write_sample(pool.path)
    pool.umount()
    own = [path for disk in disks for path in disk.rglob("*") if path.name != "mine"]
    assert {path.stat().st_mode & 0o777 for path in own} == {0o600, 0o700}
    for disk in disks:
        radonfs("release", "--yes", disk)
        assert os.listdir(disk) == ["mine"]
