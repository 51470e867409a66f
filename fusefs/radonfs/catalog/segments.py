"""The table of segments."""

import errno
import struct
from collections.abc import Iterator
from typing import Any

from msgspec.structs import replace

from radonfs.catalog.database import Database
from radonfs.format.group import Column, Group
from radonfs.format.records import MAX_WIDTH
from radonfs.format.segment import Segment, Shape

_COLUMN, _MEMBER = struct.Struct("<IQ"), struct.Struct("<Q16sI")
_IMPOSSIBLE = "the catalog describes an impossible segment"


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
        if not (abs(data) <= width <= MAX_WIDTH and width and len(id_) == 16):
            raise OSError(errno.EIO, _IMPOSSIBLE)
        if data <= 0:
            yield (
                replace(_parse_settled(start, id_, -data, _unpack(disks), runs), flaws=flaws),
                live,
            )
            continue
        if not (shape := shapes.get((data, disks))):
            shape = shapes[data, disks] = Shape(data, width - data, _unpack(disks))
        yield Segment(start, id_, shape, flaws=flaws).with_runs(_unpack(runs)), live


def _parse_settled(
    start: int, id_: bytes, count: int, disks: tuple[int, ...], raw: bytes
) -> Segment:
    """Give a group of so many columns or, with none, a column."""
    if len(raw) != (count * _MEMBER.size or _COLUMN.size):
        raise OSError(errno.EIO, _IMPOSSIBLE)
    if not count:
        return Column.of(start, id_, disks[0], *_COLUMN.unpack(raw))
    members = zip(_MEMBER.iter_unpack(raw), disks, strict=False)
    columns = [Column.of(at, own, disk, length) for (at, own, length), disk in members]
    return Group.of(start, id_, columns, disks[count:])


def save_segment(database: Database, segment: Segment, live: int) -> None:
    data, runs = segment.shape.data, b""
    if isinstance(segment, Column):
        data, runs = 0, _COLUMN.pack(segment.length, segment.group)
    elif isinstance(segment, Group):
        data, runs = -data, b"".join(_MEMBER.pack(c.start, c.id, c.length) for c in segment.columns)
    row = (segment.start, segment.id, data, _pack(segment.shape.disks), runs or _pack(segment.runs))
    database.put("segments", *row, live, segment.flaws)


def delete_segment(database: Database, start: int) -> None:
    database.delete("segments", start)
