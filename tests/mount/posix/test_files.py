"""The bytes, sizes, times and xattrs of files, through a real mount."""

import fcntl
import mmap
import os
import subprocess

import pytest

from tests.support import syscalls
from tests.support.real import MIB, noise
from tests.support.syscalls import opened, outcome

TIB = 1 << 40
CREATE = os.O_RDWR | os.O_CREAT


def from_the_pool(fd, size, offset=0):
    """Read past the kernel's cache."""
    os.fsync(fd)
    os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
    return os.pread(fd, size, offset)


def test_a_hole_of_a_tebibyte_costs_nothing(here, shared_pool):
    before = shared_pool.bytes_on_disks()
    with opened("sparse", CREATE) as fd:
        os.ftruncate(fd, TIB)
        assert os.fstat(fd).st_blocks == 0
        os.pwrite(fd, b"x" * 4096, TIB)
        assert from_the_pool(fd, 9000, TIB - 5) == bytes(5) + b"x" * 4096
        assert from_the_pool(fd, MIB, TIB // 2) == bytes(MIB)
        assert (os.fstat(fd).st_size, os.fstat(fd).st_blocks) == (TIB + 4096, 8)
    assert shared_pool.bytes_on_disks() - before < MIB


@pytest.mark.parametrize("piece", [1000, 4096, 10240, MIB])
def test_zero_blocks_are_holes_in_whatever_pieces_they_come(here, piece):
    content = b"a" * 8192 + bytes(40 * 4096) + b"b" * 4096 + bytes(4096)
    with opened("file", CREATE) as fd:
        os.write(fd, noise(len(content)))
        assert os.fstat(fd).st_blocks == len(content) // 512
        for offset in range(0, len(content), piece):
            os.pwrite(fd, content[offset : offset + piece], offset)
        assert from_the_pool(fd, MIB) == content
        assert os.fstat(fd).st_blocks == 3 * 8


def test_bytes_that_were_cut_off_come_back_as_zeros(here):
    with opened("file", CREATE) as fd:
        os.write(fd, b"x" * 100_000)
        os.ftruncate(fd, 5000)
        os.ftruncate(fd, 100_000)
        assert from_the_pool(fd, MIB) == b"x" * 5000 + bytes(95_000)
    with opened("file", os.O_WRONLY | os.O_TRUNC) as fd:
        assert (os.fstat(fd).st_size, os.fstat(fd).st_blocks) == (0, 0)


def test_a_shared_map_is_stored_though_written_after_close(here):
    content = noise(MIB + 100)
    with opened("file", CREATE) as fd:
        os.ftruncate(fd, len(content))
        first, second = mmap.mmap(fd, 0), mmap.mmap(fd, 0)
    with first, second, opened("file", os.O_RDWR) as fd:
        first[:] = content
        os.pwrite(fd, b"written", 5000)
        content = content[:5000] + b"written" + content[5007:]
        assert second[:] == content
    with opened("file") as fd:
        assert from_the_pool(fd, 2 * MIB) == content


def test_direct_and_cached_io_see_each_other(here):
    with (
        opened("file", CREATE | os.O_DIRECT) as direct,
        opened("file") as cached,
        mmap.mmap(-1, 8192) as aligned,
    ):
        for seed in (1, 2):
            aligned[:] = noise(8192, seed)
            os.pwrite(direct, aligned, 0)
            assert os.pread(cached, 9000, 0) == noise(8192, seed)


def test_appends_from_several_processes_do_not_overwrite_each_other(here):
    script = "for who in a b c; do for i in $(seq 100); do echo $who$i >>log; done & done; wait"
    subprocess.run(["sh", "-c", script], check=True)
    with opened("log") as fd:
        lines = from_the_pool(fd, MIB).decode().split()
    assert sorted(lines) == sorted(f"{who}{i + 1}" for who in "abc" for i in range(100))


def test_a_lock_keeps_others_out(here):
    with opened("file", CREATE) as first, opened("file") as second:
        fcntl.flock(first, fcntl.LOCK_EX)
        assert outcome(fcntl.flock, second, fcntl.LOCK_SH | fcntl.LOCK_NB) == "EAGAIN"


def test_calls_that_the_binding_lacks_fail_or_fall_back_as_documented(here):
    with opened("file", CREATE) as fd, opened("copy", CREATE) as copy:
        assert outcome(syscalls.fallocate, fd, 8192) == "ENOTSUP"
        os.posix_fallocate(fd, 0, 8192)
        assert (os.fstat(fd).st_size, os.fstat(fd).st_blocks) == (8192, 0)
        os.pwrite(fd, b"end", 8192)
        assert (os.lseek(fd, 0, os.SEEK_DATA), os.lseek(fd, 0, os.SEEK_HOLE)) == (0, 8195)
        assert os.copy_file_range(fd, copy, MIB, 0, 0) == 8195
        assert from_the_pool(copy, MIB) == bytes(8192) + b"end"
    assert outcome(os.open, ".", os.O_TMPFILE | os.O_RDWR) == "ENOTSUP"


@pytest.mark.parametrize(
    ("asked", "kept"),
    [
        *((time, time) for time in (0, -1, -1_500_000_001, 1_234_567_890_123_456_789, 2**62 + 1)),
        *((10**25, 2**63 - 1), (2**63, 2**63 - 1), (-(10**25), -(2**63))),
    ],
)
def test_times_keep_their_nanoseconds_or_are_clamped(here, asked, kept):
    (here / "file").touch()
    os.utime("file", ns=(asked, asked))
    os.listdir()  # This makes the kernel take the attributes anew from the catalog.
    assert (os.stat("file").st_atime_ns, os.stat("file").st_mtime_ns) == (kept, kept)


def test_a_later_change_never_looks_older(here):
    with opened("a", CREATE) as a, opened("b", CREATE) as b:
        times = []
        for _ in range(50):
            for fd, change in [(a, os.write), (b, lambda fd, _: os.utime(fd)), (a, os.write)]:
                change(fd, b"x")
                times.append(os.fstat(fd).st_mtime_ns)
            os.ftruncate(a, 0)
            times.append(os.fstat(a).st_mtime_ns)
    assert times == sorted(times)
    assert times[0] < times[-1]


def test_opening_to_truncate_stamps_a_file_and_reading_does_not(here):
    (here / "file").write_bytes(b"content")
    os.utime("file", ns=(5, 5))
    with opened("file") as fd:
        assert from_the_pool(fd, 99) == b"content"
    assert (os.stat("file").st_atime_ns, os.stat("file").st_mtime_ns) == (5, 5)
    (here / "file").write_bytes(b"")
    assert os.stat("file").st_mtime_ns > 10**18


def test_xattrs_hold_any_bytes_and_heed_their_flags(here):
    (here / "file").touch()
    values = {"user.empty": b"", "trusted.\udcff": b"\0\1", "security.large": noise(65536)}
    for name, value in values.items():
        assert outcome(os.setxattr, "file", name, b"", os.XATTR_REPLACE) == "ENODATA"
        os.setxattr("file", name, b"first", os.XATTR_CREATE)
        os.setxattr("file", name, value, os.XATTR_REPLACE)
        assert outcome(os.setxattr, "file", name, b"", os.XATTR_CREATE) == "EEXIST"
    assert {name: os.getxattr("file", name) for name in os.listxattr("file")} == values
    assert outcome(os.setxattr, "file", "other.name", b"") == "ENOTSUP"
    for name in values:
        os.removexattr("file", name)
        assert outcome(os.removexattr, "file", name) == "ENODATA"
        assert outcome(os.getxattr, "file", name) == "ENODATA"
    assert os.listxattr("file") == []
