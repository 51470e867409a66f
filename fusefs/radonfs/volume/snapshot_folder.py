"""The name under which the top folder leads to the snapshots, though it does not list it."""

from radonfs.catalog.catalog import Catalog
from radonfs.catalog.inodes import ROOT, Inode
from radonfs.catalog.numbers import SNAPSHOTS

NAME = b".snapshots"
SECOND_NAME = b".radonfs-snapshots"
NAMES = (NAME, SECOND_NAME)


def name_in_use(catalog: Catalog) -> bytes | None:
    """Give the first name that no real entry has. Call this within a view."""
    return next((name for name in NAMES if not catalog.entries.get(ROOT, name)), None)


def find(catalog: Catalog, name: bytes) -> Inode | None:
    """A pool that has never used snapshots has no such folder."""
    return catalog.inodes.get(SNAPSHOTS) if name == name_in_use(catalog) else None
