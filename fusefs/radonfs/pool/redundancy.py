"""How many more disks each part of the pool can lose."""

from collections.abc import Collection, Set

from radonfs.format.records import PageFile
from radonfs.format.segment import Segment, Shape
from radonfs.store.store import Store


def readable(store: Store) -> set[int]:
    return {serial for serial, queue in store.disks.queues.items() if queue.readable}


def trusted(store: Store) -> set[int]:
    """Give the disks that work, and have not been away since the last scrub."""
    members = store.disks.members
    return {s for s in store.disks.working() if s in members and not members[s].stale}


def of_shape(shape: Shape, present: Collection[int]) -> int:
    return shape.parity - sum(serial not in present for serial in shape.disks)


def of_segment(segment: Segment, present: Collection[int]) -> int:
    return of_shape(segment.shape, present) - segment.flaws


def of_page_file(file: PageFile, present: Set[int]) -> int:
    return len(present & set(file.disks)) - 1


def out_of_reach(store: Store) -> bool:
    """Tell whether live data or catalog pages are on too few of the disks at hand."""
    with store.lock:
        present = readable(store)
        return any(
            totals.live and of_shape(shape, present) < 0
            for (shape, _), totals in store.table.totals.items()
        ) or any(of_page_file(file, present) < 0 for file in store.pager.files.values())


def least_protected_first(store: Store) -> list[Segment]:
    with store.lock:
        present = trusted(store)
        return sorted(store.table, key=lambda segment: of_segment(segment, present))
