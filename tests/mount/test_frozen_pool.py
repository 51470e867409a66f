"""Pools of every format version open whole. A sample is never made anew: a new version adds one."""

import os
import stat
import tarfile
from contextlib import closing
from itertools import combinations
from pathlib import Path

import pytest

from radonfs.catalog.inodes import ROOT
from radonfs.control.dispatch import execute
from radonfs.control.requests import Reshape
from radonfs.errors import RadonError
from radonfs.format import records
from radonfs.format.records import FORMAT_VERSION
from radonfs.upkeep.opening import load_pool
from tests.support.plain_reader import PlainReader, record
from tests.support.real import RealPool, files_under, noise
from tests.support.trees import check_history, contents, tree

SAMPLES = Path(__file__).parents[1] / "samples"
LARGE = (noise(1009) * 700)[:700_001]
FILES = {
    "large": LARGE[:5000] + b"overwritten" + LARGE[5011:9000] + b"in the tail" + LARGE[9011:],
    "folder/small": b"small\n",
    "linked": b"small\n",
    "sparse": bytes(1 << 20) + b"end",
    os.fsdecode(b"caf\xe9\n"): b"",
}
# Enough names for a page map of three levels.
MANY = {f"many/{number:04}".ljust(250, "-"): b"" for number in range(2000)}


def unpack(folder, version, feature=""):
    with tarfile.open(SAMPLES / f"pool-v{version}{feature}.tar.xz") as archive:
        archive.extractall(folder, filter="tar")
    return [folder / f"disk{number}" for number in range(1, 6)]


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def disks(request, workshop):
    return unpack(workshop.folder, request.param)


def test_a_frozen_pool_mounts_whole_and_takes_changes(workshop, disks):
    pool = RealPool(disks, workshop.folder / "pool")
    assert pool.scrub("--check")["damaged_blocks"] == 0
    pool.mount()
    assert files_under(pool.path) == FILES | MANY
    small = (pool.path / "folder/small").stat()
    assert (small.st_mode, small.st_uid, small.st_gid) == (stat.S_IFREG | 0o4640, 1000, 100)
    assert (small.st_nlink, small.st_mtime_ns) == (2, 1_234_567_890_123_456_789)
    assert os.getxattr(pool.path / "large", "user.note") == b"kept"
    assert os.readlink(pool.path / "symlink") == "folder/small"
    assert (pool.path / "device").stat().st_rdev == os.makedev(1, 3)
    (pool.path / "new").write_bytes(LARGE)
    pool.umount()
    pool.mount(disks=disks[2:])
    assert files_under(pool.path) == FILES | MANY | {"new": LARGE}


def test_a_frozen_pools_parity_still_decodes(disks):
    for present in combinations(map(str, disks), 3):
        with load_pool(present) as pool:
            inode = pool.volume.names.lookup(ROOT, b"large")
            assert pool.volume.files.read(inode.number, 0, inode.size) == FILES["large"]


def test_the_format_page_is_enough_to_write_a_reader(tmp_path):
    reader = PlainReader(unpack(tmp_path, FORMAT_VERSION))
    with closing(reader.catalog):
        assert b"in the tail" in reader.tail["data"]
        for path in ("large", "folder/small", "sparse"):
            assert reader.read(path) == FILES[path]


def test_an_old_pool_takes_the_feature_with_its_first_snapshot_and_not_before(disks, monkeypatch):
    def open_as_the_first_release():
        with monkeypatch.context() as patch:
            patch.setattr(records, "KNOWN_FEATURES", frozenset())
            with load_pool(paths) as pool:
                assert pool.catalog.database.value("PRAGMA user_version") == 1

    paths = list(map(str, disks))
    with load_pool(paths) as pool:
        pool.start_writing()
        pool.volume.names.remove(ROOT, b"sparse")
    open_as_the_first_release()
    with load_pool(paths) as pool:
        pool.start_writing()
        before = contents(pool)
        pool.snapshots.take(b"first")
        pool.volume.names.remove(ROOT, b"large")
    with pytest.raises(RadonError, match="the feature 'snapshots'"):
        open_as_the_first_release()
    for label in (label for disk in disks for label in disk.glob("*/label-?")):
        assert record(label.read_bytes(), b"RadonLbl")["features"] == ["snapshots"]
    with load_pool(paths[2:]) as pool:
        assert contents(pool, b"first") == before


def test_the_frozen_pool_with_snapshots_reads_by_the_product_and_by_the_format_page(tmp_path):
    """`large` was overwritten, deleted, restored from `first`, and overwritten in the tail."""
    old, small = FILES["large"], b"small\n"
    states = {
        "first": {"large": old, "folder/small": small},
        "second": {"large": old[:100] + b"second" + old[106:], "folder/moved": small},
        None: {"large": b"last" + old[4:], "folder/moved": small},
    }
    disks = unpack(tmp_path, 1, "-snapshots")
    reader = PlainReader(disks)
    with closing(reader.catalog), load_pool(list(map(str, disks[2:]))) as pool:
        assert "past_extents" in [table for _, table, _ in reader.tail["changes"]]
        for snapshot, files in states.items():
            found = contents(pool, snapshot and snapshot.encode())
            for path, content in files.items():
                assert reader.read(path, snapshot) == found[path.encode()] == content
        assert tree(pool, b"first")[b"large"]["xattrs"] == {b"user.note": b"kept"}
        assert pool.schedule.counts()["daily"] == 7
        check_history(pool)


def test_an_old_pool_converts_to_whole_files_and_is_then_refused_by_name(disks, monkeypatch):
    paths = list(map(str, disks))
    with load_pool(paths) as pool:
        before = contents(pool)
        assert execute(pool, Reshape(layout="whole")).status.unsettled_bytes == 0
    with load_pool(paths[2:]) as pool:
        assert contents(pool) == before
    monkeypatch.setattr(records, "KNOWN_FEATURES", frozenset())
    with pytest.raises(RadonError, match="the feature 'columns'"):
        load_pool(paths)


def test_the_frozen_pool_of_whole_files_reads_by_the_product_and_by_the_format_page(tmp_path):
    """Each film has a home of its own, and `0/film` a change that has not settled."""
    films = {f"{n}/film": (noise(1009, n) * 300)[: 70_000 * (n + 1)] for n in range(4)}
    films["0/film"] = b"changed" + films["0/film"][7:]
    disks = unpack(tmp_path, 1, "-columns")
    reader = PlainReader(disks)
    with closing(reader.catalog):
        assert {path: reader.read(path) for path in films} == films
    for present in combinations(map(str, disks), 3):
        with load_pool(present) as pool:
            assert {p.decode(): c for p, c in contents(pool).items() if c} == films
    with load_pool([str(disks[0])]) as pool:
        folder = pool.volume.names.lookup(ROOT, b"3")
        film = pool.volume.names.lookup(folder.number, b"film")
        assert pool.volume.files.read(film.number, 0, film.size) == films["3/film"]
