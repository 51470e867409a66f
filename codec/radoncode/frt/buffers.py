"""What counts as a shard's buffer, and how its bytes are laid out as rows of cells."""

from collections.abc import Callable, Iterable, Sequence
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


def present_in(shards: Sequence[Buffer | None], k: int, n: int) -> dict[int, Buffer]:
    """Return the shards that are there, by number, after checking that they are enough."""
    check_count(shards, n, "shards, with None for each absent one")
    present = {number: shard for number, shard in enumerate(shards) if shard is not None}
    if len(present) < k:
        raise ValueError(f"recovery needs {k} of the {n} shards, and has only {len(present)}")
    return present


def check_wanted(wanted: Iterable[int], shards: Sequence[Buffer | None]) -> None:
    for number in wanted:
        if not 0 <= number < len(shards) or shards[number] is not None:
            raise ValueError(f"cannot recover shard {number}: it is not one of the absent shards")
