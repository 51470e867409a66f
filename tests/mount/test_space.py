"""Space is told truthfully, refused cleanly, and comes back."""

import errno
import os
import random
from contextlib import suppress
from itertools import count

import pytest

from tests.support.real import MIB, files_under, noise, wait_until, write_sample


def free(pool):
    found = os.statvfs(pool.path)
    return found.f_bavail * found.f_frsize


def content(index, size):
    return index.to_bytes(8, "big") + NOISE[index % 1000 : index % 1000 + size - 8]


NOISE = noise(9 * MIB)


def fill(pool, size, first=0):
    """Write files until the pool refuses one, and give the numbers of those it accepted."""
    for index in count(first):
        path = pool.path / str(index)
        try:
            path.write_bytes(content(index, size))
        except OSError as error:
            assert error.errno == errno.ENOSPC
            path.unlink(missing_ok=True)
            return list(range(first, index))
    raise AssertionError


def assert_kept(pool, numbers, size):
    pool.umount()
    pool.mount()
    assert all((pool.path / str(n)).read_bytes() == content(n, size) for n in numbers)
    assert pool.scrub()["damaged_blocks"] == 0


def hog(disk, size=64 * MIB):
    """Fill a disk's filesystem, as another program might."""
    with suppress(OSError), open(disk / "hog", "ab", buffering=0) as file:
        while True:
            file.write(bytes(size))


@pytest.mark.parametrize(
    ("disk", "size"), [(128 * MIB, MIB), pytest.param(32 * MIB, 50_000, marks=pytest.mark.soak)]
)
def test_a_pool_fills_as_df_said_and_deleted_space_can_be_written_again(workshop, disk, size):
    pool = workshop.pool(sizes=[disk] * 6)
    promised = free(pool)
    first = fill(pool, size)
    assert len(first) * size >= 0.8 * 4 * disk
    assert len(first) * size == pytest.approx(promised, rel=0.03)
    assert free(pool) < 2 * MIB
    assert pool.scrub()["state"] == "healthy"
    for number in first[::2]:
        (pool.path / str(number)).unlink()
    second = fill(pool, size, first=len(first))
    assert len(second) >= 0.9 * len(first[::2])
    assert_kept(pool, first[1::2] + second, size)


@pytest.mark.parametrize("limit", ["filesystem", "max-size"])
def test_disks_on_one_filesystem_count_its_space_once_and_keep_their_cap(workshop, limit):
    shared = workshop.tmpfs("shared", 96 * MIB if limit == "filesystem" else 1024 * MIB)
    options = ["--max-size", "16M"] if limit == "max-size" else []
    pool = workshop.pool([shared / str(n) for n in range(6)], *options)
    promised = free(pool)
    assert 0.8 * 64 * MIB < promised < 64 * MIB
    numbers = fill(pool, 200_000)
    assert len(numbers) * 200_000 == pytest.approx(promised, rel=0.08)
    assert pool.bytes_on_disks() <= 96 * MIB
    assert_kept(pool, numbers, 200_000)


def test_what_was_closed_is_kept_when_another_program_fills_every_disk(workshop):
    pool = workshop.pool(sizes=[64 * MIB] * 4)
    files = write_sample(pool.path, large=20 * MIB)
    for disk in pool.disks:
        hog(disk)
    numbers = fill(pool, 300_000)
    files |= {str(n): content(n, 300_000) for n in numbers}
    assert pool.scrub()["state"] == "healthy"
    pool.umount()
    pool.mount()
    assert files_under(pool.path) == files
    (pool.path / max(files, key=lambda name: len(files[name]))).unlink()
    (pool.path / "after").write_bytes(noise(MIB))
    for disk in pool.disks:
        (disk / "hog").unlink()
    wait_until(lambda: free(pool) > 80 * MIB)
    assert_kept(pool, numbers, 300_000)


def test_a_write_that_the_disks_fill_up_under_is_refused_with_enospc(workshop):
    pool = workshop.pool(sizes=[64 * MIB] * 4)
    with (
        pytest.raises(OSError, match="No space"),
        open(pool.path / "big", "wb", buffering=0) as file,
    ):
        file.write(NOISE[: 3 * MIB])
        for disk in pool.disks:
            hog(disk)
        file.write(NOISE[3 * MIB :])
        file.write(NOISE)
        os.fsync(file.fileno())
    pool.umount()
    pool.mount()
    assert NOISE.startswith((pool.path / "big").read_bytes())
    assert pool.scrub()["state"] == "healthy"


def test_running_out_of_inodes_is_enospc_and_deleting_ends_it(workshop):
    disks = [workshop.tmpfs(f"disk{n}", 64 * MIB, "nr_inodes=50") for n in range(3)]
    pool = workshop.pool(disks)
    numbers = fill(pool, MIB)
    assert 10 < len(numbers) < 80
    assert_kept(pool, numbers, MIB)
    for number in numbers:
        (pool.path / str(number)).unlink()
    for _ in range(3):
        again = fill(pool, MIB)
        assert len(again) > 0.7 * len(numbers)
        for number in again:
            (pool.path / str(number)).unlink()


def test_deleted_files_give_their_space_back_and_so_does_the_catalog(workshop):
    pool = workshop.pool(6)
    empty = pool.bytes_on_disks()
    for index in range(4000):
        (pool.path / f"{index:0200}").write_bytes(content(index, 10_000))
    wait_until(lambda: size_of(pool) > empty + 60 * MIB)
    for path in pool.path.iterdir():
        path.unlink()
    wait_until(lambda: size_of(pool) < empty + 4 * MIB)


def size_of(pool):
    """Measure a pool that may be deleting files meanwhile."""
    while True:
        with suppress(FileNotFoundError):
            return pool.bytes_on_disks()


@pytest.mark.timeout(3000)
@pytest.mark.parametrize("size", [8 * MIB, pytest.param(1024 * MIB, marks=pytest.mark.soak)])
def test_random_overwrites_do_not_silt_the_pool_up(workshop, size):
    pool = workshop.pool(6)
    empty = size_of(pool)
    expected, chance = bytearray(NOISE[: 8 * MIB] * (size // (8 * MIB))), random.Random(1)
    with open(pool.path / "image", "wb", buffering=0) as file:
        file.write(expected)
        os.fsync(file.fileno())
        fresh = size_of(pool) - empty
        for _ in range(10):
            for _ in range(size // 4096):
                offset, start = 4096 * chance.randrange(size // 4096), chance.randrange(MIB)
                block = expected[offset : offset + 4096] = NOISE[start : start + 4096]
                os.pwrite(file.fileno(), block, offset)
            os.fsync(file.fileno())
    wait_until(lambda: size_of(pool) - empty < 2 * fresh, 300)
    pool.umount()
    catalog = sum(path.stat().st_size for i in range(6) for path in pool.stored_files(i, "*.pages"))
    print(f"settled at {(size_of(pool) - empty) / fresh:.2f} times fresh; catalog {catalog} bytes")
    # Four copies of one extent for each block, however often it was overwritten, and the stock.
    assert catalog < 4 * (100 * (size // 4096) + 4 * MIB) + 2 * MIB
    pool.mount()
    assert (pool.path / "image").read_bytes() == expected
