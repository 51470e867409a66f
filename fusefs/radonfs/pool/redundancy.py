"""How many more disks each part of the pool can lose."""

from collections.abc import Collection, Set

from radonfs.catalog.catalog import Catalog
from radonfs.disks.members import DiskState
from radonfs.format.records import PageFile
from radonfs.format.segment import Segment, Shape
from radonfs.store.store import Store


def trusted(store: Store[Catalog]) -> set[int]:
    """Give the disks that answer, and have all that they should."""
    return store.disks.in_state(DiskState.WORKING)


def of_shape(shape: Shape, present: Collection[int]) -> int:
    return shape.parity - sum(serial not in present for serial in shape.disks)


def of_segment(segment: Segment, present: Collection[int]) -> int:
    return of_shape(segment.shape, present) - segment.flaws


def of_page_file(file: PageFile, present: Set[int]) -> int:
    return len(present & set(file.disks)) - 1


def of_catalog(store: Store[Catalog], present: Set[int]) -> list[int]:
    return [of_page_file(file, present) for file, live in store.pages.files().items() if live]


def out_of_reach(store: Store[Catalog], present: Set[int]) -> bool:
    """Tell whether live data or catalog pages are on too few of these disks."""
    margins = [of_shape(group.shape, present) for group in store.segments.groups() if group.live]
    return min([*margins, *of_catalog(store, present)], default=0) < 0


def least_protected_first(store: Store[Catalog]) -> list[Segment]:
    present = trusted(store)
    return sorted(store.segments.between(), key=lambda segment: of_segment(segment, present))
