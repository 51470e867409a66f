"""Square matrices over GF(2), written as row masks: bit j of mask i is row i, column j."""

from functools import reduce
from operator import xor

Matrix = tuple[int, ...]


def add(a: Matrix, b: Matrix) -> Matrix:
    return tuple(map(xor, a, b))


def multiply(a: Matrix, b: Matrix) -> Matrix:
    return tuple(reduce(xor, (row for j, row in enumerate(b) if mask >> j & 1), 0) for mask in a)


def invert(matrix: Matrix) -> Matrix | None:
    """Give the inverse, or None if there is none."""
    size = len(matrix)
    rows = [mask | 1 << size + i for i, mask in enumerate(matrix)]
    for column in range(size):
        at = next((i for i in range(column, size) if rows[i] >> column & 1), None)
        if at is None:
            return None
        pivot = rows.pop(at)
        rows = [row ^ pivot if row >> column & 1 else row for row in rows]
        rows.insert(column, pivot)
    return tuple(row >> size for row in rows)
