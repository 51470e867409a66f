"""Changes to the catalog that happen entirely or not at all."""

from collections.abc import Callable
from typing import TypeVar

from radonfs.store.data.segment_table import SegmentTable
from radonfs.store.index import Index

T = TypeVar("T")


def transact(
    index: Index,
    table: SegmentTable,
    call: Callable[[], T],
    note_live: Callable[[list[tuple[int, int, int]]], None] = lambda changes: None,
) -> T:
    """Keep the segments' live bytes in step with the change. Call with the lock held."""
    try:
        index.begin()
        result = call()
        tally = table.tally(changes := index.liveness())
        index.commit()
    except BaseException:
        index.roll_back()
        raise
    table.adjust(tally)
    note_live(changes)
    return result
