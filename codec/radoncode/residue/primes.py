"""Primes, and the coefficients that turn residues back into a number."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import count

from radoncode.errors import CodeError

_WITNESSES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41)


@lru_cache(maxsize=4096)
def is_prime(number: int) -> bool:
    """Run Miller-Rabin, which with these witnesses is exact up to 81 bits.

    A longer composite that passes does no harm: decoding checks that its moduli are coprime.
    """
    if number < 2 or any(number % witness == 0 for witness in _WITNESSES):
        return number in _WITNESSES
    twos = ((number - 1) & (1 - number)).bit_length() - 1
    for witness in _WITNESSES:
        power = pow(witness, number >> twos, number)
        if power == 1:
            continue
        for _ in range(twos):
            if power == number - 1:
                break
            power = power * power % number
        else:
            return False
    return True


def primes_above(floor: int) -> Iterator[int]:
    """Yield the odd primes above `floor`, in order, without end."""
    return filter(is_prime, count((floor + 1) | 1, 2))


def crt_coefficients(primes: Sequence[int]) -> list[int]:
    """Give the e for which a number is Σ e·residue, modulo the product of the primes."""
    product = math.prod(primes)
    try:
        return [(others := product // prime) * pow(others, -1, prime) for prime in primes]
    except ValueError:
        raise CodeError("two of the moduli have a common factor; use distinct primes") from None
