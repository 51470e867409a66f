"""The systematic code on buffers: known answers, and every path against numpy."""

import random
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import pytest

from radoncode.frt import plans
from radoncode.frt.paths import available_paths
from radoncode.frt.stripe import StripeCode, WideStripeCode
from tests.support.frt import (
    KERNEL_PATHS,
    encoded,
    every_loss,
    recovered,
    reference_stripe,
    sampled_losses,
)

KNOWN_PARITY = {
    4: ["112964a4796176ec002c8e26c05b3e79", "9ca313646a661b2817bbd613a956f6d3"],
    3: [
        "c89464f34d8113e25de9835fa6d60e84",
        "99da3422be15b679554fe721c1558a7d",
        "66d192b53df6ff0ca65f51fd40be1081",
    ],
}


@pytest.mark.parametrize("path", available_paths())
@pytest.mark.parametrize("k", KNOWN_PARITY)
@pytest.mark.parametrize("cells", [[1], [256, 256, 100]])
def test_the_known_parity_appears_in_every_byte_of_every_row(path, k, cells):
    def laid_out(row):
        return b"".join(bytes([value]) * cell for cell in cells for value in row)

    values = [(37 * i * i + 11 * i + 1) % 251 for i in range(16 * k)]
    data = [laid_out(values[16 * y : 16 * y + 16]) for y in range(k)]
    parity = [laid_out(bytes.fromhex(row)) for row in KNOWN_PARITY[k]]
    assert encoded(StripeCode(k, len(parity), path=path), data)[k:] == parity


@pytest.mark.parametrize("r", range(5))
@pytest.mark.parametrize("k", range(1, 11))
def test_every_path_equals_numpy_on_every_erasure_pattern(k, r):
    data, shards = reference_stripe(StripeCode, k, r, 256 + 3)
    for path in available_paths():
        code = StripeCode(k, r, path=path)
        assert encoded(code, data) == shards
        for lost in every_loss(k + r, r):
            assert recovered(code, shards, lost, lost) == [shards[i] for i in lost], (path, lost)


@pytest.mark.parametrize("path", KERNEL_PATHS)
@pytest.mark.parametrize("k", [1, 2, 3, 4, 5, 6, 7, 15])
def test_any_two_shards_are_recovered_together_or_alone(path, k):
    _, shards = reference_stripe(StripeCode, k, 2, 2 * 256)
    code = StripeCode(k, 2, path=path)
    for lost in combinations(range(k + 2), 2):
        for wanted in lost, lost[::-1], lost[:1], lost[1:]:
            assert recovered(code, shards, lost, wanted) == [shards[i] for i in wanted]


@pytest.mark.parametrize(
    ("k", "r"),
    [*((k, 17 - k) for k in range(1, 17)), (2, 11), (6, 6), (12, 4), (16, 2), (4, 28), (40, 20)],
)
def test_every_path_equals_numpy_on_sampled_patterns_of_larger_codes(k, r):
    data, shards = reference_stripe(WideStripeCode, k, r, 256 + 70)
    for path in KERNEL_PATHS:
        code = WideStripeCode(k, r, path=path)
        assert encoded(code, data) == shards
        for lost, wanted in sampled_losses(k + r, r, 6):
            assert recovered(code, shards, lost, wanted) == [shards[i] for i in wanted]


@pytest.mark.parametrize(("k", "r"), [(250, 7), (3, 253)])
def test_the_widest_codes_recover_their_data(k, r):
    code = WideStripeCode(k, r)
    data = [random.Random(y).randbytes(code.alignment) for y in range(k)]
    assert recovered(code, encoded(code, data), range(r), range(3)) == data[:3]


def test_the_wide_code_takes_the_least_prime_from_seventeen():
    primes = [WideStripeCode(1, n - 1).p for n in (1, 17, 18, 20, 252, 257)]
    assert primes == [17, 17, 19, 23, 257, 257]


@pytest.mark.parametrize("path", KERNEL_PATHS)
@pytest.mark.parametrize(("k", "r"), [(4, 2), (10, 4)])
def test_shards_long_enough_to_be_prefetched_equal_numpy(path, k, r):
    data, shards = reference_stripe(StripeCode, k, r, 150 * 256 + 64)
    assert encoded(StripeCode(k, r, path=path), data) == shards


def test_wanting_fewer_shards_takes_fewer_steps():
    def steps(present, wanted):
        return len(plans.restore_rows(17, 10, 14, present, wanted).steps)

    assert steps(range(1, 14), [0]) == 1
    assert steps(range(4, 14), [0]) < steps(range(4, 14), [0, 1]) < steps(range(4, 14), range(4))


def test_threads_may_share_a_code():
    code = StripeCode(8, 3)
    _, shards = reference_stripe(StripeCode, 8, 3, 4096)
    losses = every_loss(11, 3)
    with ThreadPoolExecutor(4) as threads:
        results = threads.map(lambda lost: recovered(code, shards, lost, lost), losses)
        for lost, result in zip(losses, results, strict=True):
            assert result == [shards[i] for i in lost]
