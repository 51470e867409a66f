"""Finds the paths of inodes. That takes passes over all names, as it is rarely needed."""

from collections.abc import Collection
from functools import partial

from radonfs.catalog.catalog import Catalog
from radonfs.catalog.inodes import ROOT
from radonfs.store.store import Store

_BATCH = 2048


def _links(store: Store[Catalog], numbers: Collection[int]) -> list[tuple[int, bytes, int]]:
    links, after = [], (0, b"")
    while numbers and (rows := store.view(partial(store.index.entries.scan, after, _BATCH))):
        links += [row for row in rows if row[2] in numbers]
        after = rows[-1][:2]
    return links


def paths_of(store: Store[Catalog], numbers: Collection[int]) -> list[bytes]:
    """Give every path of these inodes, from the pool's root."""
    links = _links(store, numbers)
    folders: dict[int, tuple[int, bytes]] = {}
    asked = {ROOT}
    while unknown := ({link[0] for link in links} | {f[0] for f in folders.values()}) - asked:
        asked |= unknown
        folders |= {inode: (parent, name) for parent, name, inode in _links(store, unknown)}
    paths = []
    for parent, name, _ in links:
        parts = [name]
        while parent in folders and len(parts) <= len(folders):
            parent, name = folders[parent]
            parts.append(name)
        paths.append(b"/".join(reversed(parts)))
    return sorted(paths)
