"""The non-systematic code on buffers: known answers, and every path against numpy."""

import random

import pytest

from radoncode.frt.paths import available_paths
from radoncode.frt.projection import ProjectionCode
from tests.support.frt import (
    dirty,
    encoded,
    every_loss,
    recovered,
    reference_stripe,
    sampled_losses,
    without,
)


def decoded(code, shards, lost):
    data = dirty(code.k, len(shards[0]))
    code.decode(without(shards, lost), data)
    return data


def check_losses(k, r, losses, cell_bytes):
    data, shards = reference_stripe(ProjectionCode, k, r, cell_bytes)
    for path in available_paths():
        code = ProjectionCode(k, r, path=path)
        assert encoded(code, data) == shards
        for lost, wanted in losses:
            assert decoded(code, shards, lost) == data, (path, lost)
            assert recovered(code, shards, lost, wanted) == [shards[m] for m in wanted]


@pytest.mark.parametrize("path", available_paths())
def test_eight_bytes_give_the_known_projections(path):
    shards = encoded(ProjectionCode(2, 3, path=path), [b"\1\2\3\4", b"\5\6\7\x08"])
    assert " ".join(map(bytearray.hex, shards)) == "0404040c 07050b08 060a0f01 090e0602 0d070503"


@pytest.mark.parametrize("n", range(1, 8))
def test_every_path_equals_numpy_on_every_erasure_pattern(n):
    for k in range(1, n + 1):
        check_losses(k, n - k, [(lost, lost) for lost in every_loss(n, n - k)], 256 + 3)


@pytest.mark.parametrize(("k", "r"), [(3, 7), (10, 4), (13, 4), (8, 12), (25, 5)])
def test_every_path_equals_numpy_on_sampled_patterns_of_larger_codes(k, r):
    check_losses(k, r, list(sampled_losses(k + r, r, 4)), 256 + 70)


@pytest.mark.parametrize(("k", "r"), [(4, 253), (120, 7)])
def test_the_widest_codes_recover_their_data(k, r):
    code = ProjectionCode(k, r)
    data = [random.Random(y).randbytes(code.alignment) for y in range(k)]
    assert decoded(code, encoded(code, data), range(r)) == data
