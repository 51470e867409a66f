"""How long inodes live, and the limits on what they hold."""

import pytest

from radonfs.catalog.inodes import ROOT
from radonfs.volume import acl
from radonfs.volume.nodes import MAX_SIZE, Changes
from radonfs.volume.references import References
from radonfs.waiting import WouldWaitError, this_thread
from tests.support.syscalls import outcome


def fragmented_orphan(fs):
    number = fs.make(b"file")
    for index in range(2500):
        fs.files.write(number, 2 * index, b"x")
    fs.nodes.references.add(number)
    fs.names.remove(ROOT, b"file")
    return number


@pytest.mark.parametrize("crash", [False, True])
def test_a_fragmented_file_is_deleted_in_steps_and_is_never_seen_half_gone(fs, monkeypatch, crash):
    number = fragmented_orphan(fs)
    fs.pool.store.commit()
    assert fs.names.lookup(number, b".").stored == 2500
    assert fs.nodes.forget(number, 1)
    with pytest.raises(WouldWaitError), monkeypatch.context() as patch:
        patch.setattr(this_thread, "may_wait", False)
        fs.nodes.collect(number)
    assert 0 < len(fs.tables()["extents"]) < 2500
    assert fs.names.find(number, b".") is None
    fs.check_accounts()
    if crash:
        fs.reopen(crash=True)
    else:
        fs.nodes.collect(number)
    assert {name: len(rows) for name, rows in fs.tables().items() if rows} == {"inodes": 1}
    fs.check_accounts()


def test_an_inode_number_that_a_crash_took_back_is_not_given_again(fs):
    given = []
    for _ in range(3):
        given += [fs.make(b"%d" % index) for index in range(5)]
        fs.reopen(crash=True)
        assert fs.listing() == []
    assert len(set(given)) == 15


def test_the_last_byte_of_the_largest_file_can_be_written(fs):
    number = fs.make(b"file")
    fs.files.write(number, MAX_SIZE - 1, b"z")
    assert outcome(fs.files.write, number, MAX_SIZE, b"z") == "EFBIG"
    assert outcome(fs.nodes.change, number, Changes(size=MAX_SIZE + 1)) == "EFBIG"
    fs.reopen()
    assert [bytes(fs.files.read(number, MAX_SIZE - n, 1)) for n in (3, 2, 1, 0)] == [
        *(b"\0", b"\0", b"z", b"")
    ]


@pytest.mark.parametrize(("name_size", "value_size", "fit"), [(255, 0, 256), (10, 65536, 16)])
def test_an_xattr_too_many_is_refused_and_the_rest_stay(fs, name_size, value_size, fit):
    number = fs.make(b"file")
    names = [(b"user.%d" % index).ljust(name_size) for index in range(fit + 1)]
    results = [outcome(fs.nodes.set_xattr, number, name, bytes(value_size)) for name in names]
    assert results == [None] * fit + ["ENOSPC"]
    assert fs.nodes.xattrs(number) == dict.fromkeys(names[:-1], bytes(value_size))


@pytest.mark.parametrize("value", [b"", b"\2\0\0\0", b"\2\0\0\0\1", b"\1" * 28])
def test_a_malformed_acl_is_refused(fs, value):
    assert outcome(fs.nodes.set_xattr, ROOT, acl.ACCESS, value) == "EINVAL"
    assert fs.nodes.xattrs(ROOT) == {}


def test_references_are_counted_for_each_inode_and_never_fall_below_zero():
    references = References()
    for number in (5, 5, 6, 1 << 40):
        references.add(number)
    assert [references.drop(5, 1), references.drop(6, 9), references.drop(999, 1)] == [1, 0, 0]
    assert [references.count(number) for number in (5, 6, 1 << 40)] == [1, 0, 1]
