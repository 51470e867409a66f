"""Shards that outgrow the caches are written another way, with the same bytes."""

import mmap

import numpy as np
import pytest

from radoncode.frt.stripe import StripeCode
from tests.support.frt import KERNEL_PATHS, encoded, without

MARGIN = 4096


def stripe(k, tail):
    """Just over 16 MiB in all, with `tail` bytes after the whole rows."""
    length = ((16 << 20) // (k + 2) // 4096 + 1) * 4096 + tail
    data = [np.random.default_rng(y).bytes(length) for y in range(k)]
    return [*map(bytes, encoded(StripeCode(k, 2, path="portable"), data))]


def check_recovery(path, shards, lost, offsets):
    """Recover each shard in `offsets` into a buffer that starts so far into a cache line."""
    length = len(shards[0])
    pages = {y: mmap.mmap(-1, length + 2 * MARGIN) for y in offsets}
    for page in pages.values():
        page[:] = b"\xa5" * len(page)
    out = {y: memoryview(pages[y])[MARGIN + offset :][:length] for y, offset in offsets.items()}
    StripeCode(len(shards) - 2, 2, path=path).recover(without(shards, lost), out)
    for y, offset in offsets.items():
        expected = b"\xa5" * (MARGIN + offset) + shards[y] + b"\xa5" * (MARGIN - offset)
        is_equal = pages[y][:] == expected
        assert is_equal, (lost, offsets)


@pytest.mark.parametrize("path", [path for path in KERNEL_PATHS if path != "portable"])
@pytest.mark.parametrize(("k", "tail"), [(1, 16), (4, 0), (7, 1600)])
def test_large_outputs_are_right_at_any_address_and_stay_inside_their_buffers(path, k, tail):
    shards = stripe(k, tail)
    for lost, offsets in [
        ((k, k + 1), (0, 0)),
        ((k, k + 1), (16, 32)),
        ((0, k + 1), (48, 0)),
        ((k, 0), (32, 48)),
        ((0, 1), (16, 5)),
        ((0, 2), (16,)),
    ]:
        check_recovery(path, shards, lost, dict(zip(lost, offsets, strict=False)))
