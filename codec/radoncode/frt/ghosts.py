"""Row-solving: finding lost rows from the ghosts they leave where there should be zeros."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from radoncode.arguments import array_index, check_arithmetic, each
from radoncode.frt.arithmetic import Arithmetic, Cells
from radoncode.frt.transform import rotate, side_of

__all__ = ["solve_rows"]


def solve_rows(
    ghosts: ArrayLike,
    slopes: Sequence[int],
    arithmetic: Arithmetic = Arithmetic.INTEGERS,
    *,
    j0: int = 0,
) -> Cells:
    """Return one unknown row for each slope, given as many rows of their overlaid ghosts.

    `ghosts[j]` is the sum of the unknown rows, each rotated right by (j0 + j) × its slope. Rows
    have p cells, p being an odd prime, and add up to zero. The slopes differ mod p.
    """
    check_arithmetic(arithmetic)
    slopes = [array_index(slope, "a slope") for slope in each(slopes, "the slopes")]
    j0 = array_index(j0, "j0")
    sums = arithmetic.cells(ghosts)
    p = side_of(sums)
    if len(sums) != len(slopes):
        raise ValueError(f"{len(slopes)} slopes need as many rows of ghosts, not {len(sums)}")
    if len({slope % p for slope in slopes}) != len(slopes):
        raise ValueError(f"the slopes {slopes} must differ mod {p}")
    if arithmetic.total(sums, axis=1).any():
        raise ValueError("each row of ghosts must add up to zero; give the rows a parity column")

    solved = np.zeros_like(sums)
    for target in reversed(range(len(slopes))):
        slope, others = slopes[target], slopes[:target]
        row = cancel(sums[: target + 1], others, arithmetic)
        for other in others:
            row = integrate(row, slope - other, arithmetic)
        solved[target] = rotate(row, -j0 * slope)
        for j in range(target):
            sums[j] = arithmetic.subtract(sums[j], rotate(row, j * slope))
    return solved


def cancel(sums: Cells, slopes: Sequence[int], arithmetic: Arithmetic) -> Cells:
    """Remove the ghosts of `slopes` from one more row than that, which leaves a single row."""
    rows = list(sums)
    aligned_to = 0
    for slope in slopes:
        # Once a ghost stands at the same place in every row, neighbours' differences lack it.
        aligned = [rotate(row, -j * (slope - aligned_to)) for j, row in enumerate(rows)]
        rows = [arithmetic.subtract(upper, lower) for upper, lower in pairwise(aligned)]
        aligned_to = slope
    return np.asarray(rows[0])


def integrate(differences: Cells, step: int, arithmetic: Arithmetic) -> Cells:
    """Return the row w that adds up to zero and has `w[x] - w[x - step] == differences[x]`."""
    p = len(differences)
    walk = np.arange(1, p) * step % p
    row = np.zeros_like(differences)
    row[walk] = arithmetic.running_total(differences[walk])
    return arithmetic.subtract(row, arithmetic.divide(arithmetic.total(row), p))
