"""The odd primes that an image's side may be."""

from itertools import count
from math import isqrt

__all__: list[str] = []


def is_odd_prime(number: int) -> bool:
    return number > 2 and all(number % factor for factor in range(2, isqrt(number) + 1))


def odd_prime_from(least: int) -> int:
    """Return the smallest odd prime that is at least `least`."""
    return next(filter(is_odd_prime, count(least)))
