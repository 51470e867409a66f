"""All p slanted sums of a square image in O(p² log p), by the Fourier slice theorem.

The C loop works modulo a prime above 2^61, so a sum within ±2^60 comes back as itself. Cells are
cut into words short enough that no sum of p of them leaves that range.
"""

from functools import lru_cache
from itertools import count

import numpy as np

from radoncode.frt import _ntt
from radoncode.frt.arithmetic import Arithmetic, Cells
from radoncode.residue.primes import is_prime

__all__: list[str] = []

_SUM_BITS = 60


def fourier_sums(image: Cells, arithmetic: Arithmetic) -> Cells:
    """For each slope from 0 to p − 1, add up the rows with row y rotated by slope × y."""
    if arithmetic is Arithmetic.INTEGERS:
        return _integer_sums(image, int(bit_lengths(image).max()))
    if arithmetic is Arithmetic.MOD256:
        return _word_sums(image).astype(np.uint8, order="C")
    return _xor_sums(image)


def bit_lengths(integers: Cells) -> Cells:
    """Return the bits of each cell's magnitude, in one flat array."""
    return np.fromiter(map(int.bit_length, integers.flat), np.int64, integers.size)


def words_per_cell(p: int, bits: int, arithmetic: Arithmetic) -> int:
    """Count the transforms that cells of this many bits take."""
    most = _counters(p) if arithmetic is Arithmetic.XOR else _word_bits(p)
    return max(-(-bits // most), 1)


def convolution_size(p: int) -> int:
    """Return the length of the convolution that makes a DFT of length p."""
    return 1 << (2 * p - 3).bit_length()


def _word_bits(p: int) -> int:
    return _SUM_BITS - p.bit_length()


def _counters(p: int) -> int:
    """How many counts of up to p fit side by side in one sum."""
    return _SUM_BITS // p.bit_length()


def _integer_sums(image: Cells, bits: int) -> Cells:
    """Sum cells from −2^bits to 2^bits. Halving them keeps the work on long ones near linear."""
    p = len(image)
    words = words_per_cell(p, bits, Arithmetic.INTEGERS)
    if words == 1:
        return _word_sums(image).astype(object, order="C")
    cut = words // 2 * _word_bits(p)
    high = _integer_sums(image >> cut, bits - cut)
    return np.asarray((high << cut) + _integer_sums(image & (1 << cut) - 1, cut))


def _xor_sums(image: Cells) -> Cells:
    """Count the ones at each bit, and keep the counts' parities."""
    p = len(image)
    sums = np.zeros_like(image)
    for first in range(0, 8, _counters(p)):
        bits = range(first, min(first + _counters(p), 8))
        places = {bit: (bit - first) * p.bit_length() for bit in bits}
        spread = np.sum([(np.arange(256, dtype=np.int64) >> b & 1) << places[b] for b in bits], 0)
        counts = _word_sums(spread[image])
        for bit, place in places.items():
            sums |= ((counts >> place).astype(np.uint8) & 1) << bit
    return sums


def _word_sums(image: Cells) -> Cells:
    # Each number inside a cell makes an image of its own.
    words = np.moveaxis(image, (0, 1), (-2, -1)).astype(np.int64, order="C")
    _ntt.slanted_sums(words.data, len(image), *_ring(len(image)))
    return np.moveaxis(words, (-2, -1), (0, 1))


@lru_cache(maxsize=64)
def _ring(p: int) -> tuple[int, int, int]:
    """Return the convolution's size, a prime, and a root of order p × size modulo that prime."""
    size = convolution_size(p)
    order = p * size
    first = ((2 << _SUM_BITS) // order + 1) * order + 1
    modulus = next(filter(is_prime, count(first, order)))
    roots = (pow(base, modulus // order, modulus) for base in count(2))
    primitive = (r for r in roots if all(pow(r, order // d, modulus) != 1 for d in (2, p)))
    return size, modulus, next(primitive)
