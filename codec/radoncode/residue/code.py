"""The prime-residue code: a share lists every word of the data modulo one prime."""

import math
import random
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import islice
from typing import Self

from radoncode.arguments import check_members, each, integer
from radoncode.errors import CodeError
from radoncode.interface import Code, cut
from radoncode.residue.primes import is_prime, primes_above
from radoncode.residue.sums import from_residues, to_residues

# The C loop adds up at most 4,000 digits, and a word of this size never has more.
_MAX_WORD_BITS = 1 << 15
_MAX_N = 1 << 16


class ResidueCode(Code):
    """A rateless code. A share's index is its prime, and any odd prime makes a share.

    Shares suffice when the product of their primes exceeds 2^word_bits. The code's own primes lie
    just above 2^(word_bits / k), so any k of them do. Words have 64·k bits unless told otherwise.
    """

    name = "residue"

    def __init__(self, k: int, n: int, *, word_bits: int | None = None) -> None:
        super().__init__(k, n, max_n=_MAX_N)
        self.word_bits = 64 * self.k if word_bits is None else integer(word_bits, "word_bits")
        if not 1 <= self.word_bits <= _MAX_WORD_BITS:
            raise CodeError(f"a word must have 1 to {_MAX_WORD_BITS} bits, not {self.word_bits}")
        self._floor = 1 << -(-self.word_bits // self.k)
        self._primes: tuple[int, ...] = ()

    @classmethod
    def with_primes(cls, primes: Iterable[int], *, word_bits: int) -> Self:
        """Make a code from primes of any sizes. Its k is the count that always suffices."""
        chosen = tuple(map(_checked_prime, each(primes, "the primes")))
        word_bits = integer(word_bits, "word_bits")
        if len(set(chosen)) < len(chosen):
            raise CodeError("the primes must be distinct")
        enough = _sufficient(sorted(chosen), word_bits)
        if not enough:
            raise CodeError(f"the product of the primes must exceed 2^{word_bits}; add more")
        code = cls(len(enough), len(chosen), word_bits=word_bits)
        code._primes = chosen
        return code

    @property
    def indices(self) -> Sequence[int]:
        """The n primes that `encode` uses by default."""
        if not self._primes:
            self._primes = self.prime_table(self.n)
        return self._primes

    def prime_table(self, size: int = 256) -> tuple[int, ...]:
        """List the first primes of which any k suffice. Every machine gets the same table."""
        size = integer(size, "a table's size")
        if not 1 <= size <= _MAX_N:
            raise CodeError(f"a table holds 1 to {_MAX_N} primes, not {size}")
        return tuple(islice(primes_above(self._floor), size))

    def random_prime(self, source: random.Random | None = None) -> int:
        """Draw a prime of which any k suffice, and so long that no other sender will draw it."""
        floor = max(self._floor, 1 << 64)
        source = source or random.SystemRandom()
        check_members(source, "the source", "a random.Random", "randrange")
        while not is_prime(candidate := source.randrange(floor + 1, 2 * floor, 2)):
            pass
        return candidate

    def _checked(self, index: int) -> int:
        return _checked_prime(index)

    def _shortfall(self, indices: Collection[int]) -> int:
        """Count in primes of the code's own size: smaller ones are worth less."""
        product, missing = math.prod(indices), 0
        while not product >> self.word_bits:
            product *= self._floor
            missing += 1
        return missing

    def _words(self, length: int) -> int:
        return -(-8 * length // self.word_bits)

    def _payload_size(self, length: int, index: int) -> int:
        return -(-self._words(length) * index.bit_length() // 8)

    def _encode(self, data: memoryview, indices: Sequence[int]) -> list[bytes]:
        words = self._words(len(data))
        padded = tuple(cut(data, 1, -(-words * self.word_bits // 8)))
        return [to_residues(self.word_bits, prime)(padded, words) for prime in indices]

    def _decode(self, payloads: Mapping[int, memoryview], length: int) -> bytes:
        primes = _sufficient(sorted(payloads, reverse=True), self.word_bits)
        streams = tuple(payloads[prime] for prime in primes)
        try:
            return from_residues(self.word_bits, primes)(streams, self._words(length))[:length]
        except OverflowError:
            raise CodeError("the shares are damaged, or come from different data") from None


def _checked_prime(index: int) -> int:
    prime = integer(index, "a prime")
    if prime.bit_length() > _MAX_WORD_BITS + 1:
        raise CodeError(f"a prime may have at most {_MAX_WORD_BITS + 1} bits")
    if prime == 2 or not is_prime(prime):
        raise CodeError(f"a residue share's index must be an odd prime, and {prime} is not")
    return prime


def _sufficient(primes: Sequence[int], word_bits: int) -> tuple[int, ...]:
    """Give the fewest leading primes whose product exceeds every word, or none if all fail to."""
    product = 1
    for used, prime in enumerate(primes, start=1):
        product *= prime
        if product.bit_length() > word_bits:
            return tuple(primes[:used])
    return ()
