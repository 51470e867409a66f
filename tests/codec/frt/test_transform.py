"""The forward and inverse transform, in each number system."""

import numpy as np
import pytest

from radoncode.frt.arithmetic import Arithmetic
from radoncode.frt.sums import slanted_sums
from radoncode.frt.transform import forward, inverse

IMAGE = [[1, 2, 3], [4, 5, 6], [7, 8, 9]]


def test_each_projection_adds_up_the_cells_on_its_lines():
    letters = "abcdefghi"
    projections = forward(np.eye(9, dtype=int).reshape(3, 3, 9))
    lines = [
        " ".join("".join(letters[i] for i in np.flatnonzero(cell)) for cell in projection)
        for projection in projections
    ]
    assert lines == ["adg beh cfi", "aei bfg cdh", "afh bdi ceg", "abc def ghi"]


def test_the_small_image_has_the_known_projections():
    assert forward(IMAGE).tolist() == [[12, 15, 18], [15, 15, 15], [15, 15, 15], [6, 15, 24]]
    under_xor = [[2, 15, 12], [13, 3, 15], [15, 15, 1], [0, 7, 6]]
    assert forward(IMAGE, Arithmetic.XOR).tolist() == under_xor


def test_back_projection_gives_p_times_the_image_plus_its_total():
    projections = forward(IMAGE)
    lines = slanted_sums(projections[:3], range(3), Arithmetic.INTEGERS) + projections[3][:, None]
    assert lines.tolist() == [[48, 51, 54], [57, 60, 63], [66, 69, 72]]


def test_division_mod_256_multiplies_by_the_known_inverses():
    one = Arithmetic.MOD256.cells([1])
    inverses = [Arithmetic.MOD256.divide(one, p)[0] for p in (3, 5, 7, 11, 13, 17)]
    assert inverses == [171, 205, 183, 163, 197, 241]


@pytest.mark.parametrize("arithmetic", Arithmetic)
@pytest.mark.parametrize("shape", [(3, 3), (5, 5, 4), (17, 17), (31, 31, 2, 2)])
def test_the_inverse_restores_any_image(arithmetic, shape):
    image = np.random.default_rng(1).integers(0, 256, shape)
    assert inverse(forward(image, arithmetic), arithmetic).tolist() == image.tolist()


@pytest.mark.parametrize("largest", [2**63 - 1, 2**64 - 1, 10**40])
def test_integers_never_overflow(largest):
    image = [[largest, -1, largest]] * 3
    assert forward(image)[0, 0] == 3 * largest
    assert inverse(forward(image)).tolist() == image


@pytest.mark.parametrize(
    ("function", "cells", "arithmetic", "message"),
    [
        (forward, np.zeros((2, 2), int), Arithmetic.XOR, "odd prime"),
        (forward, np.zeros((9, 9), int), Arithmetic.XOR, "odd prime"),
        (forward, [1, 2, 3], Arithmetic.XOR, "odd prime"),
        (forward, np.zeros((2, 3), int), Arithmetic.XOR, "square"),
        (forward, np.full((3, 3), 0.5), Arithmetic.INTEGERS, "whole numbers"),
        (forward, np.full((3, 3), 256), Arithmetic.MOD256, "0 to 255"),
        (forward, np.full((3, 3), -1), Arithmetic.XOR, "0 to 255"),
        (inverse, IMAGE, Arithmetic.INTEGERS, "4 projections"),
        (inverse, [*IMAGE, [0, 0, 0]], Arithmetic.INTEGERS, "totals differ"),
        (inverse, [[1, -1, 0]] + [[0, 0, 0]] * 3, Arithmetic.INTEGERS, "does not divide"),
    ],
)
def test_what_has_no_transform_is_refused(function, cells, arithmetic, message):
    with pytest.raises(ValueError, match=message):
        function(cells, arithmetic)
