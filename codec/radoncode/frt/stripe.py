"""The systematic FRT code on byte buffers: k data shards, and r parity shards beside them."""

from collections.abc import Mapping, Sequence

from radoncode.frt import routines
from radoncode.frt.buffers import Buffer, check_count, check_shape, check_wanted, present_in
from radoncode.frt.paths import choose_path
from radoncode.frt.primes import odd_prime_from

__all__ = ["StripeCode", "WideStripeCode"]


class StripeCode:
    """The pool's code, for k + r ≤ 17: any k of the k + r shards restore the others.

    The shards are the top rows of a p×p image, p = 17, that is zero below them and whose first r
    projections vanish under XOR. The parity column is not stored.

    All buffers of one call have the same length, a multiple of `alignment` = p − 1, and may start
    at any address. A shard is cut into rows of p − 1 cells of 256 bytes, and what remains makes
    one row of p − 1 smaller cells. Outputs may not overlap any other buffer. A call that breaks
    these rules raises ValueError or TypeError and writes nothing.

    `path` is one of `paths.available_paths()`, by default the active one. Threads may share an
    instance, and the GIL is released for all but small inputs.
    """

    MAX_SHARDS = 17

    def __init__(self, k: int, r: int, *, path: str | None = None) -> None:
        check_shape(k, r, self.MAX_SHARDS)
        self.k = k
        self.r = r
        self.p = odd_prime_from(max(k + r, StripeCode.MAX_SHARDS))
        self.alignment = self.p - 1
        self.path = choose_path(path)
        self._data_rows = tuple(range(k))
        self._parity_rows = tuple(range(k, k + r))

    def encode(self, data: Sequence[Buffer], parity: Sequence[Buffer]) -> None:
        """Fill the r writable `parity` buffers from the k `data` buffers."""
        check_count(data, self.k, "data shards")
        check_count(parity, self.r, "parity shards")
        n = self.k + self.r
        routine = routines.restore_rows(self.path, self.p, n, self._data_rows, *self._parity_rows)
        routine(data, parity)

    def recover(self, shards: Sequence[Buffer | None], out: Mapping[int, Buffer]) -> None:
        """Fill the writable buffer `out[i]` with shard i, for whichever absent shards are wanted.

        `shards` has k + r entries, None where absent, and at least k present. Pass all that are
        at hand: the fewer are absent, the less work it is.
        """
        n = self.k + self.r
        present = present_in(shards, self.k, n)
        check_wanted(out, shards)
        routine = routines.restore_rows(self.path, self.p, n, tuple(present), *out)
        routine(tuple(present.values()), tuple(out.values()))


class WideStripeCode(StripeCode):
    """The same code for k + r ≤ 257, with p the smallest prime from 17 up that holds k + r rows.

    Up to 17 shards, its bytes are those of `StripeCode`.
    """

    MAX_SHARDS = 257
