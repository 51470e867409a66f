"""Columns, which lie whole on one disk, and the groups that give them parity. Pure.

To all that checks, repairs or rebuilds, a group is a segment whose data shards happen to be
files with ids of their own.
"""

from collections.abc import Sequence

from msgspec.structs import replace

from radonfs.format.segment import BLOCK, Place, Segment, Shape, Stripe, run_size, trailer_size

_COLUMN_STRIDE = BLOCK + trailer_size(1)


class Column(Segment, frozen=True):
    """A segment of one shard and whole blocks. `group` is the start of the one that protects it."""

    group: int = 0

    @classmethod
    def of(cls, start: int, id_: bytes, disk: int, length: int, group: int = 0) -> "Column":
        size = run_size(length, 1)
        return cls(start, id_, Shape(1, 0, (disk,)), (length,), length, size, group=group)

    @property
    def disk(self) -> int:
        return self.shape.disks[0]


class Group(Segment, frozen=True):
    """Its own addresses only number its stripes. A short column counts as padded with zeros."""

    columns: tuple[Column, ...] = ()

    @classmethod
    def of(
        cls, start: int, id_: bytes, columns: Sequence[Column], parity_disks: Sequence[int]
    ) -> "Group":
        disks = (*(column.disk for column in columns), *parity_disks)
        own = tuple(replace(column, group=start) for column in columns)
        length = len(columns) * max(column.length for column in columns)
        shape, size = Shape(len(columns), len(parity_disks), disks), run_size(length, len(columns))
        return cls(start, id_, shape, (length,), length, size, columns=own)

    @property
    def height(self) -> int:
        return self.length // self.shape.data

    def shard_name(self, shard: int) -> str:
        if shard < self.shape.data:
            return self.columns[shard].shard_name(0)
        return Segment.shard_name(self, shard)

    def sizes(self) -> list[int]:
        return [c.shard_size for c in self.columns] + [self.shard_size] * self.shape.parity

    def ranges(self) -> list[tuple[int, int]]:
        return [(column.start, column.end) for column in self.columns]

    def dead_part(self, live: int) -> float:
        return 1 - live / sum(column.shard_size for column in self.columns)

    def on_disks(self, disks: tuple[int, ...]) -> "Group":
        pairs = zip(self.columns, disks, strict=False)
        columns = tuple(replace(column, shape=Shape(1, 0, (disk,))) for column, disk in pairs)
        return replace(self, shape=replace(self.shape, disks=disks), columns=columns)

    def _row(self, stripe: Stripe) -> int:
        return (stripe.start - self.start) // (self.shape.data * BLOCK)

    def addresses(self, stripe: Stripe, shard: int) -> tuple[int, int]:
        column = self.columns[shard]
        start = min(column.start + self._row(stripe) * BLOCK, column.end)
        return start, min(start + BLOCK, column.end)

    def places(self, start: int, end: int) -> list[Place]:
        """The range must lie within one column."""
        shard, column = next((i, c) for i, c in enumerate(self.columns) if c.start <= start < c.end)
        low, high, data = start - column.start, end - column.start, self.shape.data
        stripes = self.stripes(self.start + low * data, self.start + high * data)
        rows = zip(range(low - low % BLOCK, high, BLOCK), stripes, strict=True)
        return [(stripe, shard, max(low - at, 0), min(high - at, BLOCK)) for at, stripe in rows]

    def stored_as(
        self, shard: int, stripes: Sequence[Stripe]
    ) -> tuple[Segment, int, Sequence[Stripe]]:
        if shard >= self.shape.data:
            return self, shard, stripes
        column = self.columns[shard]
        rows = (row for row in map(self._row, stripes) if row * BLOCK < column.length)
        own = [Stripe(column.start + n * BLOCK, BLOCK, n * _COLUMN_STRIDE, BLOCK) for n in rows]
        return column, 0, own
