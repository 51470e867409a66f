"""The Finite Radon Transform of a p×p image, and its inverse."""

import numpy as np
from numpy.typing import ArrayLike

from radoncode.arguments import check_arithmetic
from radoncode.frt.arithmetic import Arithmetic, Cells
from radoncode.frt.primes import is_odd_prime
from radoncode.frt.sums import all_slanted_sums

__all__ = ["forward", "inverse"]


def forward(image: ArrayLike, arithmetic: Arithmetic = Arithmetic.INTEGERS) -> Cells:
    """Return the p + 1 projections of a p×p image, p being an odd prime.

    Cell t of projection m < p adds up `image[y][t + m*y]` over all y, with indices mod p.
    Projection p holds the row sums. A large image takes O(p² log p) steps, all of them exact.
    """
    check_arithmetic(arithmetic)
    rows = arithmetic.cells(image)
    p = side_of(rows)
    if len(rows) != p:
        raise ValueError(f"an image must be square, not {len(rows)}×{p}")
    slanted = all_slanted_sums(rows, arithmetic)[-np.arange(p)]
    return np.concatenate([slanted, arithmetic.total(rows, axis=1).swapaxes(0, 1)])


def inverse(projections: ArrayLike, arithmetic: Arithmetic = Arithmetic.INTEGERS) -> Cells:
    """Return the image whose `forward` transform is `projections`."""
    check_arithmetic(arithmetic)
    rows = arithmetic.cells(projections)
    p = side_of(rows)
    if len(rows) != p + 1:
        raise ValueError(f"an image of side {p} has {p + 1} projections, not {len(rows)}")
    totals = arithmetic.total(rows, axis=1)
    if (totals != totals[0]).any():
        raise ValueError("no image has these projections: their totals differ")
    # The p + 1 lines through a cell cover it p + 1 times, and every other cell once.
    lines = arithmetic.add(all_slanted_sums(rows[:p], arithmetic), rows[p][:, np.newaxis])
    return arithmetic.divide(arithmetic.subtract(lines, totals[:1]), p)


def side_of(rows: Cells) -> int:
    """Return p for rows of p cells."""
    if rows.ndim < 2 or not is_odd_prime(rows.shape[1]):
        raise ValueError(f"expected rows of p cells for an odd prime p, not the shape {rows.shape}")
    return int(rows.shape[1])


def rotate(row: Cells, shift: int) -> Cells:
    """Move every cell `shift` places to the right, around the end."""
    return row[(np.arange(len(row)) - shift) % len(row)]
