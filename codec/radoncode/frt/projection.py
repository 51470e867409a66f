"""The non-systematic FRT code on byte buffers: every shard is a projection of the data."""

from collections.abc import Mapping, Sequence

from radoncode.frt import routines
from radoncode.frt.buffers import Buffer, check_count, check_shape, check_wanted, present_in
from radoncode.frt.paths import choose_path
from radoncode.frt.primes import odd_prime_from

__all__ = ["ProjectionCode"]


class ProjectionCode:
    """Turns k data buffers into k + r ≤ 257 shards, any k of which restore the data.

    The data are the top rows of a p×p image that is zero below them, p being the smallest odd
    prime that is at least k + r. Shard m is projection m under XOR, without its last cell.

    Buffers, `alignment` = p − 1, `path` and threads are as for `stripe.StripeCode`.
    """

    MAX_SHARDS = 257

    def __init__(self, k: int, r: int, *, path: str | None = None) -> None:
        check_shape(k, r, self.MAX_SHARDS)
        self.k = k
        self.r = r
        self.p = odd_prime_from(k + r)
        self.alignment = self.p - 1
        self.path = choose_path(path)

    def encode(self, data: Sequence[Buffer], shards: Sequence[Buffer]) -> None:
        """Fill the k + r writable `shards` from the k `data` buffers."""
        check_count(data, self.k, "data buffers")
        check_count(shards, self.k + self.r, "shards")
        routines.project(self.path, self.p, self.k, *range(len(shards)))(data, shards)

    def decode(self, shards: Sequence[Buffer | None], data: Sequence[Buffer]) -> None:
        """Fill the k writable `data` buffers, by row-solving and the inverse transform.

        `shards` has k + r entries, None where absent, and at least k present.
        """
        present = present_in(shards, self.k, self.k + self.r)
        check_count(data, self.k, "data buffers")
        routines.back_project(self.path, self.p, self.k, *present)(tuple(present.values()), data)

    def recover(self, shards: Sequence[Buffer | None], out: Mapping[int, Buffer]) -> None:
        """Fill the writable buffer `out[m]` with shard m, for whichever absent ones are wanted."""
        present = present_in(shards, self.k, self.k + self.r)
        check_wanted(out, shards)
        routine = routines.restore_projections(self.path, self.p, self.k, tuple(present), *out)
        routine(tuple(present.values()), tuple(out.values()))
