"""The catalog as a whole: its schema version, its size, and the paths of inodes."""

import pytest

from radonfs.catalog.inodes import ROOT
from radonfs.catalog.past_extents import Version
from radonfs.errors import RadonError
from radonfs.upkeep.opening import load_pool
from radonfs.volume.paths import paths_of
from tests.support.unmounted import FOLDER, OpenPool


def test_a_schema_from_a_later_release_is_refused_by_its_number(tmp_path):
    fs = OpenPool(tmp_path)
    fs.pool.store.change(lambda: fs.catalog.database.rows("PRAGMA user_version = 99"))
    fs.pool.close()
    with pytest.raises(RadonError, match=r"schema 99.*upgrade"):
        load_pool(list(map(str, fs.disks)))


def test_every_path_of_an_inode_is_found(tmp_path):
    with OpenPool(tmp_path) as fs:
        inner = fs.make(b"\xff", FOLDER, fs.make(b"outer", FOLDER))
        file, other = fs.make(b"file", parent=inner), fs.make(b"other")
        fs.names.link(file, ROOT, b"link")
        assert paths_of(fs.pool.store, {Version(file)}) == [b"link", b"outer/\xff/file"]
        assert paths_of(fs.pool.store, {Version(other), Version(999)}) == [b"other"]


def test_the_pages_of_deleted_files_are_given_back(tmp_path):
    with OpenPool(tmp_path) as fs:
        names = [b"%200d" % index for index in range(2000)]
        for name in names:
            fs.make(name)
        full = fs.pool.store._pager.pages
        for name in names[10:]:
            fs.names.remove(ROOT, name)
        assert fs.catalog.database.shrink(full)
        fs.reopen()
        assert fs.pool.store._pager.pages < full / 8
        assert [entry.name for entry in fs.listing()] == names[:10]
        assert fs.catalog.database.value("PRAGMA integrity_check") == "ok"
