"""What the systematic codes that are a matrix over GF(256) have in common."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

from radoncode import _arith
from radoncode.interface import Code, cut


class LinearCode(Code):
    """Shares 0..k−1 are the data, and any share is a matrix times any k others."""

    _portions: ClassVar[int] = 1
    """A matrix has this many rows, or columns, for each share."""

    @abstractmethod
    def _matrix(self, known: tuple[int, ...], wanted: tuple[int, ...]) -> bytes:
        """Give the rows that turn the portions of k known shares into those of the wanted."""

    def _payload_size(self, length: int, index: int) -> int:
        return -(-length // (self.k * self._portions)) * self._portions

    def _encode(self, data: memoryview, indices: Sequence[int]) -> list[memoryview]:
        size = self._payload_size(len(data), 0)
        payloads = dict(enumerate(cut(data, self.k, size)))
        if repair := tuple(index for index in indices if index >= self.k):
            rows = memoryview(self._derive(payloads, repair, len(repair) * size))
            payloads.update(zip(repair, cut(rows, len(repair), size), strict=True))
        return [payloads[index] for index in indices]

    def _decode(self, payloads: Mapping[int, memoryview], length: int) -> bytes:
        return self._derive(payloads, tuple(range(self.k)), length)

    def _derive(
        self, payloads: Mapping[int, memoryview], wanted: tuple[int, ...], length: int
    ) -> bytes:
        known = tuple(sorted(payloads)[: self.k])
        size = len(payloads[known[0]]) // self._portions
        sources = tuple(
            payloads[index][portion * size : (portion + 1) * size]
            for index in known
            for portion in range(self._portions)
        )
        return _arith.combine(self._matrix(known, wanted), sources, length)
