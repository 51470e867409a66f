"""The fast transform equals the sum that defines it, and is taken where it is the faster."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from radoncode import Arithmetic, forward, inverse
from radoncode.frt import _ntt, sums
from radoncode.frt.fourier import fourier_sums

INTEGERS, MOD256, XOR = Arithmetic
either_way = pytest.mark.parametrize("is_fourier", [False, True], ids=["direct", "fourier"])


def defined_sum(image, slope, arithmetic):
    """Follow the definition, with none of the windows of `sums.slanted_sums`."""
    rotated = [np.roll(row, slope * y, axis=0) for y, row in enumerate(image)]
    return arithmetic.total(np.stack(rotated))[0]


def noise(shape, bits, rng):
    """Signed integers, half of them at the ends of their range."""
    most = (1 << bits) - 1
    picks = [(most, -most, rng.randint(-most, most), 0) for _ in range(np.prod(shape, dtype=int))]
    return np.array([rng.choice(pick) for pick in picks], object).reshape(shape)


def run(function, cells, arithmetic, is_fourier):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sums, "fourier_is_faster", lambda *_: is_fourier)
        return function(cells, arithmetic)


@either_way
@pytest.mark.parametrize("arithmetic", Arithmetic)
@settings(max_examples=40)
@given(
    p=st.sampled_from([3, 5, 7, 11, 17, 19, 31, 37]),
    cell=st.sampled_from([(), (1,), (3,), (2, 2)]),
    bits=st.integers(0, 300),
    seed=st.integers(0, 1 << 32),
)
def test_either_way_equals_the_definition_and_inverts(is_fourier, arithmetic, p, cell, bits, seed):
    values = noise((p, p, *cell), bits, random.Random(seed))
    image = arithmetic.cells(values if arithmetic is INTEGERS else values % 256)
    projections = run(forward, image, arithmetic, is_fourier)
    assert projections[:p].tolist() == [
        defined_sum(image, -m, arithmetic).tolist() for m in range(p)
    ]
    restored = run(inverse, projections, arithmetic, is_fourier)
    assert restored.tolist() == image.tolist()
    cell_type = int if arithmetic is INTEGERS else np.uint8
    assert {*map(type, projections.flat), *map(type, restored.flat)} == {cell_type}


@pytest.mark.parametrize("p", [3, 7, 31])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_greatest_sums_of_every_length_are_exact(p, sign):
    for bits in range(240):
        for value in sign * (2**bits - 1), sign * 2**bits:
            assert set(fourier_sums(np.full((p, p), value, object), INTEGERS).flat) == {p * value}


@pytest.mark.parametrize("arithmetic", [MOD256, XOR])
@pytest.mark.parametrize("p", [3, 7, 127, 131])
def test_counts_of_bits_do_not_spill_into_each_other(arithmetic, p):
    total = 255 if arithmetic is XOR else 255 * p % 256
    assert set(fourier_sums(np.full((p, p), 255, np.uint8), arithmetic).flat) == {total}


@pytest.mark.parametrize("arithmetic", Arithmetic)
@pytest.mark.parametrize("p", [257, 263, pytest.param(1031, marks=pytest.mark.soak)])
def test_large_images_equal_the_definition(arithmetic, p):
    bound = 1 << 32 if arithmetic is INTEGERS else 256
    image = arithmetic.cells(np.random.default_rng(p).integers(0, bound, (p, p)))
    projections = run(forward, image, arithmetic, True)
    for m in 0, 1, 100, p - 1:
        assert np.array_equal(projections[m], defined_sum(image, -m, arithmetic))
    assert np.array_equal(run(inverse, projections, arithmetic, True), image)


@either_way
def test_projections_of_no_image_are_refused_either_way(is_fourier):
    projections = forward(noise((17, 17), 70, random.Random(0)))
    projections[3, :2] += 1, -1
    with pytest.raises(ValueError, match="17 does not divide"):
        run(inverse, projections, INTEGERS, is_fourier)


@pytest.mark.parametrize("arithmetic", Arithmetic)
def test_cells_with_nothing_in_them_have_a_transform(arithmetic):
    projections = forward(np.zeros((17, 17, 0), int), arithmetic)
    assert (projections.shape, inverse(projections, arithmetic).shape) == ((18, 17, 0), (17, 17, 0))


def test_the_choice_follows_the_size_of_the_image_and_of_its_cells():
    words = np.full((257, 257), 2**32 - 1, object)
    assert sums.fourier_is_faster(words, INTEGERS)
    words[0, 0] = 1 << 100_000
    assert not sums.fourier_is_faster(words, INTEGERS)
    assert not sums.fourier_is_faster(np.zeros((257, 257, 256), np.uint8), XOR)
    assert sums.fourier_is_faster(np.broadcast_to(np.uint8(0), (8191, 8191)), XOR)


@pytest.mark.parametrize(
    ("words", "p", "size", "modulus"),
    [(8, 3, 4, 13), (0, 3, 4, 13), (9, 0, 4, 13), (9, 3, 2, 13), (9, 3, 6, 13), (9, 3, 4, 0)],
)
def test_the_c_loop_refuses_sizes_that_do_not_fit(words, p, size, modulus):
    with pytest.raises(ValueError, match="square images"):
        _ntt.slanted_sums(np.zeros(words, np.int64), p, size, modulus, 2)
