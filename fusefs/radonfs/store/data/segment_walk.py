"""Goes through many segments a few at a time, so that a large pool holds nobody up."""

from collections.abc import Iterator
from functools import partial

from radonfs.format.segment import Segment
from radonfs.store.data.segment_sums import is_wasteful
from radonfs.store.data.segment_table import NO_END, SegmentTable
from radonfs.store.state import State

_PAGE = 512
_MOST_WASTEFUL = 4096


def walk(
    state: State, table: SegmentTable, start: int = 0, end: int = NO_END
) -> Iterator[tuple[Segment, int]]:
    """Give those that touch a range, columns and groups too, with their live bytes."""
    least = 0

    def page(start: int) -> list[tuple[Segment, int]]:
        found = table.between(start, end, _PAGE) if start < end else []
        return [(segment, table.live(segment)) for segment in found if segment.start >= least]

    while found := state.view(partial(page, start)):
        yield from found
        start, least = found[-1][0].end, found[-1][0].start + 1


def wasteful(state: State, table: SegmentTable) -> Iterator[tuple[Segment, int]]:
    sums = table.sums
    if not sums.surveyed:
        found = {
            segment.start for segment, live in walk(state, table) if is_wasteful(segment, live)
        }
        with state.lock:
            sums.wasteful, sums.surveyed = sums.wasteful | found, True

    def look_up(start: int) -> list[tuple[Segment, int]]:
        if segment := table.get(start):
            return [(segment, table.live(segment))]
        sums.wasteful.discard(start)
        return []

    for start in sorted(sums.wasteful.copy())[:_MOST_WASTEFUL]:
        yield from state.view(partial(look_up, start))
