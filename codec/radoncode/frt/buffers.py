"""What the codes on byte buffers share: their types, their cell size and their checks."""

from collections.abc import Callable, Sequence
from operator import index
from typing import TYPE_CHECKING, TypeAlias

__all__ = ["Buffer"]

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

    Buffer: TypeAlias = ReadableBuffer
else:  # collections.abc.Buffer came with Python 3.12.
    Buffer = bytes | bytearray | memoryview

Routine: TypeAlias = Callable[[Sequence[Buffer], Sequence[Buffer]], None]
"""Computes its second list of buffers from its first."""

CELL_BYTES = 256


def check_count(buffers: Sequence[object], count: int, what: str) -> None:
    if len(buffers) != count:
        raise ValueError(f"expected {count} {what}, not {len(buffers)}")


def check_shape(k: int, r: int, most: int) -> None:
    if index(k) < 1 or index(r) < 0 or k + r > most:
        raise ValueError(f"the code needs k ≥ 1, r ≥ 0 and k + r ≤ {most}, not k = {k}, r = {r}")
