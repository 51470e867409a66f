"""Tells which disks a file is read from."""

from functools import partial

from radonfs.catalog.catalog import Catalog
from radonfs.store.store import Store
from radonfs.volume.nodes import MAX_SIZE

# No other filesystem has this name space, so the name hides none of a file's own.
XATTR = b"radonfs.disks"
_PAGE = 256


def disks_of(store: Store[Catalog], number: int) -> list[int]:
    """Give their numbers. What is not on the disks yet is first committed."""

    def look(offset: int) -> tuple[set[int], int, int]:
        extents = store.index.extents.of(number, offset, MAX_SIZE, _PAGE)
        ranges = [(e.address, e.address + e.length) for e in extents if e.address >= 0]
        found = {serial for each in ranges for serial in store.data.disks_of(*each)}
        return found, max((end for _, end in ranges), default=0), extents[-1].end if extents else 0

    if not store.read_only:
        store.place_gathered()
    serials: set[int] = set()
    offset, committed = 0, bool(store.read_only)
    while True:
        found, last_address, end = store.view(partial(look, offset))
        if last_address > store.segments.frontier and not committed:
            store.commit()
            committed = True
        elif end:
            serials, offset = serials | found, end
        else:
            members = store.disks.members
            return sorted({members[serial].number for serial in serials if serial in members})
