"""The table of segments."""

import errno
import struct
from collections.abc import Iterator
from typing import Any

from radonfs.catalog.database import Database
from radonfs.format.records import MAX_WIDTH
from radonfs.format.segment import Segment, Shape


def _pack(numbers: tuple[int, ...]) -> bytes:
    return struct.pack(f"<{len(numbers)}I", *numbers)


def _unpack(raw: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(raw) // 4}I", raw)


_TOUCHING = """
SELECT * FROM segments WHERE start < ?2
AND start >= coalesce((SELECT max(start) FROM segments WHERE start <= ?1), 0)
ORDER BY start LIMIT ?3
"""
_LAST = "SELECT * FROM segments ORDER BY start DESC LIMIT 1"


def load_segments(database: Database, start: int, end: int, most: int) -> list[tuple[Segment, int]]:
    """Give the first segments that touch a range, each with its live bytes."""
    found = _parse(database.rows(_TOUCHING, start, end, most + (most >= 0)))
    return [
        (segment, live) for segment, live in found if max(segment.end - 1, segment.start) >= start
    ]


def segments_end(database: Database) -> int:
    return max((segment.end for segment, _ in _parse(database.rows(_LAST))), default=0)


def _parse(rows: list[tuple[Any, ...]]) -> Iterator[tuple[Segment, int]]:
    shapes: dict[tuple[int, bytes], Shape] = {}
    for start, id_, data, disks, runs, live, flaws in rows:
        width = len(disks) // 4
        if not (1 <= data <= width <= MAX_WIDTH and len(id_) == 16):
            raise OSError(errno.EIO, "the catalog describes an impossible segment")
        if not (shape := shapes.get((data, disks))):
            shape = shapes[data, disks] = Shape(data, width - data, _unpack(disks))
        yield Segment(start, id_, shape, flaws=flaws).with_runs(_unpack(runs)), live


def save_segment(database: Database, segment: Segment, live: int) -> None:
    shape = segment.shape
    database.put(
        "segments",
        *(segment.start, segment.id, shape.data, _pack(shape.disks), _pack(segment.runs)),
        *(live, segment.flaws),
    )


def delete_segment(database: Database, start: int) -> None:
    database.delete("segments", start)
