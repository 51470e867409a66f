"""The non-systematic FRT code on byte buffers: every shard is a projection of the data."""

from collections.abc import Mapping, Sequence

from radoncode.frt.buffer_code import BufferCode
from radoncode.frt.buffers import Buffer, check_count, wrong_buffers

__all__ = ["ProjectionCode"]


class ProjectionCode(BufferCode):
    """Turns k data buffers into k + r ≤ 257 shards, any k of which restore the data.

    The data are the top rows of a p×p image that is zero below them, p being the smallest odd
    prime that is at least k + r. Shard m is projection m under XOR, without its last cell.

    Buffers, `alignment` = p − 1, `path` and threads are as for `stripe.StripeCode`.
    """

    MAX_SHARDS = 257
    _LEAST_SIDE = 3

    def encode(self, data: Sequence[Buffer], shards: Sequence[Buffer]) -> None:
        """Fill the k + r writable `shards` from the k `data` buffers."""
        try:
            check_count(data, self.k, "data buffers")
            check_count(shards, self.k + self.r, "shards")
            self._routines.project()(data, shards)
        except (TypeError, AttributeError) as error:
            raise wrong_buffers(error) from None

    def decode(self, shards: Sequence[Buffer | None], data: Sequence[Buffer]) -> None:
        """Fill the k writable `data` buffers, by row-solving and the inverse transform.

        `shards` has k + r entries, None where absent, and at least k present. Where k is small
        beside p, it row-solves for the data directly, which is less work.
        """
        try:
            check_count(data, self.k, "data buffers")
            routine = self._routines.back_project(tuple([shard is None for shard in shards]))
            routine([shard for shard in shards if shard is not None], data)
        except (TypeError, AttributeError) as error:
            raise wrong_buffers(error) from None

    def recover(self, shards: Sequence[Buffer | None], out: Mapping[int, Buffer]) -> None:
        """Fill the writable buffer `out[m]` with shard m, for whichever absent ones are wanted."""
        try:
            routine = self._routines.restore_projections(
                tuple([shard is None for shard in shards]), *out
            )
            routine([shard for shard in shards if shard is not None], [*out.values()])
        except (TypeError, AttributeError) as error:
            raise wrong_buffers(error) from None
