"""Calls Intel's ISA-L, as bundled in the pyeclib wheel, directly on a benchmark's buffers."""

import ctypes
import mmap
from collections.abc import Callable, Sequence
from functools import partial
from importlib import metadata

__all__ = ["Isal", "find_isal"]

# Each path's routine, and the one that lays out its tables. "best" is ISA-L's own choice.
_ROUTINES = {
    "best": ("ec_encode_data", "ec_init_tables"),
    "avx2": ("ec_encode_data_avx2", "ec_init_tables_base"),
}
_TABLE_BYTES_PER_COEFFICIENT = 32


class Isal:
    """Reed-Solomon with a Cauchy matrix, the code that ISA-L is made for."""

    def __init__(self, library: ctypes.CDLL) -> None:
        self._library = library

    def coder(
        self, path: str, k: int, shards: Sequence[memoryview], lost: Sequence[int]
    ) -> Callable[[], object]:
        """Return a call that computes the `lost` shards from the others, of which there are k.

        Matrices, tables and pointers are made here, so that the call times the arithmetic alone.
        Encoding is the case of all parity lost. `path` is "best" or, on a CPU with it, "avx2".
        """
        present = [index for index in range(len(shards)) if index not in lost]
        generator = ctypes.create_string_buffer(len(shards) * k)
        self._library.gf_gen_cauchy1_matrix(generator, len(shards), k)
        matrix = generator.raw
        if present != list(range(k)):
            if max(lost) >= k:
                raise ValueError("the lost shards must be all data or all parity")
            inverse = ctypes.create_string_buffer(k * k)
            self._library.gf_invert_matrix(_rows(matrix, k, present), inverse, k)
            matrix = inverse.raw

        encode, make_tables = (self._library[name] for name in _ROUTINES[path])
        # On a page of their own: tables that straddle cache lines would slow ISA-L down.
        size = _TABLE_BYTES_PER_COEFFICIENT * k * len(lost)
        tables = (ctypes.c_char * size).from_buffer(mmap.mmap(-1, size))
        make_tables(k, len(lost), _rows(matrix, k, lost), tables)
        sources, targets = _pointers(shards, present), _pointers(shards, lost)
        return partial(encode, len(shards[0]), k, len(lost), tables, sources, targets)


def find_isal() -> Isal | None:
    """Return ISA-L, or None if no pyeclib that bundles it is installed."""
    try:
        files = metadata.files("pyeclib") or []
    except metadata.PackageNotFoundError:
        return None
    found = [file for file in files if file.name.startswith("libisal") and ".so" in file.name]
    return Isal(ctypes.CDLL(str(found[0].locate()))) if found else None


def _rows(matrix: bytes, k: int, rows: Sequence[int]) -> "ctypes.Array[ctypes.c_char]":
    return ctypes.create_string_buffer(b"".join(matrix[row * k : (row + 1) * k] for row in rows))


def _pointers(shards: Sequence[memoryview], indices: Sequence[int]) -> object:
    # Each pointer holds on to its shard, so the memory outlives the call that uses it.
    starts = [ctypes.pointer(ctypes.c_char.from_buffer(shards[index])) for index in indices]
    return (ctypes.POINTER(ctypes.c_char) * len(starts))(*starts)
