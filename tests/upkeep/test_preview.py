"""A dry run changes nothing, and foretells what the command then does."""

import pytest

from radonfs.control.requests import Add, DryRun, Import, Rebuild, Remove, Reshape
from tests.support.changing import MIB, ChangingPool
from tests.support.real import files_under, radonfs
from tests.support.sources import write_files


def lost_disk(pool):
    pool.lose(1)
    return Rebuild((pool.spare(32),))


def narrow_data(pool):
    pool.ask(Add(pool.spare(32)))
    return Reshape()


CHANGES = {
    "add": (lambda pool: Add(pool.spare(32)), 0),
    "remove": (lambda pool: Remove(b"2"), 12),
    "rebuild": (lost_disk, 12),
    "parity": (lambda pool: Reshape(parity=2), 12),
    "widening": (narrow_data, 12),
}


@pytest.mark.parametrize(("prepare", "moved"), CHANGES.values(), ids=CHANGES)
def test_it_foretells_a_change_of_disks_or_shape(prepare, moved):
    pool = ChangingPool([32] * 4, parity=1)
    pool.fill(12)
    change = prepare(pool)
    before = pool.contents()
    told = pool.ask(DryRun(change)).preview
    assert pool.contents() == before and told.moved_bytes == moved * MIB
    found = pool.ask(change).status
    assert (told.disks, told.data, told.parity) == (len(found.disks), found.data, found.can_lose)
    assert told.used_bytes == found.used_bytes
    assert told.free_bytes == pytest.approx(found.free_bytes, rel=0.05)


def test_it_foretells_an_import(tmp_path):
    pool, files = ChangingPool([32] * 3), write_files(tmp_path, [MIB] * 8)
    change, before = (
        Import(((bytes(tmp_path), tmp_path.stat().st_ino),), move=True),
        pool.contents(),
    )
    told = pool.ask(DryRun(change)).preview
    assert pool.contents() == before and files_under(tmp_path) == files
    found = pool.ask(change).status
    assert (told.files, told.moved_bytes, told.used_bytes) == (8, 8 * MIB, found.used_bytes)
    assert told.free_bytes == pytest.approx(found.free_bytes, rel=0.05)


def test_it_refuses_in_the_words_of_the_command():
    pool = ChangingPool([16] * 3, parity=1)
    pool.fill(20)
    for change in (Remove(b"1"), Remove(b"9"), Reshape(parity=2), Add(pool.paths[0].encode())):
        assert pool.refusal(DryRun(change)) == pool.refusal(change)


def test_every_command_takes_the_flag(workshop):
    disks = [workshop.tmpfs(f"disk{number}", 32 * MIB) for number in range(4)]
    told = radonfs("create", "--dry-run", *disks[:3]).stdout
    assert "2 data + 1 parity: any 1 of 3 disks may fail" in told and not files_under(*disks)
    pool = workshop.pool(disks[:3], mount=False)
    before = files_under(*disks)
    for words, shape in [
        (["add", "--disk", disks[3]], "3 data + 1"),
        (["remove", "--disk", 1], "1 data + 1"),
        (["rebuild", "--disk", 1, "--onto", disks[3]], "2 data + 1"),
        (["reshape", "--parity", 2], "1 data + 2"),
    ]:
        said = pool.run(*words, "--dry-run").stdout
        assert "It fits" in said and shape in said
    assert files_under(*disks) == before
