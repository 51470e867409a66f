"""The paper's two erasure codes on numpy arrays: the reference that the C kernel must equal.

Data is k rows of p − 1 cells, p being an odd prime. A packet is a row of p cells that add up to
zero, so its last cell need not be sent: `add_parity_column` brings it back. Decoders take a
mapping from packet number to packet, with k entries or more, and trust what is in it.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from radoncode.arguments import array_index, check_arithmetic, check_members, integer
from radoncode.frt.arithmetic import Arithmetic, Cells
from radoncode.frt.ghosts import solve_rows
from radoncode.frt.sums import slanted_sums
from radoncode.frt.transform import side_of

__all__ = [
    "add_parity_column",
    "decode_projections",
    "decode_systematic",
    "encode_projections",
    "encode_systematic",
]


def add_parity_column(rows: ArrayLike, arithmetic: Arithmetic) -> Cells:
    """Give each row of p − 1 cells the last cell that makes it add up to zero."""
    check_arithmetic(arithmetic)
    cells = arithmetic.cells(rows)
    if cells.ndim < 2:
        raise ValueError(f"expected rows of cells, not the shape {cells.shape}")
    return np.concatenate([cells, arithmetic.negate(arithmetic.total(cells, axis=1))], axis=1)


def encode_systematic(
    data: ArrayLike, arithmetic: Arithmetic, *, n: int | None = None, j0: int | None = None
) -> Cells:
    """Return n packets (p by default), of which the first k begin with the data.

    They are the top rows of an image that is zero below them, and whose n − k projections from
    number `j0` (k by default) onwards vanish.
    """
    rows = add_parity_column(data, arithmetic)
    return restore_rows(dict(enumerate(rows)), len(rows), arithmetic, n=n, j0=j0)


def decode_systematic(
    packets: Mapping[int, ArrayLike],
    k: int,
    arithmetic: Arithmetic,
    *,
    n: int | None = None,
    j0: int | None = None,
) -> Cells:
    """Return the data, from any k packets that `encode_systematic` made with this n and j0."""
    return restore_rows(packets, k, arithmetic, n=n, j0=j0)[:k, :-1]


def encode_projections(data: ArrayLike, arithmetic: Arithmetic) -> Cells:
    """Return p packets: the slanted projections of an image with the data on top of zeros."""
    rows = add_parity_column(data, arithmetic)
    p = side_of(rows)
    _check_counts(len(rows), p, p)
    return slanted_sums(rows, (-m for m in range(p)), arithmetic)


def decode_projections(packets: Mapping[int, ArrayLike], k: int, arithmetic: Arithmetic) -> Cells:
    """Return the data, from any k packets that `encode_projections` made."""
    projections, lost = _lay_out(packets, k, None, arithmetic)
    ghosts = slanted_sums(projections, range(k, k + len(lost)), arithmetic)
    projections[lost] = solve_rows(arithmetic.negate(ghosts), lost, arithmetic, j0=k)
    image = slanted_sums(projections, range(k), arithmetic)
    return arithmetic.divide(image, len(projections))[:, :-1]


def restore_rows(
    packets: Mapping[int, ArrayLike],
    k: int,
    arithmetic: Arithmetic,
    *,
    n: int | None,
    j0: int | None,
) -> Cells:
    """Return all n packets of the systematic code. Encoding is the case of lost parity."""
    rows, lost = _lay_out(packets, k, n, arithmetic)
    first = k if j0 is None else array_index(j0, "j0")
    ghosts = slanted_sums(rows, (-(first + j) for j in range(len(lost))), arithmetic)
    rows[lost] = solve_rows(arithmetic.negate(ghosts), [-y for y in lost], arithmetic, j0=first)
    return rows


def _lay_out(
    packets: Mapping[int, ArrayLike], k: int, n: int | None, arithmetic: Arithmetic
) -> tuple[Cells, list[int]]:
    """Return the n packets with zeros for the lost ones, and the numbers of those."""
    check_arithmetic(arithmetic)
    check_members(packets, "the packets", "a dict of them by number", "values")
    if array_index(k, "k") < 1:
        raise ValueError(f"k must be at least 1, not {k}")
    if len(packets) < k:
        raise ValueError(f"decoding needs {k} packets, and has only {len(packets)}")
    received = np.stack([arithmetic.cells(packet) for packet in packets.values()])
    p = side_of(received)
    n = p if n is None else integer(n, "n")
    _check_counts(k, n, p)
    if not all(0 <= array_index(number, "a packet's number") < n for number in packets):
        raise ValueError(f"packets are numbered 0 to {n - 1}, not {sorted(packets)}")
    if arithmetic.total(received, axis=1).any():
        raise ValueError("a packet does not add up to zero: it is damaged, so leave it out")
    rows = np.zeros((n, *received.shape[1:]), received.dtype)
    rows[list(packets)] = received
    return rows, [number for number in range(n) if number not in packets]


def _check_counts(k: int, n: int, p: int) -> None:
    if not 1 <= k <= n <= p:
        raise ValueError(f"the code needs 1 ≤ k ≤ n ≤ p, not k = {k}, n = {n}, p = {p}")
