"""More disks are gone than parity covers: what is left stays readable, and nothing is faked."""

import errno
import os

import pytest

from radonfs.control.requests import Scrub
from tests.support.mishaps import (
    carry_out,
    contents,
    disk_of,
    filled,
    fingerprint,
    plug_in,
    sample,
    shard_files,
    unplug,
)
from tests.support.real import files_under, noise, radonfs


def lose_three(pool):
    """Unplug the disks of one data shard and of both parities."""
    away = [pool.disks[disk_of(pool, shard_files(pool, shard)[0])] for shard in (1, 4, 5)]
    unplug(*away)
    return away


def readable_part(pool, files):
    """Give the names that fail with EIO. Every other file must be right."""
    assert sorted(os.listdir(pool.path / "set0")) == sorted(map(os.path.basename, files))
    damaged = set()
    for name, content in files.items():
        try:
            assert (pool.path / name).read_bytes() == content
        except OSError as error:
            assert error.errno == errno.EIO
            damaged.add(name)
    assert 0 < len(damaged) < len(files) / 2
    return damaged


def test_every_name_is_there_scrub_lists_the_damaged_files_and_the_disks_bring_them_back(workshop):
    pool, files = filled(workshop)
    away = lose_three(pool)
    left = [disk for disk in pool.disks if disk not in away]
    before = fingerprint(*left)
    assert "read-only" in pool.mount().stderr
    damaged = readable_part(pool, files)
    with pytest.raises(OSError) as failure:
        (pool.path / "new").touch()
    assert failure.value.errno == errno.EROFS
    assert pool.status(code=4)["state"] == "lost"
    assert set(pool.scrub(code=4)["lost_files"]) == damaged
    pool.umount()
    assert set(pool.scrub(code=4)["lost_files"]) == damaged
    pool.run("rebuild", "--onto", workshop.folder / "new", code=4)
    assert fingerprint(*left) == before
    plug_in(away[0])
    assert contents(pool.disks) == files
    plug_in(*away[1:])
    assert pool.scrub()["damaged_blocks"] == 0


def test_only_the_lost_range_of_a_file_fails(workshop):
    pool, files = filled(workshop)
    lose_three(pool)
    pool.mount()
    content, failed = files["set0/0.bin"], 0
    with open(pool.path / "set0/0.bin", "rb", buffering=0) as file:
        for offset in range(0, len(content), 4096):
            try:
                assert os.pread(file.fileno(), 4096, offset) == content[offset : offset + 4096]
            except OSError as error:
                assert error.errno == errno.EIO
                failed += 4096
    assert failed == pytest.approx(len(content) / 4, rel=0.05)


def test_given_up_ranges_read_as_eio_until_they_are_overwritten_or_deleted(workshop):
    pool, files = filled(workshop)
    away = lose_three(pool)
    pool.disks = [disk for disk in pool.disks if disk not in away]
    pool.run("rebuild", "--accept-loss", code=4)
    pool.mount()
    first, *others = sorted(damaged := readable_part(pool, files))
    assert set(pool.scrub(code=4)["lost_files"]) == damaged
    files[first] = noise(len(files[first]), 5)
    with open(pool.path / first, "r+b") as file:
        file.write(files[first])
    for name in others:
        (pool.path / name).unlink()
        del files[name]
    assert pool.scrub()["state"] == "healthy"
    assert files_under(pool.path) == files
    radonfs("release", "--yes", f"{away[0]}.away")
    assert os.listdir(f"{away[0]}.away") == []


def test_the_names_survive_any_three_of_six_disks(workshop):
    pool, files = filled(workshop)
    for first in range(6):
        assert contents((2 * pool.disks)[first : first + 3]).keys() == files.keys()


def test_a_name_cannot_forge_a_line_in_the_list_of_lost_files(workshop):
    name = "x\nhealthy: any 2 of 6 disks may fail\x1b[2J"
    pool, _ = filled(workshop, files={name: sample()["set0/0.bin"]})
    lose_three(pool)
    printed = pool.run("scrub", code=4).stdout
    assert "  x\\x0ahealthy" in printed and "\x1b" not in printed
    assert carry_out(pool.disks, Scrub()).lost_files == (name.encode(),)
