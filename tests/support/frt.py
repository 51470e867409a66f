"""Seeded stripes and erasure patterns for the FRT tests."""

import random
from itertools import combinations

from radoncode.frt.paths import available_paths
from radoncode.frt.stripe import StripeCode

KERNEL_PATHS = [path for path in available_paths() if path != "numpy"]


def dirty(count, length):
    """Return output buffers that are not zero, so that a byte left unwritten shows."""
    return [bytearray(b"\xa5" * length) for _ in range(count)]


def reference_stripe(code_type, k, r, cell_bytes):
    """Return random data with that many bytes for each column, and its shards by numpy."""
    code = code_type(k, r, path="numpy")
    rng = random.Random(f"{k} {r} {cell_bytes}")
    data = [rng.randbytes(cell_bytes * code.alignment) for _ in range(k)]
    return data, encoded(code, data)


def encoded(code, data):
    """Return all k + r shards."""
    kept = list(data) if isinstance(code, StripeCode) else []
    made = dirty(code.k + code.r - len(kept), len(data[0]))
    code.encode(data, made)
    return kept + made


def without(shards, lost):
    return [None if number in lost else shard for number, shard in enumerate(shards)]


def recovered(code, shards, lost, wanted):
    out = dict(zip(wanted, dirty(len(wanted), len(shards[0])), strict=True))
    code.recover(without(shards, lost), out)
    return list(out.values())


def every_loss(n, most):
    return [lost for count in range(most + 1) for lost in combinations(range(n), count)]


def sampled_losses(n, most, count):
    """Yield lost shards and some of them that are wanted, both in random order."""
    rng = random.Random(f"{n} {most}")
    for turn in range(count):
        lost = rng.sample(range(n), rng.randint(1, most) if turn % 3 == 2 else most)
        yield lost, rng.sample(lost, rng.randint(1, len(lost)) if turn else most)
