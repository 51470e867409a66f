"""Single parity: one share more than the data, which makes all of them add up to zero.

After "Optimal erasure codes", part of an unsigned, undated article on erasure codes.
"""

from collections.abc import Sequence
from math import prod
from typing import TYPE_CHECKING

from radoncode.arguments import check_arithmetic, integer, whole_number
from radoncode.errors import CodeError, WrongIndexError
from radoncode.linear import LinearCode

if TYPE_CHECKING:
    from radoncode.frt.arithmetic import Arithmetic


class ParityCode(LinearCode):
    """The last share is the XOR of the k before it."""

    name = "parity"

    def __init__(self, k: int, n: int | None = None) -> None:
        k = integer(k, "k")
        if n is not None and whole_number(n, "n") != k + 1:
            raise CodeError(f"the {self.name} code has n = k + 1, not k = {k} and n = {n}")
        super().__init__(k, k + 1, max_n=256)

    def _matrix(self, known: tuple[int, ...], wanted: tuple[int, ...]) -> bytes:
        lost = set(wanted) - set(known)
        return bytes(i == j or i in lost for i in wanted for j in known)


def parity_of(values: Sequence[int], arithmetic: "Arithmetic") -> int:
    """Give minus the sum: the parity of data values, or the lost one given all the others."""
    check_arithmetic(arithmetic)
    try:
        cells = arithmetic.cells(values)
    except ValueError as error:
        raise CodeError(str(error)) from None
    if not cells.ndim or prod(cells.shape[1:]) != 1:
        raise WrongIndexError("the values must be one flat list of integers, such as [10, 20]")
    return int(arithmetic.negate(arithmetic.total(cells)).item())
