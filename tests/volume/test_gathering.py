"""Writes that wait in memory for their addresses are as real as any."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radonfs.catalog.inodes import ROOT
from radonfs.catalog.numbers import frozen
from radonfs.store import admission
from radonfs.volume.names import Owner
from radonfs.volume.nodes import Changes
from radonfs.volume.runs import Runs
from tests.support.changing import MIB, ChangingPool
from tests.support.real import noise
from tests.support.unmounted import FILE


@given(
    st.lists(st.tuples(st.integers(0, 60), st.integers(1, 9))),
    st.integers(0, 70),
    st.integers(1, 70),
)
def test_runs_read_as_a_file_with_holes_would(writes, start, length):
    runs, file = Runs(), bytearray(200)
    for index, (offset, size) in enumerate(writes, 1):
        assert runs.overlap(offset, offset + size) == any(file[offset : offset + size])
        if not runs.overlap(offset, offset + size):
            runs.add(offset, bytes([index]) * size)
            file[offset : offset + size] = bytes([index]) * size
    assert b"".join(runs.read(start, start + length)) == file[start : start + length]
    assert len(runs.runs) == len([run for run in bytes(file).split(b"\0") if run])


def test_files_that_are_written_in_turns_and_out_of_order_get_one_extent_each(fs):
    numbers, content = [fs.make(b"%d" % index) for index in range(3)], noise(40 * 4096)
    for index in (*range(0, 40, 2), *range(39, 0, -2)):
        for number in numbers:
            fs.files.write(number, index * 4096, content[index * 4096 :][:4096])
    assert not fs.catalog.extents.of(numbers[0], 0, MIB)
    assert {(entry.inode.size, entry.inode.stored) for entry in fs.listing()} == {
        (len(content),) * 2
    }
    assert fs.files.read(numbers[1], 5, MIB) == content[5:]
    fs.pool.store.commit()
    assert [len(fs.catalog.extents.of(number, 0, MIB)) for number in numbers] == [1, 1, 1]


@pytest.mark.parametrize("sync", ["sync", "commit"])
def test_a_later_change_never_outlives_a_crash_without_the_writes_before_it(fs, sync):
    number = fs.make(b"old", content=b"gathered")
    fs.names.rename(ROOT, b"old", ROOT, b"new")
    getattr(fs.pool.store, sync)()
    fs.reopen(crash=True)
    assert fs.files.read(fs.names.lookup(ROOT, b"new").number, 0, 99) == b"gathered"
    assert fs.nodes.get(number).stored == 8


def test_times_that_are_set_after_a_write_stay(fs):
    number = fs.make(b"file", content=b"gathered")
    fs.nodes.change(number, Changes(mtime=5))
    fs.reopen()
    assert (fs.nodes.get(number).mtime, fs.nodes.get(number).size) == (5, 8)


def test_a_snapshot_has_the_writes_before_it_and_none_after(fs):
    number = fs.make(b"file", content=b"before")
    snapshot = fs.pool.snapshots.take(b"now")
    fs.files.write(number, 6, b" and after")
    fs.names.link(number, ROOT, b"link")
    fs.reopen()
    assert fs.files.read(frozen(number, snapshot.epoch), 0, 99) == b"before"


def test_two_hundred_writers_share_one_bound_on_memory(monkeypatch):
    monkeypatch.setattr(admission, "WRITE_BUFFERS", 4 * MIB)
    with ChangingPool([2048] * 3).writing() as pool:
        names, files, held = pool.volume.names, pool.volume.files, []
        numbers = [names.make(ROOT, b"%d" % n, FILE, Owner(0, 0)).number for n in range(200)]
        for offset in range(0, 4 * 16384, 16384):
            for number in numbers:
                files.write(number, offset, b"x" * 16384)
                held.append(
                    pool.store.data.end
                    - pool.store.segments.frontier
                    + pool.volume.nodes.gathering.size
                )
        assert 2 * MIB < max(held) <= 4.6 * MIB
