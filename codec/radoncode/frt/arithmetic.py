"""The three number systems in which the transform is exact."""

from enum import Enum
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

__all__ = ["Arithmetic", "Cells"]

Cells: TypeAlias = NDArray[Any]
"""An array of cells. Axes after those that a function names lie inside one cell."""


class Arithmetic(Enum):
    """How cells add. XOR and MOD256 work on bytes; INTEGERS on Python's, which never overflow."""

    INTEGERS = "integers"
    MOD256 = "mod256"
    XOR = "xor"

    def cells(self, values: ArrayLike) -> Cells:
        """Return a copy of `values` as cells, or raise ValueError if they would not fit."""
        array = np.asarray(values)
        if array.dtype.kind not in "iu":
            # numpy turns a list into floats when no one integer type holds all of it.
            array = np.asarray(values, dtype=object)
            kinds = set(map(type, array.flat))
            if not all(issubclass(kind, int | np.integer) for kind in kinds):
                raise ValueError("cells must be whole numbers")
            if kinds != {int}:
                array = np.vectorize(int, otypes=[object])(array)
        if self is Arithmetic.INTEGERS:
            return array.astype(object)
        if array.dtype != np.uint8 and ((array < 0) | (array > 255)).any():
            raise ValueError(f"{self.value} cells must be 0 to 255; use INTEGERS for others")
        return array.astype(np.uint8)

    def add(self, left: Cells, right: Cells) -> Cells:
        return left ^ right if self is Arithmetic.XOR else left + right

    def negate(self, cells: Cells) -> Cells:
        return cells if self is Arithmetic.XOR else -cells

    def subtract(self, left: Cells, right: Cells) -> Cells:
        return left ^ right if self is Arithmetic.XOR else left - right

    def total(self, cells: Cells, axis: int = 0) -> Cells:
        """Add up along `axis`, which stays, with length one."""
        operation = np.bitwise_xor if self is Arithmetic.XOR else np.add
        return np.asarray(operation.reduce(cells, axis, dtype=cells.dtype, keepdims=True))

    def running_total(self, cells: Cells) -> Cells:
        """Return the sums of the first one, two, three... entries."""
        operation = np.bitwise_xor if self is Arithmetic.XOR else np.add
        return operation.accumulate(cells, dtype=cells.dtype)

    def divide(self, cells: Cells, p: int) -> Cells:
        """Undo adding each cell up `p` times, for an odd `p`."""
        if self is Arithmetic.XOR:
            return cells
        if self is Arithmetic.MOD256:
            return cells * np.uint8(pow(p, -1, 256))
        if (cells % p).any():
            raise ValueError(f"no image of integers gives these sums: {p} does not divide them")
        return cells // p
