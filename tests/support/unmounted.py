"""A pool in real directories that is open in the test's own process, with no FUSE."""

import shutil
import stat

from radonfs.catalog.inodes import ROOT
from radonfs.disks.runtime import Runtime
from radonfs.store.data.segment_table import WASTEFUL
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
        return {name: self.catalog.database.rows(f"SELECT * FROM {name}") for name in _FILE_TABLES}

    def check_accounts(self):
        """Each count of bytes agrees with the extents that it sums up."""
        self.pool.store.commit()
        rows, table = self.catalog.database.rows, self.pool.store._table
        counted = dict(rows("SELECT number, stored FROM inodes WHERE stored"))
        assert counted == dict(rows("SELECT inode, sum(length) FROM extents GROUP BY inode"))
        held = self.pool.snapshots.timeline.held_bytes
        assert sum(table.live.values()) == sum(counted.values()) + held
        for segment in table:
            live = self.catalog.live_between(segment.start, segment.end)
            assert table.live[segment.start] == live
        assert table.wasteful == {s.start for s in table if table.dead_part(s) >= WASTEFUL}
        shards = [(serial, s.shard_size) for s in table for serial in s.shape.disks]
        for disk, used in table.used.items():
            assert used == sum(size for serial, size in shards if serial == disk)
