"""The base of the codes on byte buffers: their shape and path, and how they are pickled."""

from functools import partial
from typing import ClassVar

from radoncode.arguments import integer
from radoncode.frt.dispatch import choose_path
from radoncode.frt.primes import odd_prime_from
from radoncode.frt.routines import shared_routines

__all__: list[str] = []


class BufferCode:
    """k + r shards that are rows, or projections, of a p×p image."""

    MAX_SHARDS: ClassVar[int]
    _LEAST_SIDE: ClassVar[int]

    def __init__(self, k: int, r: int, *, path: str | None = None) -> None:
        k, r, most = integer(k, "k"), integer(r, "r"), self.MAX_SHARDS
        if k < 1 or r < 0 or k + r > most:
            raise ValueError(
                f"the code needs k ≥ 1, r ≥ 0 and k + r ≤ {most}, not k = {k}, r = {r}"
            )
        self.k = k
        self.r = r
        self.p = odd_prime_from(max(k + r, self._LEAST_SIDE))
        self.alignment = self.p - 1
        self.path = choose_path(path)
        self._named_path = path
        self._routines = shared_routines(self.path, self.p, k, k + r)

    def __reduce__(self) -> tuple[object, tuple[int, int]]:
        """Unless a path was named, the copy chooses its own: it may run on another CPU."""
        return partial(type(self), path=self._named_path), (self.k, self.r)
