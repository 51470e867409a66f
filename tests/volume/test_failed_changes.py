"""A change that fails halfway leaves no trace, and takes back nothing that came before it."""

import errno
import struct
from itertools import count

import pytest

from radonfs.catalog.inodes import ROOT
from radonfs.format.records import PAGE
from radonfs.volume import acl
from radonfs.volume.names import EXCHANGE
from radonfs.volume.nodes import Changes
from radonfs.waiting import WouldWaitError, this_thread
from tests.support.real import noise
from tests.support.unmounted import FOLDER

ACL = struct.pack("<I" + "HHi" * 5, 2, 1, 7, -1, 2, 5, 9, 4, 5, -1, 16, 5, -1, 32, 0, -1)
CONTENT = noise(50_000)

CHANGES = {
    "make": lambda fs, file, folder: fs.make(b"new", FOLDER, folder),
    "link": lambda fs, file, folder: fs.names.link(file, folder, b"new"),
    "unlink": lambda fs, file, folder: fs.names.remove(ROOT, b"file"),
    "rename": lambda fs, file, folder: fs.names.rename(folder, b"inner", ROOT, b"file"),
    "exchange": lambda fs, file, folder: fs.names.rename(ROOT, b"file", ROOT, b"folder", EXCHANGE),
    "write": lambda fs, file, folder: fs.files.write(file, 9, b"x" * 5000 + bytes(9000) + b"x"),
    "truncate": lambda fs, file, folder: fs.nodes.change(file, Changes(size=100, mode=0o600)),
    "set_xattr": lambda fs, file, folder: fs.nodes.set_xattr(folder, acl.ACCESS, ACL),
    "remove_xattr": lambda fs, file, folder: fs.nodes.remove_xattr(file, acl.ACCESS),
}


def furnish(fs):
    file, folder = fs.make(b"file", content=CONTENT), fs.make(b"folder", FOLDER)
    fs.make(b"inner", parent=folder, content=b"inner")
    fs.nodes.set_xattr(file, acl.ACCESS, ACL)
    fs.nodes.set_xattr(folder, acl.DEFAULT, ACL)
    return file, folder


def state(fs, file):
    """The inodes come by way of their cache, and the tables do not."""
    tables = fs.tables()
    inodes = [fs.nodes.get(row[0]) for row in tables["inodes"]]
    return tables, inodes, bytes(fs.files.read(file, 0, len(CONTENT)))


@pytest.mark.parametrize("change", CHANGES)
def test_a_bug_after_any_statement_leaves_no_trace(fs, monkeypatch, change):
    file, folder = furnish(fs)
    fs.pool.store.commit()
    fs.make(b"not yet committed", content=b"kept")
    before, run = state(fs, file), fs.catalog.database._change
    for fatal in count():
        statements = count()

        def run_and_fail(*arguments, fatal=fatal, statements=statements):
            run(*arguments)
            if next(statements) == fatal:
                raise ZeroDivisionError

        with monkeypatch.context() as patch:
            patch.setattr(fs.catalog.database, "_change", run_and_fail)
            try:
                CHANGES[change](fs, file, folder)
                break
            except ZeroDivisionError:
                pass
        assert state(fs, file) == before
    assert fatal >= 2
    after = fs.tables()
    assert after != before[0]
    fs.check_accounts()
    fs.reopen(crash=True)
    assert fs.tables() == after


def flip_every_copy(fs, number):
    pager = fs.pool.store._pager
    entry = pager.map.get(0, number)
    copies = [path for disk in fs.disks for path in disk.rglob(pager.files[entry.file].name)]
    assert len(copies) == len(fs.disks)
    for path in copies:
        with path.open("r+b") as copy:
            copy.seek(entry.slot * PAGE)
            byte = copy.read(1)[0]
            copy.seek(entry.slot * PAGE)
            copy.write(bytes([byte ^ 1]))


@pytest.mark.parametrize("change", CHANGES)
def test_each_unreadable_page_gives_eio_and_takes_back_nothing_else(fs, monkeypatch, capfd, change):
    """Every page that the change reads is rotten on all disks the first time that it is read."""
    file, folder = furnish(fs)
    elsewhere = fs.make(b"elsewhere", FOLDER)
    for index in range(150):
        last = fs.make(b"%200d" % index, parent=elsewhere, content=b"x")
    fs.reopen()
    fs.nodes.change(last, Changes(uid=77))
    before, pager = state(fs, file), fs.pool.store._pager
    read, spoilt = pager.read, set()

    def read_while_rotten(number):
        if number in spoilt or number in pager.dirty:
            return read(number)
        spoilt.add(number)
        flip_every_copy(fs, number)
        try:
            return read(number)
        except WouldWaitError as refusal:
            with monkeypatch.context() as patch:
                patch.setattr(this_thread, "may_wait", True)
                refusal.wait()
            raise
        finally:
            flip_every_copy(fs, number)

    while True:
        fs.catalog.database.rows("PRAGMA shrink_memory")
        with monkeypatch.context() as patch:
            patch.setattr(pager.reader, "_fetched", {})
            patch.setattr(fs.pool.store.pages, "read", read_while_rotten)
            try:
                CHANGES[change](fs, file, folder)
                break
            except OSError as error:
                assert error.errno == errno.EIO
        assert state(fs, file) == before
    assert len(spoilt) >= 2
    fs.check_accounts()
    after = fs.tables()
    fs.reopen(crash=True)
    assert fs.tables() == after != before[0]
    assert fs.nodes.get(last).uid == 77
    assert fs.catalog.database.value("PRAGMA integrity_check") == "ok"
    assert "Traceback" not in capfd.readouterr().err
