"""Reads whole trees through the volume, and checks the catalog's rows for snapshots."""

import stat
from itertools import pairwise

from radonfs.catalog.inodes import ROOT
from radonfs.catalog.numbers import frozen
from radonfs.catalog.past_schema import PAST_KEYS
from radonfs.control.dispatch import execute
from radonfs.control.requests import RestoreSnapshot
from radonfs.snapshots.tree import children


def walk(volume, top=ROOT, path=b""):
    for entry in children(volume, volume.nodes.get(top)):
        assert volume.names.lookup(top, entry.name) == entry.inode
        yield path + entry.name, entry.inode
        if stat.S_ISDIR(entry.inode.mode):
            yield from walk(volume, entry.inode.number, path + entry.name + b"/")


def tree(pool, snapshot=None):
    """Give all that is to be seen of each path, live or in the snapshot of that name."""
    volume = pool.volume
    top = frozen(ROOT, pool.snapshots.named(snapshot).epoch) if snapshot else ROOT
    return {
        path: {
            "mode": inode.mode,
            "owner": (inode.uid, inode.gid),
            "links": inode.links,
            "mtime": inode.mtime,
            "xattrs": volume.nodes.xattrs(inode.number),
            "content": bytes(volume.files.read(inode.number, 0, inode.size + 1))
            if stat.S_ISREG(inode.mode)
            else inode.target,
        }
        for path, inode in walk(volume, top)
    }


def contents(pool, snapshot=None):
    return {path: seen["content"] for path, seen in tree(pool, snapshot).items()}


def restore(pool, name, path=b"/"):
    return execute(pool, RestoreSnapshot(name, path))


def purge(pool):
    while pool.snapshots.purge():
        pass


def check_history(pool):
    """No address is used twice, the sums are right, and no row is kept that nothing sees."""
    rows, now = pool.catalog.database.rows, pool.snapshots.timeline
    if not now.versioned:
        return
    ranges = rows(
        "SELECT address, length FROM extents WHERE address >= 0 UNION ALL "
        "SELECT address, length FROM past_extents WHERE address >= 0 ORDER BY 1"
    )
    assert all(one + length <= other for (one, length), (other, _) in pairwise(ranges))
    held = rows("SELECT died, born, sum(length) FROM past_extents WHERE address >= 0 GROUP BY 1, 2")
    assert held == rows("SELECT * FROM held")
    assert now.held_bytes == sum(row[2] for row in held)
    for table in () if now.deleted else PAST_KEYS:
        for born, died in rows(f"SELECT DISTINCT born, died FROM {table}"):
            assert any(born <= epoch < died for epoch in now.epochs), table
