"""A request that meets a bug or a lost catalog page gets EIO, and the mount lives on."""

import os
import sys

from tests.support.real import files_under, logged_mount, wait_until
from tests.support.syscalls import opened, outcome

# Every change stores an inode, after it has changed the other tables.
WITH_A_BUG = """
import os, sys
from radonfs.catalog.inodes import Inodes
from radontools.main import main
trigger, put = sys.argv.pop(1), Inodes.put
Inodes.put = lambda *arguments: 1 // 0 if os.path.exists(trigger) else put(*arguments)
main()
"""


def test_a_bug_gives_eio_and_a_log_line_and_changes_nothing(workshop):
    pool = workshop.pool(3, mount=False)
    trigger, log = workshop.folder / "trigger", workshop.folder / "log"
    file, other, new = pool.path / "file", pool.path / "other", pool.path / "new"
    with logged_mount(pool, log, [sys.executable, "-c", WITH_A_BUG, trigger]):
        file.write_text("file")
        other.write_text("other")
        trigger.touch()
        with opened(file, os.O_RDWR) as fd:
            requests = {
                "create": (new.touch,),
                "mkdir": (new.mkdir,),
                "link": (os.link, file, new),
                "unlink": (file.unlink,),
                "rename": (file.rename, other),
                "write": (os.write, fd, b"overwritten"),
                "open": (file.write_text, ""),
                "setattr": (os.ftruncate, fd, 1),
                "setxattr": (os.setxattr, file, "user.name", b""),
            }
            for name, call in requests.items():
                assert outcome(*call) == "EIO"
                line = f"{name} met a bug: ZeroDivisionError"
                wait_until(lambda line=line: line in log.read_text())
        trigger.unlink()
        assert files_under(pool.path) == {"file": b"file", "other": b"other"}
        new.write_text("new")
    pool.mount()
    assert files_under(pool.path) == {"file": b"file", "other": b"other", "new": b"new"}
    assert (os.listxattr(file), file.stat().st_nlink, pool.path.stat().st_nlink) == ([], 1, 2)


def test_a_lost_catalog_page_fails_only_the_requests_that_need_it(workshop):
    pool, log = workshop.pool(3), workshop.folder / "log"
    damaged, marker = pool.path / "damaged", b"in one page"
    damaged.write_text("content")
    os.setxattr(damaged, "user.long", bytes(20_000) + marker + bytes(20_000))
    pool.umount()
    for path in [path for disk in pool.disks for path in disk.rglob("*") if path.is_file()]:
        if marker in (raw := path.read_bytes()):
            path.write_bytes(raw.replace(marker, marker.upper()))
    with logged_mount(pool, log):
        (pool.path / "before").write_text("before")
        assert outcome(os.setxattr, damaged, "user.long", b"") == "EIO"
        assert outcome(os.getxattr, damaged, "user.long") == "EIO"
        assert damaged.read_text() == "content"
        damaged.unlink()
        (pool.path / "after").write_text("after")
    assert "setxattr failed: no copy of a catalog page is readable" in log.read_text()
    assert "Traceback" not in log.read_text()
    pool.mount()
    (pool.path / "later").write_text("later")
    assert files_under(pool.path) == {name: name.encode() for name in ("before", "after", "later")}
