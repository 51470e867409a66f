"""One receiver for the residue shares of many independent senders."""

from radoncode.arguments import check_members
from radoncode.errors import CodeError
from radoncode.interface import Share, checked_share
from radoncode.residue.code import ResidueCode
from radoncode.residue.primes import primes_above


class ResidueReceiver:
    """Gathers shares of one piece of data, and keeps its senders' primes distinct.

    A sender may draw `code.random_prime()` and ask nobody, pick from `code.prime_table()` and
    have the receiver `claim` it, or use what the receiver will `assign`.
    """

    def __init__(self, code: ResidueCode) -> None:
        check_members(code, "the code", "a ResidueCode", "prime_table")
        self._code = code
        self._taken: set[int] = set()
        self._last_assigned = code.prime_table(1)[0] - 1
        self._shares: dict[int, Share] = {}

    def claim(self, prime: int) -> bool:
        """Reserve a prime for a sender. False means that it is taken, so pick another."""
        free = self._code._checked(prime) not in self._taken
        self._taken.add(prime)
        return free

    def assign(self) -> int:
        """Reserve, and give, a prime that no sender has."""
        self._last_assigned = next(filter(self.claim, primes_above(self._last_assigned)))
        return self._last_assigned

    def add(self, share: Share) -> bool:
        """Take a share. False means that it is a repeat, and brings nothing new."""
        share = checked_share(share)
        self._code._checked_payload(share)
        earlier = self._shares.get(share.index, share)
        if earlier != share or next(iter(self._shares.values()), share).length != share.length:
            raise CodeError(f"share {share.index} is of other data than the shares before it")
        new = share.index not in self._shares
        self._shares[share.index] = share
        self._taken.add(share.index)
        return new

    @property
    def missing(self) -> int:
        """How many more shares, with primes of the code's own size, are needed."""
        return self._code.shortfall(self._shares)

    def decode(self) -> bytes:
        """Restore the data, and be ready for the next piece. The senders keep their primes."""
        data = self._code.decode(self._shares.values())
        self._shares.clear()
        return data
