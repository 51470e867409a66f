"""Finds the paths of inodes. That takes passes over all names, as it is rarely needed."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import partial

from radonfs.catalog.catalog import Catalog
from radonfs.catalog.entries import Link
from radonfs.catalog.inodes import ROOT
from radonfs.catalog.past_extents import Version
from radonfs.store.store import Store
from radonfs.volume import snapshot_folder

_BATCH = 2048
# Beyond so many paths, a file is no longer named once more for each further snapshot.
_PLENTY = 100_000

Links = defaultdict[int, list[Link]]


def all_names(store: Store[Catalog]) -> Iterator[Link]:
    for past in (False, True) if store.index.keeps_past else (False,):
        after = Link(0, b"", 0)
        while links := store.view(partial(store.index.entries.scan, after, _BATCH, past=past)):
            yield from links
            after = links[-1]


def _links_up_from(store: Store[Catalog], numbers: set[int]) -> Links:
    links: Links = defaultdict(list)
    asked = {ROOT}
    while numbers := numbers - asked:
        asked |= numbers
        found = [link for link in all_names(store) if link.inode in numbers]
        for link in found:
            links[link.inode].append(link)
        numbers = {link.parent for link in found}
    return links


def _paths(links: Links, number: int, epoch: int) -> Iterator[bytes]:
    def seen(number: int) -> Iterator[Link]:
        return (x for x in links[number] if x.born <= epoch and (not x.died or epoch < x.died))

    for link in seen(number):
        parts = [link.name]
        while len(parts) <= len(links) and (above := next(seen(link.parent), None)):
            parts.append((link := above).name)
        yield b"/".join(reversed(parts))


def paths_of(store: Store[Catalog], versions: Collection[Version]) -> list[bytes]:
    """Give every path that leads to one of these, from the pool's root, in snapshots too."""
    links = _links_up_from(store, {version.inode for version in versions})
    now, paths = store.index.history.kept, set[bytes]()
    folder = snapshot_folder.NAME
    for version in versions:
        views = [(version.died - 1, b"")] * version.is_live + [
            (epoch, b"%s/%s/" % (folder, now.snapshots[epoch].name))
            for epoch in now.epochs
            if version.born <= epoch < version.died
        ]
        for epoch, top in views:
            paths.update(found := [top + path for path in _paths(links, version.inode, epoch)])
            if found and len(paths) > _PLENTY:
                break
    return sorted(paths)
