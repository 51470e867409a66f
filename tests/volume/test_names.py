"""Names that must be refused, and the cost of a large folder."""

import pytest
from msgspec.structs import replace

from radonfs.catalog.inodes import ROOT
from tests.support.syscalls import outcome
from tests.support.unmounted import FOLDER


@pytest.mark.parametrize("name", [b"", b".", b"..", b"a/b", b"a\0b"])
def test_what_is_no_name_changes_nothing(fs, name):
    folder, file = fs.make(b"folder", FOLDER), fs.make(b"file")
    before = fs.tables()
    for call in (
        lambda: fs.make(name, parent=folder),
        lambda: fs.names.link(file, folder, name),
        lambda: fs.names.remove(folder, name, folder=True),
        lambda: fs.names.rename(ROOT, b"file", folder, name),
        lambda: fs.names.rename(folder, name, ROOT, b"new"),
    ):
        with pytest.raises(OSError):
            call()
    assert fs.tables() == before


def test_a_file_takes_65000_links(fs):
    file = fs.make(b"file")
    fs.pool.store.change(lambda: fs.catalog.inodes.put(replace(fs.nodes.get(file), links=64_999)))
    assert fs.names.link(file, ROOT, b"last").links == 65_000
    assert outcome(fs.names.link, file, ROOT, b"too many") == "EMLINK"


def steps_of_a_round(fs, folder):
    """Count the instructions that SQLite runs for one of each operation."""
    steps = []
    connection = fs.catalog.database._connection
    fs.catalog.inodes.cache.clear()
    connection.set_progress_handler(lambda: steps.append(1) is not None, 1)
    file = fs.make(b"50 new", parent=folder, content=b"x")
    fs.names.lookup(folder, b"50")
    fs.names.link(file, folder, b"50 link")
    fs.names.rename(folder, b"50 new", folder, b"50 renamed")
    assert len(fs.names.entries(folder, file - 100, file, 20)) == 20
    assert len(fs.names.entries(folder, 0, file, 20)) == 20
    fs.names.remove(folder, b"50 renamed")
    fs.names.remove(folder, b"50 link")
    assert outcome(fs.names.remove, ROOT, b"folder", folder=True) == "ENOTEMPTY"
    connection.set_progress_handler(None)
    return len(steps)


@pytest.mark.parametrize("size", [5000, pytest.param(200_000, marks=pytest.mark.soak)])
def test_an_operation_takes_no_more_steps_in_a_large_folder(fs, size):
    folder, steps = fs.make(b"folder", FOLDER), []
    for index in range(size):
        fs.make(b"%d" % index, parent=folder, content=b"x")
        if index + 1 in (200, size):
            steps.append(steps_of_a_round(fs, folder))
    assert 0 < steps[1] <= 1.1 * steps[0]
