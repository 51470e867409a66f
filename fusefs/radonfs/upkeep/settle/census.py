"""Finds the files that have yet to settle, with their folders and what homes those have."""

import stat
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

from radonfs.catalog.extents import Extent
from radonfs.format.group import Group
from radonfs.pool.pool import Pool
from radonfs.upkeep.settle.homes import SMALL_FOLDER, File, Folder
from radonfs.volume.paths import all_names

_MOST_FILES, _MOST_EXTENTS = 20_000, 200_000
_PAGE = 1024


@dataclass(frozen=True)
class Census:
    """It covers the addresses below `end`. `striped` is the room that they take on each disk."""

    folders: list[Folder]
    striped: Counter[int]
    end: int


def take_census(pool: Pool, start: int) -> Census:
    store, striped = pool.store, Counter[int]()
    by_inode: defaultdict[int, list[Extent]] = defaultdict(list)
    count, end = 0, start
    for segment, live in store.columns.striped(start):
        cursor, end = max(start, segment.start), segment.end
        while live and (found := store.view(partial(pool.catalog.extents.at, cursor, end, _PAGE))):
            for extent in found:
                by_inode[extent.inode].append(extent)
            count, cursor = count + len(found), found[-1].address + found[-1].length
            live = live if cursor < end else 0
        striped.update(dict.fromkeys(segment.shape.disks, segment.shard_size))
        if len(by_inode) >= _MOST_FILES or count >= _MOST_EXTENTS:
            break
    files = [store.view(partial(_describe, pool, *each)) for each in by_inode.items()]
    return Census(_by_folder(pool, files), striped, end)


def _describe(pool: Pool, number: int, extents: list[Extent]) -> File:
    """What only snapshots have of it goes last."""
    extents.sort(key=lambda extent: (extent.died, extent.offset))
    ranges = [(extent.address, extent.address + extent.length) for extent in extents]
    past = sum(extent.length for extent in extents if extent.died)
    inode = pool.catalog.inodes.get(number)
    return File(number, ranges, past + (inode.stored if inode else 0), _home(pool, number))


def _home(pool: Pool, number: int) -> int | None:
    segments = pool.store.segments
    address = pool.catalog.extents.some_address(number, *pool.store.columns.addresses)
    for segment, start, _ in segments.holding_range(address, address + 1) if address >= 0 else ():
        if isinstance(segment, Group):
            return next(c.disk for c in segment.columns if c.start <= start < c.end)
    return None


def _by_folder(pool: Pool, files: list[File]) -> list[Folder]:
    parents = _parents(pool, [file.number for file in files if not file.home])
    folders: dict[int, Folder] = {}
    for file in files:
        # One with no name, or with a home of its own, stands alone.
        if (key := parents.get(file.number, file.number)) not in folders:
            named = key != file.number
            folders[key] = pool.store.view(partial(_folder, pool, key)) if named else Folder()
            folders[key].home = folders[key].home or file.home
        folders[key].files.append(file)
    return list(folders.values())


def _parents(pool: Pool, numbers: Collection[int]) -> dict[int, int]:
    """Looking one up takes a pass over all names, unless it was named just now."""
    recent, get = pool.volume.names.recent_parents, pool.catalog.inodes.get
    parents = {number: parent for number in numbers if (parent := recent.pop(number, 0))}
    unknown = {
        number
        for number in numbers
        if number not in parents
        and (inode := pool.store.view(partial(get, number)))
        and inode.links
    }
    for link in all_names(pool.store) if unknown else ():
        if link.inode in unknown and not link.died:
            parents.setdefault(link.inode, link.parent)
    return parents


def _folder(pool: Pool, number: int) -> Folder:
    entries = pool.catalog.entries.after(number, 0, pool.store.last_number, 4 * SMALL_FOLDER)
    files = [entry.inode.number for entry in entries if stat.S_ISREG(entry.inode.mode)]
    home = next(filter(None, (_home(pool, file) for file in reversed(files))), None)
    return Folder(home, len(files) > SMALL_FOLDER)
