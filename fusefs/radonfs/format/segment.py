"""Segments and their arithmetic: which bytes of which shard hold an address. Pure."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate

from msgspec import Struct
from msgspec.structs import replace

from radonfs.format.records import PAGE

BLOCK = 64 << 10
# A short stripe's blocks are a multiple of this, which keeps its cells whole vectors.
BLOCK_STEP = 1024


class Shape(Struct, frozen=True, cache_hash=True):
    """K, R, and the serial of the disk that holds each shard."""

    data: int
    parity: int
    disks: tuple[int, ...]


class Stripe(Struct, frozen=True):
    """`length` bytes from address `start`, as one block of `block` bytes in each shard."""

    start: int
    length: int
    offset: int
    block: int


Place = tuple[Stripe, int, int, int]
"""A stripe, a data shard, and where some bytes start and end in that block."""


def round_up(value: int, step: int) -> int:
    return -(-value // step) * step


def trailer_size(data: int) -> int:
    return 8 * (data + 1)


def block_size(length: int, data: int) -> int:
    return round_up(-(-length // data), BLOCK_STEP)


@lru_cache(maxsize=4096)
def run_size(length: int, data: int) -> int:
    """Give the bytes that a run takes in each shard.

    A run is what one commit appended. It is padded so that the next cannot tear it.
    """
    full, rest = divmod(length, data * BLOCK)
    size = full * (BLOCK + trailer_size(data))
    if rest:
        size += block_size(rest, data) + trailer_size(data)
    return round_up(size, PAGE)


@lru_cache(maxsize=256)
def _layout(runs: tuple[int, ...], data: int) -> tuple[list[int], list[int]]:
    """Give where each run starts, in the payload and in the shards."""
    sizes = (run_size(length, data) for length in runs)
    return list(accumulate(runs, initial=0)), list(accumulate(sizes, initial=0))


class Segment(Struct, frozen=True):
    """A range of the pool's addresses, striped over some disks.

    `flaws` is the most bad blocks that a scrub had to leave in one stripe.
    """

    start: int
    id: bytes
    shape: Shape
    runs: tuple[int, ...] = ()
    length: int = 0
    shard_size: int = 0
    flaws: int = 0

    @property
    def end(self) -> int:
        return self.start + self.length

    def dead_part(self, live: int) -> float:
        """Give the part of the data shards that is not `live` bytes, padding included."""
        return 1 - live / max(self.shard_size * self.shape.data, 1)

    def shard_name(self, shard: int) -> str:
        return f"{self.id.hex()}.shard{shard:02}"

    def files(self) -> list[tuple[int, str]]:
        """Give each shard's disk and name."""
        return [(serial, self.shard_name(shard)) for shard, serial in enumerate(self.shape.disks)]

    def with_runs(self, runs: tuple[int, ...]) -> "Segment":
        size = sum(run_size(length, self.shape.data) for length in runs)
        return replace(self, runs=runs, length=sum(runs), shard_size=size)

    def extended(self, length: int, *, new_run: bool) -> "Segment":
        before = 0 if new_run else self.runs[-1]
        data = self.shape.data
        return replace(
            self,
            runs=(*(self.runs if new_run else self.runs[:-1]), before + length),
            length=self.length + length,
            shard_size=self.shard_size + run_size(before + length, data) - run_size(before, data),
        )

    def cut(self, address: int) -> "Segment":
        """Give the part before `address`, which must be where a stripe starts."""
        starts, _ = _layout(self.runs, self.shape.data)
        length = address - self.start
        pairs = zip(starts, self.runs, strict=False)
        return self.with_runs(tuple(min(run, length - at) for at, run in pairs if at < length))

    def run_starts(self) -> list[int]:
        return [self.start + at for at in _layout(self.runs, self.shape.data)[0][:-1]]

    def sizes(self) -> list[int]:
        """Give the room that each shard takes."""
        return [self.shard_size] * len(self.shape.disks)

    def ranges(self) -> list[tuple[int, int]]:
        """Give the addresses that it holds."""
        return [(self.start, self.end)]

    def on_disks(self, disks: tuple[int, ...]) -> "Segment":
        return replace(self, shape=replace(self.shape, disks=disks))

    def addresses(self, stripe: Stripe, shard: int) -> tuple[int, int]:
        """Give those in one data block."""
        end = stripe.start + stripe.length
        start = min(stripe.start + shard * stripe.block, end)
        return start, min(start + stripe.block, end)

    def places(self, start: int, end: int) -> list[Place]:
        """Give the data blocks that hold a range of addresses."""
        places = []
        for stripe in self.stripes(start, end):
            size = stripe.block
            low, high = max(start - stripe.start, 0), min(end - stripe.start, stripe.length)
            for at in range(low - low % size, high, size):
                places.append((stripe, at // size, max(low - at, 0), min(high - at, size)))
        return places

    def stored_as(
        self, shard: int, stripes: Sequence[Stripe]
    ) -> tuple["Segment", int, Sequence[Stripe]]:
        """Give the shard and stripes under which blocks are sealed. Any left out are all zeros."""
        return self, shard, stripes

    def stripes(self, start: int, end: int) -> list[Stripe]:
        """Give the stripes that hold any of the addresses from `start` up to `end`."""
        data = self.shape.data
        starts, offsets = _layout(self.runs, data)
        low, high = max(start - self.start, 0), min(end - self.start, self.length)
        stripes = []
        run = bisect_right(starts, low) - 1
        while low < high:
            stripes += run_stripes(
                data,
                self.start + starts[run],
                offsets[run],
                self.runs[run],
                range(low - starts[run], high - starts[run]),
            )
            run += 1
            low = starts[run]
        return stripes


def run_stripes(data: int, start: int, offset: int, length: int, within: range) -> list[Stripe]:
    """Give the stripes of a run that hold the bytes `within` it."""
    full, stride = data * BLOCK, BLOCK + trailer_size(data)
    stripes = []
    for index in range(within.start // full, -(-min(within.stop, length) // full)):
        size = min(full, length - index * full)
        block = BLOCK if size == full else block_size(size, data)
        stripes.append(Stripe(start + index * full, size, offset + index * stride, block))
    return stripes
