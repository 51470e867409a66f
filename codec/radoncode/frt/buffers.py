"""What the codes on byte buffers share: their types, their cell size and their checks."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeAlias

from radoncode.errors import WrongClassError, WrongTypeError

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


def wrong_buffers(error: TypeError | AttributeError) -> WrongTypeError:
    """Explain a failed call. Checking every buffer beforehand would slow the calls that work."""
    kind = WrongTypeError if isinstance(error, TypeError) else WrongClassError
    return kind(f"give shards as lists of buffers, and `out` as a dict of them by number: {error}")
