"""How a file was written does not decide how it lies, and deleting one moves no other."""

import stat
from random import Random

import pytest

from radonfs.catalog.inodes import ROOT
from radonfs.volume.names import Owner
from tests.support.library import KIB, MIB, Library
from tests.support.real import noise

CONTENT = noise(MIB) * 20


@pytest.fixture
def library():
    return Library([4096] * 3)


def make(pool, count):
    names, mode = pool.volume.names, stat.S_IFREG | 0o600
    return [names.make(ROOT, b"%d" % index, mode, Owner(0, 0)).number for index in range(count)]


def write(pool, numbers, offsets, piece, *, sync):
    for offset in offsets:
        for number in numbers:
            pool.volume.files.write(number, offset, CONTENT[offset : offset + piece])
        if sync:
            pool.store.sync()


def commits_in(pool, number):
    """Count the stretches of a file that were written at different times or places."""
    return sum(
        max(sum(e.address <= at < e.address + e.length for at in segment.run_starts()), 1)
        for e in pool.catalog.extents.of(number, 0, 1 << 40)
        for segment in pool.store.segments.between(e.address, e.address + e.length)
    )


@pytest.mark.parametrize(("files", "shuffled"), [(1, False), (3, False), (1, True)])
def test_files_that_were_synced_all_the_time_are_put_in_order(library, files, shuffled):
    offsets = list(range(0, 3 * MIB, 96 * KIB))
    with library.writing() as pool:
        numbers = make(pool, files)
        write(
            pool,
            numbers,
            Random(0).sample(offsets, 32) if shuffled else offsets,
            96 * KIB,
            sync=True,
        )
        assert commits_in(pool, numbers[0]) >= 30
    with library.writing() as pool:
        library.rest(pool)
        for number in numbers:
            assert commits_in(pool, number) == 1
            assert pool.volume.files.read(number, 0, 4 * MIB) == CONTENT[: 3 * MIB]
    with library.writing() as pool:
        assert library.written(lambda: library.rest(pool)) == 0


def test_a_file_that_is_overwritten_all_day_is_left_alone(library):
    with library.writing() as pool:
        numbers = make(pool, 1)
        write(pool, numbers, [0], 4 * MIB, sync=True)
        library.rest(pool)
        write(pool, numbers, range(0, 4 * MIB, 64 * KIB), 4 * KIB, sync=False)
        end = pool.store.data.end
        library.rest(pool)
        assert pool.store.data.end == end


def test_a_log_that_grows_slowly_is_not_rewritten_over_and_over(library):
    with library.writing() as pool:
        numbers = make(pool, 2)
        for offset in range(0, 2 * MIB, 16 * KIB):
            write(pool, numbers, [offset], 16 * KIB, sync=False)
            library.rest(pool)
        assert pool.store.data.end < 6 * 4 * MIB and commits_in(pool, numbers[0]) < 40


def test_deleting_large_files_moves_none_that_were_written_beside_them(library):
    with library.writing() as pool:
        numbers = make(pool, 3)
        write(pool, numbers, range(0, 20 * MIB, MIB), MIB, sync=False)
        pool.store.commit()
        before, end = library.stored(), pool.store.data.end
        for name in (b"0", b"2"):
            pool.volume.names.remove(ROOT, name)
        library.rest(pool)
        assert pool.store.data.end == end and library.stored() < 0.34 * before
