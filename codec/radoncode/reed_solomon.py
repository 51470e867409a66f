"""Reed-Solomon by polynomial oversampling over GF(256), whole or as a stream of packets.

After "Optimal erasure codes", part of an unsigned, undated article on erasure codes.
"""

from radoncode import _arith
from radoncode.arguments import Bytes, byte_view, check_members, integer
from radoncode.errors import CodeError, NotEnoughSharesError
from radoncode.gf256 import lagrange_matrix
from radoncode.linear import LinearCode


class ReedSolomonCode(LinearCode):
    """Share i is P(i), for the polynomial P of degree below k that passes through the data."""

    name = "rs"

    def __init__(self, k: int, n: int) -> None:
        super().__init__(k, n, max_n=256)

    def _matrix(self, known: tuple[int, ...], wanted: tuple[int, ...]) -> bytes:
        return lagrange_matrix(known, wanted)


class _Accumulators:
    """The n − k running sums, one for each repair position, that both ends of a stream keep."""

    def __init__(self, code: ReedSolomonCode, packet_size: int) -> None:
        check_members(code, "the code", "a ReedSolomonCode", "k", "n")
        packet_size = integer(packet_size, "packet_size")
        if packet_size < 1:
            raise CodeError(f"a packet must have at least one byte, not {packet_size}")
        self._code = code
        self._size = packet_size
        self._sums = bytearray((code.n - code.k) * packet_size)
        self._weights = lagrange_matrix(tuple(range(code.k)), tuple(range(code.k, code.n)))
        self.added: set[int] = set()

    def __getitem__(self, index: int) -> memoryview:
        start = (index - self._code.k) * self._size
        return memoryview(self._sums)[start : start + self._size]

    def add(self, index: int, packet: Bytes) -> None:
        view = byte_view(packet, "a packet")
        if len(view) != self._size:
            raise CodeError(f"packets of this stream have {self._size} bytes, not {len(view)}")
        index = self._code._checked(index)
        if index in self.added:
            return
        if index < self._code.k:
            _arith.accumulate(self._sums, self._weights[index :: self._code.k], view)
        else:
            _arith.accumulate(self[index], b"\x01", view)
        self.added.add(index)


class ReedSolomonSender:
    """Works out the repair packets while the data packets go out, and keeps none of those."""

    def __init__(self, code: ReedSolomonCode, packet_size: int) -> None:
        self._code = code
        self._sums = _Accumulators(code, packet_size)

    def add(self, packet: Bytes) -> int:
        """Take the next data packet, and give the index to send it under."""
        index = len(self._sums.added)
        if index == self._code.k:
            raise CodeError(f"all {index} data packets are in; start a new sender for more")
        self._sums.add(index, packet)
        return index

    def repair_packets(self) -> dict[int, bytes]:
        """Give packets k..n−1 by index, once all k data packets are in."""
        k, added = self._code.k, len(self._sums.added)
        if added < k:
            raise CodeError(f"repair packets need all {k} data packets, but {added} are in")
        return {index: bytes(self._sums[index]) for index in range(k, self._code.n)}


class ReedSolomonReceiver:
    """Recovers the lost data packets of a stream, and keeps none of those that arrive."""

    def __init__(self, code: ReedSolomonCode, packet_size: int) -> None:
        self._code = code
        self._sums = _Accumulators(code, packet_size)

    def add(self, index: int, packet: Bytes) -> None:
        """Take a data or repair packet, in any order. Repeats are ignored."""
        self._sums.add(index, packet)

    def lost_packets(self) -> dict[int, bytes]:
        """Give the data packets that have not arrived, by index."""
        k, arrived = self._code.k, self._sums.added
        if missing := self._code.shortfall(arrived):
            raise NotEnoughSharesError(missing)
        # The sums are the values of a polynomial that is zero where data arrived and equals the
        # data elsewhere, so only the repair positions' weights count.
        known = tuple(sorted(arrived)[:k])
        lost = tuple(index for index in range(k) if index not in arrived)
        sums = tuple(self._sums[index] for index in known if index >= k)
        weights = lagrange_matrix(known, lost)
        return {
            index: _arith.combine(weights[row * k - len(lost) : row * k], sums, len(sums[0]))
            for row, index in enumerate(lost, start=1)
        }
