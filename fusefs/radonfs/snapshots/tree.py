"""Walks a snapshot's tree and the live one, and tells how they differ."""

import os
import stat
from collections.abc import Callable, Iterator
from functools import partial
from typing import Literal

from radonfs.catalog.entries import Entry
from radonfs.catalog.extents import LOST, Extent
from radonfs.catalog.history import Snapshot
from radonfs.catalog.inodes import ROOT, Inode
from radonfs.catalog.numbers import frozen, thawed
from radonfs.volume.volume import Volume

Pulse = Callable[[], None]
"""Is called between the steps of long work, and may raise to stop it."""
Kind = Literal["added", "changed", "deleted"]

_BATCH = 256


def is_folder(inode: Inode) -> bool:
    return stat.S_ISDIR(inode.mode)


def parts_of(path: bytes) -> list[bytes]:
    return [name for name in os.path.normpath(b"/" + path).split(b"/") if name]


def children(volume: Volume, folder: Inode) -> Iterator[Entry]:
    return volume.names.listing(folder.number, 0, volume.names.newest_cookie())


def descend(volume: Volume, snapshot: Snapshot, parts: list[bytes]) -> list[Entry] | None:
    """Give a snapshot's entries from its top down to a path, if it has that."""
    chain = [Entry(0, b"", volume.nodes.get(frozen(ROOT, snapshot.epoch)))]
    for name in parts:
        find = partial(volume.nodes.store.index.entries.get, chain[-1].inode.number, name)
        if not (inode := volume.nodes.store.view(find)):
            return None
        chain.append(Entry(0, name, inode))
    return chain


def is_untouched(old: Inode, live: Inode) -> bool:
    number, epoch = thawed(old.number)
    return live.number == number and live.born <= epoch


def is_alike(volume: Volume, old: Inode, live: Inode) -> bool:
    """Names do not count, and so neither does a folder's time. No file's bytes are read."""

    def traits(inode: Inode) -> object:
        time = None if is_folder(inode) else inode.mtime
        own = (inode.mode, inode.uid, inode.gid, inode.size, inode.device, inode.target, time)
        return own, volume.nodes.store.view(partial(volume.nodes.store.index.inodes.xattrs, inode))

    return is_untouched(old, live) or (
        traits(old) == traits(live) and _share_bytes(volume, old, live)
    )


def _share_bytes(volume: Volume, old: Inode, live: Inode) -> bool:
    store = volume.nodes.store

    def agreed_until(start: int) -> int | None:
        both = [store.index.extents.of(i.number, start, old.size, _BATCH) for i in (old, live)]
        end = min((found[-1].end for found in both if len(found) == _BATCH), default=old.size)
        return end if _runs(both[0], start, end) == _runs(both[1], start, end) else None

    offset: int | None = 0
    while offset is not None and offset < old.size and stat.S_ISREG(old.mode):
        offset = store.view(partial(agreed_until, offset))
    return offset is not None


def _runs(extents: list[Extent], start: int, end: int) -> list[tuple[int, int, int | None]]:
    """Describe a range of a file in a way that does not depend on how it is cut into extents."""
    runs: list[tuple[int, int, int | None]] = []
    for extent in (whole.clip(start, end) for whole in extents if whole.offset < end):
        shift = None if extent.address == LOST else extent.address - extent.offset
        joins = runs and runs[-1][1:] == (extent.offset, shift)
        runs.append((runs.pop()[0] if joins else extent.offset, extent.end, shift))
    return runs


def differences(volume: Volume, snapshot: Snapshot, pulse: Pulse) -> Iterator[tuple[Kind, bytes]]:
    """Give what has happened to each path since a snapshot, in order. The top folder is `.`."""
    volume.nodes.store.place_gathered()
    tops = volume.nodes.get(frozen(ROOT, snapshot.epoch)), volume.nodes.get(ROOT)
    waiting: list[tuple[bytes, Inode | None, Inode | None]] = [(b"", *tops)]
    while waiting:
        pulse()
        path, old, live = waiting.pop()
        if not old or not live:
            yield ("deleted" if old else "added"), path
        elif not is_alike(volume, old, live):
            yield "changed", path or b"."
        before, after = (
            {e.name: e.inode for e in children(volume, inode)} if inode and is_folder(inode) else {}
            for inode in (old, live)
        )
        waiting += [
            (os.path.join(path, name), before.get(name), after.get(name))
            for name in sorted(before.keys() | after.keys(), reverse=True)
        ]
