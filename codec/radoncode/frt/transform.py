"""The Finite Radon Transform of a p×p image, and its inverse."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from radoncode.frt.arithmetic import Arithmetic, Cells
from radoncode.frt.primes import is_odd_prime

__all__ = ["forward", "inverse"]


def forward(image: ArrayLike, arithmetic: Arithmetic = Arithmetic.INTEGERS) -> Cells:
    """Return the p + 1 projections of a p×p image, p being an odd prime.

    Cell t of projection m < p adds up `image[y][t + m*y]` over all y, with indices mod p.
    Projection p holds the row sums.
    """
    rows = arithmetic.cells(image)
    p = side_of(rows)
    if len(rows) != p:
        raise ValueError(f"an image must be square, not {len(rows)}×{p}")
    slanted = slanted_sums(rows, (-m for m in range(p)), arithmetic)
    return np.concatenate([slanted, arithmetic.total(rows, axis=1).swapaxes(0, 1)])


def inverse(projections: ArrayLike, arithmetic: Arithmetic = Arithmetic.INTEGERS) -> Cells:
    """Return the image whose `forward` transform is `projections`."""
    rows = arithmetic.cells(projections)
    p = side_of(rows)
    if len(rows) != p + 1:
        raise ValueError(f"an image of side {p} has {p + 1} projections, not {len(rows)}")
    totals = arithmetic.total(rows, axis=1)
    if (totals != totals[0]).any():
        raise ValueError("no image has these projections: their totals differ")
    # The p + 1 lines through a cell cover it p + 1 times, and every other cell once.
    lines = arithmetic.add(slanted_sums(rows[:p], range(p), arithmetic), rows[p][:, np.newaxis])
    return arithmetic.divide(arithmetic.subtract(lines, totals[:1]), p)


def side_of(rows: Cells) -> int:
    """Return p for rows of p cells."""
    if rows.ndim < 2 or not is_odd_prime(rows.shape[1]):
        raise ValueError(f"expected rows of p cells for an odd prime p, not the shape {rows.shape}")
    return int(rows.shape[1])


def rotate(row: Cells, shift: int) -> Cells:
    """Move every cell `shift` places to the right, around the end."""
    return row[(np.arange(len(row)) - shift) % len(row)]


def slanted_sums(rows: Cells, slopes: Iterable[int], arithmetic: Arithmetic) -> Cells:
    """For each slope, add up the rows with row y rotated by slope × y."""
    p = rows.shape[1]
    y, x = np.arange(len(rows))[:, np.newaxis], np.arange(p)
    sums = [arithmetic.total(rows[y, (x - slope * y) % p]) for slope in slopes]
    return np.concatenate([rows[:0], *sums])
