"""`radonfs import` on real pools."""

import os
import signal
import subprocess

import pytest

from tests.support.real import COMMAND, MIB, files_under, radonfs, wait_until
from tests.support.sources import describe, write_awkward_tree, write_files


def froms(*folders):
    return [word for folder in folders for word in ("--from", folder)]


@pytest.mark.parametrize("mounted", [True, False])
def test_a_move_keeps_all_that_a_file_has(workshop, mounted):
    pool, source = workshop.pool(3, mount=mounted), workshop.folder / "source"
    write_awkward_tree(source)
    before = describe(source)
    accessed = (source / "1.bin").stat().st_atime_ns
    said = pool.run("import", "--move", "--from", source, "--to", "old/drive").stdout
    assert "imported 14 files" in said and "deleted 14 originals" in said
    assert not list(source.iterdir())
    if not mounted:
        pool.mount()
    copy = pool.path / "old/drive"
    assert describe(copy) == before and (copy / "1.bin").stat().st_atime_ns == accessed
    assert (copy / "private/first").samefile(copy / "shared/second")
    assert (copy / "sparse").stat().st_blocks * 512 == 2 * 8192


def test_a_mount_shows_at_once_the_names_that_it_had_called_absent(workshop):
    pool, source = workshop.pool(2), workshop.folder / "source"
    files = write_files(source, [10, 20, 30, 40])
    (pool.path / "0").mkdir()
    assert not any((pool.path / name).exists() for name in files)
    pool.run("import", "--from", source, "--to", pool.path)
    assert all((pool.path / name).read_bytes() == files[name] for name in files)
    assert pool.path.stat().st_nlink == 5 and files_under(source) == files
    assert "0 files, 0 B; 4 already there" in pool.run("import", "--from", source).stdout
    for inside in (pool.path, pool.path / "0"):
        assert "in the pool already" in pool.run("import", "--move", *froms(inside), code=1).stderr
    assert files_under(pool.path) == files


def full_drives(workshop, sizes, tenths=9):
    """Give a pool on drives that are nearly full and one that is empty, and their files."""
    drives = [
        workshop.tmpfs(f"drive{n}", size * MIB) for n, size in enumerate([*sizes, max(sizes)])
    ]
    pool, files = workshop.pool(drives, "--parity", 1, mount=False), {}
    for seed, size in enumerate(sizes):
        count = (size * tenths // 10 - 2) * 4
        files |= write_files(drives[seed], [MIB // 4] * count + [2 * MIB] + [3000] * 50, seed)
    return pool, files


def shapes(pool):
    return [(group["data"], group["parity"]) for group in pool.status()["protection"]]


def only_the_pool_is_left(pool):
    return all(os.listdir(disk) == ["radonfs-data"] for disk in pool.disks)


def test_full_drives_move_into_a_pool_on_themselves_though_either_end_is_killed(workshop):
    pool, files = full_drives(workshop, [64, 64, 64])
    command = ["import", "--move", *froms(*pool.disks)]
    assert "lacks room for about" in pool.run("import", *froms(*pool.disks), code=1).stderr
    assert "It fits" in pool.run(*command, "--dry-run").stdout

    def waiting():
        return sum(len(os.listdir(folder)) for d in pool.disks for folder in d.glob("[012]"))

    for victim in ("unmounted command", "command", "daemon"):
        if victim == "command":
            pool.mount()
        before = waiting()
        with subprocess.Popen([*COMMAND, *command, *pool.named], stderr=subprocess.PIPE) as run:
            pid = pool.daemon_pid() if victim == "daemon" else run.pid
            wait_until(lambda before=before: waiting() < before)
            os.kill(pid, signal.SIGKILL)
            assert b"Traceback" not in run.stderr.read()
    pool.umount()
    pool.mount()
    pool.run(*command)
    assert files_under(pool.path) == files and only_the_pool_is_left(pool)
    assert shapes(pool) == [(3, 1)]


@pytest.mark.soak
def test_data_ends_at_full_width_though_a_drive_has_no_room_at_first(workshop):
    pool, files = full_drives(workshop, [32, 32, 32], tenths=7)
    room = os.statvfs(pool.disks[1])
    files |= write_files(pool.disks[1], [room.f_bavail * room.f_frsize - MIB // 2], seed=9)
    pool.run("import", "--move", *froms(*pool.disks))
    pool.mount()
    assert files_under(pool.path) == files and only_the_pool_is_left(pool)
    assert shapes(pool) == [(3, 1)]


def test_other_pools_and_other_filesystems_stay_and_are_listed(workshop):
    source = workshop.folder / "source"
    (source / "lost+found").mkdir(parents=True)
    (workshop.tmpfs("source/mounted", MIB) / "file").write_bytes(b"elsewhere")
    workshop.pool([source / "theirs", workshop.folder / "other"], mount=False)
    pool = workshop.pool([source / "ours", workshop.folder / "second"])
    before = sorted(source.rglob("*"))
    said = pool.run("import", "--move", "--from", source, code=1).stdout
    assert [line for line in said.splitlines() if line.startswith("  /")] == [
        f"  {source}/mounted: another filesystem is mounted there; name it with --from",
        f"  {source}/theirs/radonfs-data: it is the folder of another pool's disk",
    ]
    assert set(before) <= set(source.rglob("*")) and os.listdir(pool.path) == ["theirs"]
    for words, code, cause in [
        (froms(source / "ours/radonfs-data"), 1, "is a pool's own folder"),
        (froms(source, source / "theirs"), 1, "is part of"),
        (froms(source / "absent"), 1, "No such file"),
        (froms(source / "mounted/file"), 1, "Not a directory"),
        ([*froms(source), "--to", "../up"], 2, "no path within the pool"),
    ]:
        assert cause in radonfs("import", "--move", *words, pool.path, code=code).stderr


def test_the_pool_is_never_taken_for_the_original_of_its_own_files(workshop):
    pool, union, other = workshop.pool(2), workshop.folder / "union", workshop.folder / "other"
    files = write_files(pool.path, [100, 200])
    union.mkdir(), other.mkdir()
    layers = f"lowerdir={pool.path}:{other}"
    subprocess.run(["mount", "-t", "overlay", "-o", layers, "overlay", union], check=True)
    said = pool.run("import", "--move", "--from", union, code=1).stdout
    assert said.count("it is the pool's own file, seen through another mount") == 2
    assert files_under(pool.path) == files


def test_a_move_into_a_whole_pool_ends_with_every_file_settled(workshop):
    pool, source = workshop.pool(4, "--layout", "whole"), workshop.folder / "source"
    files = write_files(source, [10, 70_000, MIB, 5 * MIB] * 3)
    pool.run("import", "--from", source)
    pool.run("import", "--move", "--from", source)
    assert pool.status()["unsettled_bytes"] == 0 and not list(source.iterdir())
    assert files_under(pool.path) == files
