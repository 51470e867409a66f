"""Works out whether an import fits, with the room that a move frees on the pool's own drives."""

from collections import Counter

from radonfs.errors import RadonError
from radonfs.format.records import PAGE
from radonfs.pool.pool import Pool
from radonfs.store.space.placement import Allowance, Room, capacity
from radonfs.text import format_size
from radonfs.upkeep.importing.survey import Survey

# What a file takes in one copy of the catalog.
_BYTES_PER_FILE = 200


def _nameless_bytes(pool: Pool) -> int:
    """The drafts that a crash has left go as soon as the pool is written."""
    inodes = pool.catalog.inodes
    return sum(inode.stored for inode in map(inodes.get, inodes.orphans()) if inode)


def free_afterwards(pool: Pool, found: Survey, *, move: bool) -> int:
    """Give the room for files that the import will leave. Refuses if it does not fit."""
    store, media = pool.store, pool.disks.media
    rooms, policy = store.space.rooms(), store.space.policy()
    free = store.admission.free_bytes()
    sharers = Counter(media[serial].filesystem for serial in rooms)
    if move and any(found.freed[under] for under in sharers):
        # In the end all is striped as widely as it can be, what the pool has already included.
        shards = Counter[int]()
        for group in store.segments.groups():
            shards.update(dict.fromkeys(group.shape.disks, group.shard_bytes))
        sizes = []
        for serial, room in rooms.items():
            under, used = media[serial].filesystem, store.space.used(serial)
            size = room.free + used + found.freed[under] // sharers[under]
            size = min(size, pool.disks.members[serial].max_size or size)
            allowance = Allowance.of(size)
            stock = (allowance.spare_pages - room.allowance.spare_pages) * PAGE
            sizes.append(Room(size - used - stock + shards[serial], allowance).for_users)
        free = capacity(sizes, policy) - store.data.used_bytes()
    if not store.started:
        free += store.view(lambda: _nameless_bytes(pool))
    catalog = (found.new_files + len(found.folders)) * _BYTES_PER_FILE * policy.data
    if found.new_bytes and (lacking := found.new_bytes + catalog - free) > 0:
        lower = f", lower the parity from {policy.parity}" if policy.parity > 1 else ""
        raise RadonError(
            f"the pool lacks room for about {format_size(lacking)} of the "
            f"{format_size(found.new_bytes)} to import, so nothing was imported; "
            f"add a disk{lower}, or import less"
        )
    return max(free - found.new_bytes - catalog, 0)
