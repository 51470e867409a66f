"""Steps that lack a page start over, and leave no trace of the first try."""

import pytest

from radonfs.catalog.inodes import ROOT
from radonfs.catalog.vfs import PagedFile
from radonfs.waiting import wait_for
from tests.support.real import noise
from tests.support.trees import check_history, contents, purge, restore


def test_snapshots_work_when_every_page_has_to_be_waited_for(fs, monkeypatch):
    files = {b"%0200d" % index: noise(100, index) for index in range(60)}
    for name, content in files.items():
        fs.make(name, content=content)
    fetched, read, waits = set(), PagedFile.xRead, []

    def read_slowly(self, amount, offset):
        if offset not in fetched:
            wait_for(lambda: (fetched.add(offset), waits.append(offset)))
        return read(self, amount, offset)

    monkeypatch.setattr(PagedFile, "xRead", read_slowly)
    snapshots = fs.pool.snapshots
    for step in (
        snapshots.enable,
        lambda: snapshots.take(b"old"),
        lambda: [fs.names.remove(ROOT, name) for name in files],
        lambda: restore(fs.pool, b"old"),
        lambda: snapshots.delete(snapshots.named(b"old")),
        lambda: purge(fs.pool),
    ):
        fs.pool.store.commit()
        fs.catalog.database.rows("PRAGMA shrink_memory")
        fetched.clear()
        waits.clear()
        step()
        assert waits
    assert contents(fs.pool) == files
    check_history(fs.pool)
    fs.check_accounts()
    assert fs.catalog.database.value("PRAGMA integrity_check") == "ok"


def test_an_upgrade_that_fails_leaves_the_catalog_as_it_was(fs):
    def fail():
        fs.catalog.history.upgrade()
        fs.catalog.database.rows("SELECT born FROM inodes")
        raise OSError

    with pytest.raises(OSError):
        fs.pool.store.change(fail)
    fs.make(b"file", content=b"bytes")
    assert not fs.catalog.database.is_versioned()
    fs.pool.snapshots.take(b"first")
    fs.reopen(crash=True)
    assert contents(fs.pool, b"first") == {b"file": b"bytes"}
