"""The table of segments."""

import errno
import struct
from collections.abc import Iterator

from radonfs.catalog.database import Database
from radonfs.format.records import MAX_WIDTH
from radonfs.format.segment import Segment, Shape


def _pack(numbers: tuple[int, ...]) -> bytes:
    return struct.pack(f"<{len(numbers)}I", *numbers)


def _unpack(raw: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(raw) // 4}I", raw)


def load_segments(database: Database) -> Iterator[tuple[Segment, int]]:
    """Give every segment with its live bytes, in the order of addresses."""
    shapes: dict[tuple[int, bytes], Shape] = {}
    rows = database.stream("SELECT * FROM segments ORDER BY start")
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
