import os
from contextlib import closing

import pytest

from radonfs.disks.directory import DirectoryDisk

NAME = "ab" * 16 + ".pages"


def open_files():
    return len(os.listdir("/proc/self/fd"))


@pytest.fixture
def disk(workshop):
    with closing(DirectoryDisk(str(workshop.tmpfs("drive", 1 << 20)))) as made:
        made.prepare()
        made.create(NAME)
        made.write(NAME, 0, [b"some pages"])
        yield made


def test_a_peek_opens_no_file_but_uses_one_that_was_read(disk):
    assert disk.peek(NAME, 5, 5) == b""
    disk.read(NAME, 0, 4)
    assert disk.peek(NAME, 5, 100) == b"pages"


@pytest.mark.parametrize("end", [lambda disk: disk.delete(NAME), DirectoryDisk.close])
def test_no_file_is_held_once_it_is_deleted_or_its_disk_closed(disk, end):
    writing = open_files()
    disk.read(NAME, 0, 4)
    end(disk)
    assert disk.peek(NAME, 0, 4) == b"" and open_files() < writing
