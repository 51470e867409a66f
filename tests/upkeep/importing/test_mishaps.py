"""Whatever happens during a move, each file is whole in the pool or where it was."""

import errno
import mmap
import os
import shutil
import stat

import pytest

from radonfs.catalog.inodes import ROOT
from radonfs.control.requests import Import
from radonfs.upkeep.importing import batch
from tests.support.changing import MIB, ChangingPool
from tests.support.real import files_under
from tests.support.sources import write_files

SIZES = [0, 10, 5000, 70_000, 300_000, MIB]


def moving(*sources):
    return Import(tuple((bytes(path), path.stat().st_ino) for path in sources), move=True)


def files_in(pool, paths=None):
    """Give the bytes of each file, and count its inodes and the nameless ones."""
    with pool.open(paths) as opened:
        names, files, folders, numbers = opened.volume.names, {}, [("", ROOT)], set()
        for path, number in folders:
            for entry in names.listing(number, 0, 1 << 60):
                inode, name = entry.inode, path + entry.name.decode()
                if stat.S_ISDIR(inode.mode):
                    folders.append((f"{name}/", inode.number))
                else:
                    files[name] = bytes(opened.volume.files.read(inode.number, 0, 8 * MIB))
                    numbers.add(inode.number)
        pool.inodes, pool.nameless = len(numbers), len(opened.catalog.inodes.orphans())
    return files


def left(outcome, source):
    return {os.path.relpath(path.decode(), source): why for path, why in outcome.left}


@pytest.fixture
def pool():
    return ChangingPool([16] * 4, parity=1)


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.soak) for n in (1, 2, 3))])
def test_a_power_cut_at_any_moment_loses_nothing_and_the_same_request_finishes(tmp_path, seed):
    source, calls, crashed = tmp_path / "source", seed, True
    while crashed:
        files = write_files(source, SIZES * 2)
        os.link(source / "1/0-1", source / "link")
        files["link"], pool = files["1/0-1"], ChangingPool([8] * 3, seed=calls, parity=1)
        calls += 1 if seed else 9
        if crashed := pool.crash(moving(source), calls):
            inside = files_in(pool, pool.machine.random.sample(pool.paths, 2))
            assert inside.items() <= files.items() and inside | files_under(source) == files
            assert not pool.ask(moving(source)).left
        assert files_in(pool) == files and not os.listdir(source)
        assert (pool.inodes, pool.nameless) == (len(files) - 1, 0)
    assert calls > 50


def test_an_interrupted_move_leaves_no_part_of_a_file(pool, tmp_path):
    files = write_files(tmp_path, SIZES)
    pool.interrupt(moving(tmp_path), reports=18)
    assert files_in(pool) | files_under(tmp_path) == files and not pool.nameless
    assert pool.status().used_bytes == sum(map(len, files_in(pool).values()))


def test_only_a_file_that_is_the_same_counts_as_there_already(pool, tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    files = write_files(first, [5000] * 6)
    shutil.copytree(first, second)
    (second / "0/0-0").write_bytes(files["0/0-0"][::-1])
    shutil.copystat(first / "0/0-0", second / "0/0-0")
    os.chmod(second / "1/0-1", 0o600)
    os.chown(second / "2/0-2", 5, 5)
    os.setxattr(second / "0/0-3", "user.tag", b"1")
    (second / "1/0-4").unlink()
    write_files(second / "1/0-4", [1])
    os.utime(second / "2/0-5", (1, 1))
    outcome = pool.ask(moving(first, second))
    differs = "it differs in {} from the pool's file at its path".format
    assert left(outcome, tmp_path) == {
        "second/0/0-0": differs("content"),
        "second/1/0-1": differs("mode"),
        "second/2/0-2": differs("owner"),
        "second/0/0-3": differs("xattrs"),
        "first/1/0-4": differs("type"),
    }
    assert len(files_under(second)) == 4 and list(files_under(first)) == ["1/0-4"]


def test_a_hole_differs_from_the_bytes_that_the_pool_has_there(pool, tmp_path):
    write_files(tmp_path, [MIB])
    pool.ask(moving(tmp_path))
    write_files(tmp_path, [4096])
    os.truncate(tmp_path / "0/0-0", MIB)
    assert "differs in content" in left(pool.ask(moving(tmp_path)), tmp_path)["0/0-0"]


@pytest.mark.parametrize("step", ["_name", "_inodes"], ids=["once checked", "once copied"])
def test_what_changes_meanwhile_stays_and_goes_in_the_next_time(pool, tmp_path, monkeypatch, step):
    files, usual = write_files(tmp_path, [100, 200, 300]), getattr(batch.Batch, step)

    def meddle(self):
        monkeypatch.undo()
        before = (tmp_path / "0/0-0").stat()
        (tmp_path / "0/0-0").write_bytes(files["0/0-0"])
        os.utime(tmp_path / "0/0-0", ns=(before.st_atime_ns, before.st_mtime_ns))
        (tmp_path / "1/new").write_bytes(b"new")
        return usual(self)

    files |= {"0/0-0": b"x" * 100, "1/new": b"new"}
    monkeypatch.setattr(batch.Batch, step, meddle)
    assert left(pool.ask(moving(tmp_path)), tmp_path) == {
        "0/0-0": "it changed while it was imported",
        "1/new": "it appeared during the import",
    }
    assert not pool.ask(moving(tmp_path)).left and files_in(pool) == files


def test_a_file_that_is_open_or_mapped_for_writing_stays(pool, tmp_path):
    write_files(tmp_path, [100, 200, 300])
    with open(tmp_path / "1/0-1", "r+b") as file:
        mapped = mmap.mmap(file.fileno(), 0)
    with mapped, open(tmp_path / "0/0-0", "ab"), open(tmp_path / "2/0-2", "rb"):
        found = left(pool.ask(moving(tmp_path)), tmp_path)
    assert found == dict.fromkeys(["0/0-0", "1/0-1"], "a program has it open for writing")
    assert list(files_in(pool)) == ["2/0-2"]


def test_a_file_with_a_bad_sector_stays(pool, tmp_path, monkeypatch):
    files, pread = write_files(tmp_path, [100, 5 * MIB]), os.pread

    def failing(file, size, offset):
        if offset:
            raise OSError(errno.EIO, os.strerror(errno.EIO))
        return pread(file, size, offset)

    monkeypatch.setattr(os, "pread", failing)
    found = left(pool.ask(moving(tmp_path)), tmp_path)
    assert found == {"1/0-1": "it cannot be read: Input/output error"}
    assert files_in(pool) | files_under(tmp_path) == files and pool.status().used_bytes == 100


def test_an_original_stays_if_a_drive_has_spoilt_even_its_parity(pool, tmp_path, monkeypatch):
    files, usual = write_files(tmp_path, [MIB, MIB]), batch.unsafe_files

    def spoil_first(opened, *rest):
        monkeypatch.undo()
        opened.store.commit()
        segment = opened.store.segments.between()[0]
        pool.rot(segment.shape.disks[-1] - 1, segment)
        return usual(opened, *rest)

    monkeypatch.setattr(batch, "unsafe_files", spoil_first)
    ((name, why),) = left(pool.ask(moving(tmp_path)), tmp_path).items()
    assert "did not read back" in why and list(files_under(tmp_path)) == [name]
    assert not pool.ask(moving(tmp_path)).left and files_in(pool) == files


def test_a_folder_that_becomes_a_symlink_is_not_followed(pool, tmp_path):
    source, other = tmp_path / "source", tmp_path / "other"
    for number in range(20):
        write_files(source / str(number), [10])
    files = write_files(other, [10])

    def swap(task):
        if task.total and not (tmp_path / "aside").exists():
            (source / "0").rename(tmp_path / "aside")
            (source / "0").symlink_to(other)

    assert pool.ask(moving(source), swap).left
    assert files_under(other) == files


def test_a_move_is_refused_without_the_room_or_the_disks_for_parity(tmp_path):
    pool, files = ChangingPool([8] * 3, parity=2), write_files(tmp_path, [MIB] * 9)
    assert "lacks room for about" in pool.refusal(moving(tmp_path))
    pool.lose(2)
    assert "too few disks are present" in pool.refusal(moving(tmp_path))
    assert files_under(tmp_path) == files
