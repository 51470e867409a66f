"""Names, links, special files and listings, through a real mount."""

import os
import socket
import stat
from collections import Counter

import pytest

from tests.support import syscalls
from tests.support.real import noise
from tests.support.syscalls import EXCHANGE, NOREPLACE, WHITEOUT, opened, outcome


def test_any_bytes_make_a_name(here):
    names = [bytes([byte]) for byte in range(1, 256) if byte not in b"./"]
    names += [b"...", b"\xff" * 255, "é".encode(), "e\u0301".encode()]
    for name in names:
        os.symlink(name * (4095 // len(name)), name)
    assert sorted(os.listdir(b".")) == sorted(names)
    assert [os.readlink(name) for name in names] == [n * (4095 // len(n)) for n in names]
    assert outcome(os.mkdir, b"x" * 256) == outcome(os.stat, b"x" * 256) == "ENAMETOOLONG"


def test_hard_links_are_one_file(here):
    (here / "first").write_text("old")
    os.link("first", "second")
    (here / "second").write_text("new")
    os.rename("first", "second")
    assert os.stat("first") == os.stat("second")
    assert os.stat("first").st_nlink == 2
    os.unlink("second")
    assert ((here / "first").read_text(), os.stat("first").st_nlink) == ("new", 1)


def test_fifos_sockets_and_devices_work(here):
    os.mkfifo("fifo")
    with opened("fifo", os.O_RDWR) as fd:
        os.write(fd, b"piped")
        assert os.read(fd, 9) == b"piped"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind("socket")
        listener.sendto(b"sent", "socket")
        assert listener.recv(9) == b"sent"
    os.mknod("zero", stat.S_IFCHR | 0o600, os.stat("/dev/zero").st_rdev)
    with opened("zero") as fd:
        assert os.read(fd, 3) == bytes(3)
    os.mknod("block", stat.S_IFBLK | 0o600, os.makedev(4095, 1_048_575))
    kinds = {entry.name: stat.filemode(entry.stat().st_mode)[0] for entry in os.scandir()}
    assert kinds == {"fifo": "p", "socket": "s", "zero": "c", "block": "b"}
    assert os.stat("block").st_rdev == os.makedev(4095, 1_048_575)


def test_rename_heeds_its_flags(here):
    os.makedirs("left/folder/inner")
    os.mkdir("right")
    (here / "right/file").write_text("text")
    assert outcome(syscalls.rename, "left/folder", "right/file", NOREPLACE) == "EEXIST"
    assert outcome(syscalls.rename, "left/folder", "right/absent", EXCHANGE) == "ENOENT"
    assert outcome(syscalls.rename, "right/file", "right/absent", WHITEOUT) == "EINVAL"
    assert outcome(os.rename, "right", "left") == "ENOTEMPTY"
    syscalls.rename("left/folder", "right/file", EXCHANGE)
    syscalls.rename("left/folder", "left/moved", NOREPLACE)
    assert (os.listdir("left"), os.listdir("right/file")) == (["moved"], ["inner"])
    assert (here / "left/moved").read_text() == "text"
    assert (os.stat("left").st_nlink, os.stat("right").st_nlink) == (2, 3)


@pytest.mark.parametrize("drop", [os.unlink, lambda name: os.rename("other", name)])
def test_an_open_file_outlives_its_name(here, drop):
    (here / "other").touch()
    with opened("file", os.O_RDWR | os.O_CREAT) as fd:
        os.write(fd, noise(100_000))
        drop("file")
        os.write(fd, b"more")
        os.fchmod(fd, 0o600)
        os.fsync(fd)
        os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_DONTNEED)
        assert os.pread(fd, 200_000, 0) == noise(100_000) + b"more"
        assert os.fstat(fd).st_nlink == 0
        assert len(os.listdir()) == 1


def test_a_deleted_folder_is_empty_and_stays_so(here):
    os.mkdir("folder")
    with opened("folder") as fd:
        os.rmdir("folder")
        assert (os.listdir(fd), os.fstat(fd).st_nlink) == ([], 0)
        assert outcome(os.mkdir, "new", dir_fd=fd) == "ENOENT"


def test_a_rewound_listing_shows_new_names(here):
    with opened(".") as fd:
        assert os.listdir(fd) == []
        os.mkdir("new")
        assert os.listdir(fd) == ["new"]


@pytest.mark.timeout(900)
@pytest.mark.parametrize("size", [5000, pytest.param(200_000, marks=pytest.mark.soak)])
def test_a_changing_folder_lists_each_entry_exactly_once(here, size):
    names = [f"entry-{index}" for index in range(size)]
    for name in names:
        os.mknod(name)
    seen, gone = Counter(), set()
    with os.scandir() as listing:
        for index, entry in enumerate(listing):
            seen[entry.name] += 1
            if index % 50 == 0 and entry.name not in gone:
                # The first lands on a name that may be behind the listing or ahead of it.
                replaced, deleted = names[index * 7 % size], names[(index * 13 + 1) % size]
                os.mknod("temporary")
                os.rename("temporary", replaced)
                os.unlink(entry.name)
                os.mknod(entry.name)
                if deleted not in gone:
                    os.rename(deleted, f"renamed-{index}")
                    gone.add(deleted)
    assert max(seen.values()) == 1
    assert seen.keys() >= set(names) - gone
    assert sorted(set(after := os.listdir())) == sorted(after)
    assert set(after) >= set(names) - gone and len(after) >= size
