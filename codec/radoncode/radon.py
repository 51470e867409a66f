"""The two Finite Radon Transform codes of `radoncode.frt`, behind the common interface."""

from collections.abc import Mapping, Sequence

from radoncode.frt.projection import ProjectionCode
from radoncode.frt.stripe import WideStripeCode
from radoncode.interface import Code, cut


class FrtCode(Code):
    """The pool's code: shares 0..k−1 are the data, and the rest make projections vanish."""

    name = "frt"

    def __init__(self, k: int, n: int) -> None:
        super().__init__(k, n, max_n=WideStripeCode.MAX_SHARDS)
        self._stripes = WideStripeCode(self.k, self.n - self.k)

    def _payload_size(self, length: int, index: int) -> int:
        return _aligned_size(length, self.k, self._stripes.alignment)

    def _encode(self, data: memoryview, indices: Sequence[int]) -> list[memoryview]:
        size = self._payload_size(len(data), 0)
        packets = cut(data, self.k, size)
        parity = _blank(self.n - self.k, size)
        self._stripes.encode(packets, parity)
        return _chosen(packets + parity, indices)

    def _decode(self, payloads: Mapping[int, memoryview], length: int) -> bytes:
        size = self._payload_size(length, 0)
        lost = [index for index in range(self.k) if index not in payloads]
        recovered = dict(zip(lost, _blank(len(lost), size), strict=True))
        if recovered:
            self._stripes.recover([payloads.get(index) for index in range(self.n)], recovered)
        packets = {**payloads, **recovered}
        return b"".join(packets[at // size][: length - at] for at in range(0, length, size))


class FrtProjectionCode(Code):
    """The non-systematic code: every share is a projection, and every read decodes."""

    name = "frt-projections"

    def __init__(self, k: int, n: int) -> None:
        super().__init__(k, n, max_n=ProjectionCode.MAX_SHARDS)
        self._projections = ProjectionCode(self.k, self.n - self.k)

    def _payload_size(self, length: int, index: int) -> int:
        return _aligned_size(length, self.k, self._projections.alignment)

    def _encode(self, data: memoryview, indices: Sequence[int]) -> list[memoryview]:
        size = self._payload_size(len(data), 0)
        projections = _blank(self.n, size)
        self._projections.encode(cut(data, self.k, size), projections)
        return _chosen(projections, indices)

    def _decode(self, payloads: Mapping[int, memoryview], length: int) -> bytes:
        size = self._payload_size(length, 0)
        data = memoryview(bytearray(self.k * size))
        projections = [payloads.get(index) for index in range(self.n)]
        self._projections.decode(projections, cut(data, self.k, size))
        return bytes(data[:length])


def _aligned_size(length: int, k: int, alignment: int) -> int:
    return -(-length // (k * alignment)) * alignment


def _blank(count: int, size: int) -> list[memoryview]:
    return cut(memoryview(bytearray(count * size)), count, size)


def _chosen(payloads: Sequence[memoryview], indices: Sequence[int]) -> list[memoryview]:
    return [payloads[index].toreadonly() for index in indices]
