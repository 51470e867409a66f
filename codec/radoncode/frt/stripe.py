"""The systematic FRT code on byte buffers: k data shards, and r parity shards beside them."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from radoncode.frt.buffer_code import BufferCode
from radoncode.frt.buffers import Buffer, Routine, check_count, wrong_buffers

__all__ = ["StripeCode", "WideStripeCode"]


class StripeCode(BufferCode):
    """The pool's code, for k + r ≤ 17: any k of the k + r shards restore the others.

    The shards are the top rows of a p×p image, p = 17, that is zero below them and whose first r
    projections vanish under XOR. The parity column is not stored.

    All buffers of one call have the same length, a multiple of `alignment` = p − 1, and may start
    at any address. A shard is cut into rows of p − 1 cells of 256 bytes, and what remains makes
    one row of p − 1 smaller cells. Outputs may not overlap any other buffer. A call that breaks
    these rules raises ValueError or TypeError and writes nothing. Buffers that start at a multiple
    of 64 bytes are the fastest.

    `path` is one of `paths.available_paths()`, by default the active one. Threads may share an
    instance, and the GIL is released for all but small inputs.
    """

    MAX_SHARDS = 17
    _LEAST_SIDE = 17

    def encode(self, data: Sequence[Buffer], parity: Sequence[Buffer]) -> None:
        """Fill the r writable `parity` buffers from the k `data` buffers."""
        try:
            check_count(data, self.k, "data shards")
            check_count(parity, self.r, "parity shards")
            self._encoder(data, parity)
        except (TypeError, AttributeError) as error:
            raise wrong_buffers(error) from None

    @cached_property
    def _encoder(self) -> Routine:
        absent = (False,) * self.k + (True,) * self.r
        return self._routines.restore_rows(absent, *range(self.k, self.k + self.r))

    def recover(self, shards: Sequence[Buffer | None], out: Mapping[int, Buffer]) -> None:
        """Fill the writable buffer `out[i]` with shard i, for whichever absent shards are wanted.

        `shards` has k + r entries, None where absent, and at least k present. Pass all that are
        at hand: the fewer are absent, the less work it is.
        """
        try:
            routine = self._routines.restore_rows(tuple([shard is None for shard in shards]), *out)
            routine([shard for shard in shards if shard is not None], [*out.values()])
        except (TypeError, AttributeError) as error:
            raise wrong_buffers(error) from None


class WideStripeCode(StripeCode):
    """The same code for k + r ≤ 257, with p the smallest prime from 17 up that holds k + r rows.

    Up to 17 shards, its bytes are those of `StripeCode`.
    """

    MAX_SHARDS = 257
