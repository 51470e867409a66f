"""A small fsync is one root on each disk, and that root is all that a crash needs."""

from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from radonfs.catalog.inodes import ROOT
from radonfs.disks.superblock import MAX_TAIL, SLOTS
from radonfs.errors import RadonError
from radonfs.format.records import Tail
from radonfs.pool import health
from radonfs.upkeep.opening import create_pool, load_pool
from radonfs.volume.names import EXCHANGE, Owner
from radonfs.volume.nodes import Changes
from tests.support.real import noise
from tests.support.simulator.drives import Machine
from tests.support.unmounted import FILE, FOLDER, OpenPool

CONTENT = noise(300_000)


class Rig:
    """Four simulated disks with two parities, and one committed file."""

    def __init__(self):
        self.machine = Machine(Random(0))
        self.paths = [self.machine.add_drive(64 << 20) for _ in range(4)]
        create_pool(self.paths, parity=2, runtime=self.machine.runtime())
        self.open().start_writing()
        self.file = self.pool.volume.names.make(ROOT, b"file", FILE, Owner(0, 0)).number
        self.sync(0, CONTENT)

    def open(self, paths=None):
        self.pool = load_pool(paths or self.paths, self.machine.runtime())
        return self.pool

    def sync(self, offset, data):
        """Give the names of the files that were written."""
        names = []
        self.pool.volume.files.write(self.file, offset, data)
        self.machine.before_call = lambda drive, call, name: call == "write" and names.append(name)
        self.pool.volume.files.sync(self.file)
        return names.copy()

    def crash(self):
        self.pool.abandon()
        self.machine.restart(lose_power=True)

    def content(self):
        return bytes(self.pool.volume.files.read(self.file, 0, 1 << 20))


@pytest.fixture
def rig():
    rig = Rig()
    yield rig
    rig.pool.abandon()


def test_small_syncs_write_only_roots_until_they_outgrow_the_tail(rig):
    rounds = [rig.sync(4096 * n, b"x" * 4096) for n in range(MAX_TAIL // 4096 + 1)]
    assert [names == ["roots"] * 4 for names in rounds] == [True] * 15 + [False, True]
    assert rig.sync(0, b"") == []


def test_a_tail_is_read_from_any_two_disks_with_nothing_written(rig):
    rig.sync(5, b"tail")
    rig.crash()
    writes = rig.machine.counts["write"]
    for paths in (rig.paths[:2], rig.paths[2:]):
        with rig.open(paths):
            assert rig.content() == CONTENT[:5] + b"tail" + CONTENT[9:]
    assert rig.machine.counts["write"] == writes


def test_a_tail_outlasts_crashes_on_disks_that_others_have_filled(rig):
    rig.sync(5, b"tail")
    for _ in range(3):
        rig.crash()
        for drive in rig.machine.drives.values():
            for name in [name for name in drive.files if name.startswith("ballast")]:
                del drive.files[name], drive.durable_names[name]
            drive.taken += drive.free
        rig.open().start_writing()
        rig.pool.store.commit()
        assert rig.pool.store.root.tail.data == b"tail"
        assert rig.content()[5:9] == b"tail"
    for drive in rig.machine.drives.values():
        drive.taken = 0
    rig.pool.close()
    assert rig.open().newest.tail is None and rig.content()[5:9] == b"tail"


def test_halves_that_differ_only_in_their_tails_are_not_merged(rig):
    rig.pool.close()
    for paths, data in ((rig.paths[:2], b"left"), (rig.paths[2:], b"right")):
        rig.open(paths).start_writing(force=True)
        rig.pool.store.admission._try_accept = lambda: True  # Two disks have too little ballast.
        assert set(rig.sync(0, data)) == {"roots"}
        rig.crash()
    with pytest.raises(RadonError, match="cannot be merged"):
        rig.open()


@pytest.mark.parametrize(
    "flaw",
    [
        {"address": 0},
        {"changes": (("put", "nothing", (1,)),)},
        {"changes": (("put", "inodes", (1,)),)},
        {"changes": (("put", "extents", (1, b"", None, 3)),)},
        {"changes": (("delete", "entries", ()),)},
        {"changes": (("delete", "extents", (1, 2, 3)),)},
    ],
)
def test_a_tail_that_cannot_be_repeated_falls_back_on_its_whole_commit(rig, flaw):
    for number in range(SLOTS):
        tail = replace(Tail(1 << 30, bytes([number]), (("delete", "orphans", (9,)),)), **flaw)
        assert rig.pool.store._committer._commit_tail(lambda tail=tail: tail)
    rig.crash()
    assert rig.open().rolled_back and "at least 4 commits earlier" in rig.pool.warnings[0]
    assert rig.content() == CONTENT


def test_every_kind_of_change_survives_in_a_tail(tmp_path):
    with OpenPool(tmp_path) as fs:
        old, cut = fs.make(b"old", content=CONTENT), fs.make(b"cut", content=CONTENT)
        fs.nodes.set_xattr(old, b"user.gone", b"")
        fs.reopen()
        folder, new = fs.make(b"folder", FOLDER), fs.make(b"new", content=b"new")
        fs.files.write(new, 3, b" and longer")
        fs.files.write(cut, 100, b"middle")
        fs.nodes.change(cut, Changes(size=1000))
        fs.nodes.set_xattr(new, b"user.kept", b"value")
        fs.names.link(new, folder, b"link")
        fs.names.rename(ROOT, b"cut", folder, b"link", EXCHANGE)
        fs.names.remove(ROOT, b"old")
        with pytest.raises(ZeroDivisionError):
            fs.pool.store.change(lambda: (fs.catalog.entries.delete(ROOT, b"new"), 1 / 0))
        fs.files.sync(new)
        before = fs.tables()
        fs.reopen(crash=True)
        assert fs.pool.newest.tail and fs.tables() == before
        assert fs.files.read(new, 0, 99) == b"new and longer"
        fs.check_accounts()


def test_changes_too_many_to_list_take_a_whole_commit(tmp_path):
    with OpenPool(tmp_path) as fs:
        for number in range(300):
            fs.make(b"%d" % number)
        fs.files.sync(ROOT)
        fs.reopen(crash=True)
        assert not fs.pool.newest.tail and len(fs.listing()) == 300


values = st.one_of(st.none(), st.integers(-2, 4), st.integers(-(2**63), 2**63 - 1), st.binary())
tables = st.sampled_from(["inodes", "orphans", "entries", "extents", "xattrs", "segments"])
rows = st.lists(values, max_size=14).map(tuple)


@settings(max_examples=30)
@given(
    st.sampled_from([0, len(CONTENT), 1 << 62]),
    st.lists(st.tuples(st.sampled_from(["put", "delete"]), tables, rows), min_size=1, max_size=3),
)
def test_any_tail_opens_or_is_passed_over(address, changes):
    rig = Rig()
    rig.pool.store._committer._commit_tail(lambda: Tail(address, b"tail", tuple(changes)))
    rig.crash()
    with rig.open():
        assert not rig.pool.catalog_lost
        assert health.look(rig.pool).state in ("healthy", "lost")
