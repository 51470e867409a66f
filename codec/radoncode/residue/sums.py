"""Precomputed coefficients for the C loop that takes residues and undoes them."""

import math
from array import array
from collections.abc import Sequence
from functools import lru_cache

from radoncode import _arith
from radoncode.residue.primes import crt_coefficients

_BITS = _arith.LIMB_BITS


class ModularSum:
    """Maps streams of fields x to one stream of Σ weight·x modulo an odd number."""

    def __init__(
        self, modulus: int, weights: Sequence[int], widths: Sequence[int], out_bits: int
    ) -> None:
        numbers = [modulus]
        for weight, width in zip(weights, widths, strict=True):
            coefficient = (weight << 2 * _BITS) % modulus
            for _ in range(0, width, _BITS):
                numbers.append(coefficient)
                coefficient = (coefficient << _BITS) % modulus
        self._limbs = -(-modulus.bit_length() // _BITS)
        self._numbers = b"".join(_spread(number, self._limbs) for number in numbers)
        self._widths = tuple(widths)
        self._out_bits = out_bits

    def __call__(self, streams: tuple[memoryview, ...], fields: int) -> bytes:
        return _arith.modular_sums(
            self._numbers, self._limbs, streams, self._widths, fields, self._out_bits
        )


def _spread(number: int, limbs: int) -> bytes:
    """Give each limb, lowest first, a 64-bit word of its own."""
    mask = (1 << _BITS) - 1
    return array("Q", [number >> _BITS * limb & mask for limb in range(limbs)]).tobytes()


@lru_cache(maxsize=1024)
def to_residues(word_bits: int, prime: int) -> ModularSum:
    return ModularSum(prime, [1], [word_bits], prime.bit_length())


@lru_cache(maxsize=16)
def from_residues(word_bits: int, primes: tuple[int, ...]) -> ModularSum:
    widths = [prime.bit_length() for prime in primes]
    return ModularSum(math.prod(primes), crt_coefficients(primes), widths, word_bits)
