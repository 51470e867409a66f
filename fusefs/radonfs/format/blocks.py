"""Blocks as they lie in a shard: parity, checksums, and checked decoding. Pure.

A block's trailer holds the checksum of every data block in its stripe, so that a decoded block
can be checked though its own trailer is lost. A seal then ties the block and those checksums to
their place, so that a misplaced, stale or foreign block fails like a rotten one.
"""

import struct
from collections.abc import Collection, Sequence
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
    good = [block.checksums for block in blocks if block]
    return next((each for each in good if len(each) == 8 * data), b"".join(good))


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


def verify(segment: Segment, stripe: Stripe, shard: int, raw: memoryview) -> Block | None:
    """Give the block that `raw` starts with, or None if it is damaged."""
    end = stripe.block + trailer_size(segment.shape.data)
    payload, checksums = raw[: stripe.block], bytes(raw[stripe.block : end - 8])
    seal = _seal(segment, stripe, shard, xxh3_64_digest(payload), checksums)
    return Block(payload, checksums) if raw[end - 8 : end] == seal else None


def decode(
    segment: Segment, blocks: Sequence[Block | None], wanted: Collection[int]
) -> dict[int, Block] | None:
    """Give the `wanted` absent blocks, or None if they cannot be had with certainty."""
    shape = segment.shape
    good = [block for block in blocks if block]
    if len(good) < shape.data:
        return None
    size, checksums = len(good[0].payload), checksums_of(blocks, shape.data)
    # Parity has no checksum in the other blocks, so it is made from data that has been checked.
    with_parity = any(shard >= shape.data for shard in wanted)
    absent = [s for s in range(shape.data) if not blocks[s] and (with_parity or s in wanted)]
    made = {shard: bytearray(size) for shard in absent}
    payloads = [block.payload if block else None for block in blocks]
    if made:
        _code(shape.data, shape.parity).recover(payloads, made)
    if any(xxh3_64_digest(made[s]) != checksums[8 * s : 8 * s + 8] for s in made):
        return None
    if with_parity:
        data = [payloads[shard] or made[shard] for shard in range(shape.data)]
        made.update(enumerate(parity_of(segment, data), shape.data))
    return {shard: Block(made[shard], checksums) for shard in wanted}
