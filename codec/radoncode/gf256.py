"""Lagrange interpolation in GF(256) modulo 0x11D, where position i is the byte i."""

from functools import lru_cache
from itertools import accumulate

_POWERS = list(accumulate(range(254), lambda x, _: x << 1 ^ (0x11D if x & 0x80 else 0), initial=1))
_LOGS = {value: exponent for exponent, value in enumerate(_POWERS)}


@lru_cache(maxsize=128)
def lagrange_matrix(known: tuple[int, ...], wanted: tuple[int, ...]) -> bytes:
    """Give, for each wanted position, the weight of the polynomial's value at each known one."""

    def log_of_product(x: int) -> int:
        return sum(_LOGS[x ^ j] for j in known if j != x)

    denominators = [log_of_product(i) for i in known]
    matrix = bytearray()
    for x in wanted:
        if x in known:
            matrix.extend(i == x for i in known)
        else:
            numerator = log_of_product(x)
            matrix.extend(
                _POWERS[(numerator - _LOGS[x ^ i] - denominator) % 255]
                for i, denominator in zip(known, denominators, strict=True)
            )
    return bytes(matrix)
