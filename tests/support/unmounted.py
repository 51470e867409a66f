"""A pool in real directories that is open in the test's own process, with no FUSE."""

import shutil
import stat
from functools import partial

from radonfs.catalog.inodes import ROOT
from radonfs.disks.runtime import Runtime
from radonfs.store.data.segment_sums import SegmentSums
from radonfs.upkeep.opening import create_pool, load_pool
from radonfs.volume.names import Owner

FILE, FOLDER = stat.S_IFREG | 0o644, stat.S_IFDIR | 0o755
_FILE_TABLES = ("inodes", "orphans", "entries", "extents", "xattrs")


class OpenPool:
    """Its attributes follow the pool through `reopen`."""

    def __init__(self, folder, disks=3, parity=1):
        self.disks = [folder / f"disk{index}" for index in range(disks)]
        create_pool(list(map(str, self.disks)), parity=parity, runtime=Runtime(threads=False))
        self._open()

    def _open(self):
        self.pool = load_pool(list(map(str, self.disks)), Runtime(threads=False))
        self.pool.start_writing()
        volume, self.catalog = self.pool.volume, self.pool.catalog
        self.nodes, self.names, self.files = volume.nodes, volume.names, volume.files

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.pool.abandon()

    def reopen(self, *, crash=False, lose=None):
        (self.pool.abandon if crash else self.pool.close)()
        if lose is not None:
            shutil.rmtree(self.disks.pop(lose))
        self._open()

    def make(self, name, mode=FILE, parent=ROOT, content=b""):
        number = self.names.make(parent, name, mode, Owner(0, 0)).number
        if content:
            self.files.write(number, 0, content)
        return number

    def listing(self, folder=ROOT):
        return list(self.names.listing(folder, 0, self.names.newest_cookie()))

    def tables(self):
        """Give every row that describes a file."""
        self.pool.store.place_gathered()
        return {name: self.catalog.database.rows(f"SELECT * FROM {name}") for name in _FILE_TABLES}

    def check_accounts(self):
        """Each count of bytes agrees with the extents that it sums up."""
        self.pool.store.commit()
        rows, segments = self.catalog.database.rows, list(self.pool.store.segments.with_live())
        counted = dict(rows("SELECT number, stored FROM inodes WHERE stored"))
        assert counted == dict(rows("SELECT inode, sum(length) FROM extents GROUP BY inode"))
        held = self.pool.snapshots.timeline.held_bytes
        assert sum(live for _, live in segments) == sum(counted.values()) + held
        check_sums(self.pool)


def check_sums(pool):
    """The sums that came from a root, and were kept up since, are those of the segments."""
    kept, counted = pool.store._table.sums, SegmentSums()
    for segment, live in pool.store.segments.with_live():
        lives = [pool.store.view(partial(pool.catalog.live_between, *r)) for r in segment.ranges()]
        assert live == sum(lives)
        for column, own in zip(getattr(segment, "columns", ()), lives, strict=False):
            assert pool.store.view(partial(pool.store._table.get, column.start)) == column
            counted.count(column, own, 1)
        counted.count(segment, live, 1)
    assert (kept.totals, +kept.used, kept.wasteful) == (
        counted.totals,
        counted.used,
        counted.wasteful,
    )
