"""The inner loops of the GF(256), XOR and residue codes."""

from _typeshed import ReadableBuffer, WriteableBuffer

LIMB_BITS: int

def paths() -> list[str]:
    """Name the vector paths that this CPU runs. The first is the default."""

def combine(
    matrix: bytes, sources: tuple[ReadableBuffer, ...], length: int, path: str = ..., /
) -> bytes:
    """Give the first `length` bytes of matrix × sources over GF(256), row after row."""

def accumulate(
    sums: WriteableBuffer, factors: bytes, source: ReadableBuffer, path: str = ..., /
) -> None:
    """Add `factors[i] × source` to row i of `sums`."""

def modular_sums(
    numbers: bytes,
    limbs: int,
    streams: tuple[ReadableBuffer, ...],
    widths: tuple[int, ...],
    fields: int,
    out_bits: int,
    path: str = ...,
    /,
) -> bytes:
    """Run the loop of `arith/modular.h`. Raises OverflowError if a sum outgrows `out_bits`."""
