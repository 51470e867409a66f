"""Blocks as they lie in a shard: parity, checksums, and checked decoding. Pure.

A block's trailer holds the checksum of every data block in its stripe, so that a decoded block
can be checked though its own trailer is lost. A seal then ties the block and those checksums to
their place, so that a misplaced, stale or foreign block fails like a rotten one.
"""

import struct
from collections.abc import Collection, Iterator, Sequence
from functools import cache

from msgspec import Struct
from xxhash import xxh3_64_digest

from radoncode.frt.stripe import StripeCode
from radonfs.format.segment import BLOCK, Segment, Stripe, trailer_size

Bytes = bytes | bytearray | memoryview

_PLACE = struct.Struct("<16sIQ")

_code = cache(StripeCode)


class Block(Struct, frozen=True, gc=False):
    """A verified block, and the checksums of its stripe's data blocks."""

    payload: Bytes
    checksums: bytes


ZEROS = Block(bytes(BLOCK), xxh3_64_digest(bytes(BLOCK)))


def checksums_of(blocks: Sequence[Block | None], data: int) -> bytes:
    """Give a stripe's, from K of its blocks. A block of a column has only its own."""
    for block in blocks:
        if block and len(block.checksums) == 8 * data:
            return block.checksums
    return b"".join([block.checksums for block in blocks if block])


def _seal(segment: Segment, stripe: Stripe, shard: int, own: bytes, checksums: bytes) -> bytes:
    return xxh3_64_digest(_PLACE.pack(segment.id, shard, stripe.offset) + own + checksums)


def trailer(segment: Segment, stripe: Stripe, shard: int, block: Block) -> bytes:
    if shard < segment.shape.data:
        own = block.checksums[8 * shard : 8 * shard + 8]
    else:
        own = xxh3_64_digest(block.payload)
    return block.checksums + _seal(segment, stripe, shard, own, block.checksums)


def parity_of(segment: Segment, data: Sequence[Bytes]) -> list[bytearray]:
    shape = segment.shape
    parity = [bytearray(len(data[0])) for _ in range(shape.parity)]
    _code(shape.data, shape.parity).encode(data, parity)
    return parity


def encode(segment: Segment, data: Sequence[Bytes]) -> list[Block]:
    """Give all of a stripe's blocks from its data."""
    checksums = b"".join(map(xxh3_64_digest, data))
    return [Block(payload, checksums) for payload in (*data, *parity_of(segment, data))]


def verify(segment: Segment, stripe: Stripe, shard: int, raw: Bytes) -> Block | None:
    """Give the block that `raw` starts with, or None if it is damaged."""
    return next(verify_run(segment, (stripe,), shard, raw))


def verify_run(
    segment: Segment, stripes: Sequence[Stripe], shard: int, raw: Bytes
) -> Iterator[Block | None]:
    """Likewise for each of these neighbouring stripes."""
    view, start, tail = memoryview(raw), stripes[0].offset, trailer_size(segment.shape.data)
    for stripe in stripes:
        end = stripe.offset - start + stripe.block
        payload, found = view[end - stripe.block : end], view[end : end + tail].tobytes()
        checksums = found[: tail - 8]
        seal = _seal(segment, stripe, shard, xxh3_64_digest(payload), checksums)
        yield Block(payload, checksums) if found == checksums + seal else None


def decode(
    segment: Segment, blocks: Sequence[Block | None], wanted: Collection[int]
) -> dict[int, Block] | None:
    """Give the `wanted` absent blocks, or None if they cannot be had with certainty."""
    shape = segment.shape
    good = [block for block in blocks if block]
    if len(good) < shape.data:
        return None
    if not wanted:
        return {}
    size, checksums = len(good[0].payload), checksums_of(good, shape.data)
    # Parity has no checksum in the other blocks, so it is made from data that has been checked.
    with_parity = max(wanted) >= shape.data
    absent = [s for s in range(shape.data) if not blocks[s] and (with_parity or s in wanted)]
    made = {shard: bytearray(size) for shard in absent}
    payloads = [block.payload if block else None for block in blocks]
    if made:
        _code(shape.data, shape.parity).recover(payloads, made)
    for shard, payload in made.items():
        if xxh3_64_digest(payload) != checksums[8 * shard : 8 * shard + 8]:
            return None
    if with_parity:
        data = [payloads[shard] or made[shard] for shard in range(shape.data)]
        made.update(enumerate(parity_of(segment, data), shape.data))
    return {shard: Block(made[shard], checksums) for shard in wanted}
