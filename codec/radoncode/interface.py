"""The interface that every code offers: bytes to shares, and shares back to bytes."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

from radoncode.arguments import Bytes, byte_view, check_members, each, integer, whole_number
from radoncode.errors import CodeError, NotEnoughSharesError


@dataclass(frozen=True, slots=True)
class Share:
    """One share of `length` bytes of data. Store all three fields: decoding needs them."""

    index: int
    length: int
    payload: bytes | memoryview = field(repr=False)

    def __reduce__(self) -> tuple[type["Share"], tuple[int, int, bytes]]:
        return Share, (self.index, self.length, bytes(self.payload))


def checked_share(share: Share) -> Share:
    """Take anything that has a share's fields, and give it Python's own integers."""
    expected = "a Share(index, length, payload), as `encode` makes"
    check_members(share, "a share", expected, "index", "length", "payload")
    index = integer(share.index, "a share's index")
    return Share(index, integer(share.length, "a share's length"), share.payload)


class Code(ABC):
    """An erasure code: `n` shares, of which any `k` restore the data.

    A code trusts the shares that it is given. Checksum them if they can be damaged.
    """

    name: ClassVar[str]

    def __init__(self, k: int, n: int, *, max_n: int) -> None:
        self.k, self.n = integer(k, "k"), integer(n, "n")
        if not 1 <= k <= n:
            raise CodeError(f"k must be from 1 to n, but k is {k} and n is {n}")
        if n > max_n:
            raise CodeError(f"the {self.name} code makes at most {max_n} shares, not {n}")

    def __repr__(self) -> str:
        return f"<{type(self).__name__} k={self.k} n={self.n}>"

    @property
    def indices(self) -> Sequence[int]:
        """The indices of the n shares that `encode` makes by default."""
        return range(self.n)

    def encode(self, data: Bytes, indices: Iterable[int] | None = None) -> list[Share]:
        """Make the n shares of `data`, or only those with the given indices."""
        wanted = self.indices if indices is None else self._all_checked(indices)
        # Payloads may be views of the data, so it must be something that cannot change.
        frozen = data if isinstance(data, bytes) else byte_view(data, "the data").tobytes()
        if not frozen:
            return [Share(index, 0, b"") for index in wanted]
        payloads = self._encode(memoryview(frozen), wanted)
        return [Share(i, len(frozen), payload) for i, payload in zip(wanted, payloads, strict=True)]

    def decode(self, shares: Iterable[Share]) -> bytes:
        """Restore the data from sufficient shares, in any order. Repeats are ignored."""
        payloads: dict[int, memoryview] = {}
        length = 0
        for share in map(checked_share, each(shares, "the shares")):
            if payloads and share.length != length:
                raise CodeError(f"shares of {length} and of {share.length} bytes do not mix")
            length = share.length
            payload = self._checked_payload(share)
            earlier = payloads.setdefault(share.index, payload)
            if earlier is not payload and earlier != payload:
                raise CodeError(f"two different shares have the index {share.index}")
        if missing := self._shortfall(payloads):
            raise NotEnoughSharesError(missing)
        return self._decode(payloads, length) if length else b""

    def regenerate(self, shares: Iterable[Share], index: int) -> Share:
        """Make the share with this index from sufficient others."""
        (share,) = self.encode(self.decode(shares), [index])
        # A view would keep all of the data in memory.
        return Share(index, share.length, bytes(share.payload))

    def shortfall(self, indices: Iterable[int]) -> int:
        """Count the shares that are needed beside those with these indices."""
        return self._shortfall(set(self._all_checked(indices)))

    def payload_size(self, length: int, index: int) -> int:
        """Give the size of one share's payload for `length` bytes of data."""
        length = whole_number(length, "a length")
        if length < 0:
            raise CodeError(f"a length cannot be negative, as {length} is")
        return self._payload_size(length, self._checked(index))

    def _checked(self, index: int) -> int:
        index = integer(index, "a share's index")
        if not 0 <= index < self.n:
            raise CodeError(f"share indices run from 0 to {self.n - 1}, so {index} is not one")
        return index

    def _all_checked(self, indices: Iterable[int]) -> list[int]:
        return [self._checked(index) for index in each(indices, "the indices")]

    def _checked_payload(self, share: Share) -> memoryview:
        payload = byte_view(share.payload, "a share's payload")
        expected = self.payload_size(share.length, share.index)
        if len(payload) != expected:
            raise CodeError(
                f"share {share.index} has {len(payload)} bytes, but {self!r} makes {expected}"
            )
        return payload

    def _shortfall(self, indices: Collection[int]) -> int:
        return max(self.k - len(indices), 0)

    @abstractmethod
    def _payload_size(self, length: int, index: int) -> int: ...

    @abstractmethod
    def _encode(self, data: memoryview, indices: Sequence[int]) -> Sequence[bytes | memoryview]:
        """Give the payloads for valid indices. The data is not empty."""

    @abstractmethod
    def _decode(self, payloads: Mapping[int, memoryview], length: int) -> bytes:
        """Restore the data, which is not empty, from sufficient payloads of the right size."""


def cut(data: memoryview, count: int, size: int) -> list[memoryview]:
    """Cut data into `count` packets of `size` bytes, copying only those that need zeros added."""
    packets = [data[start : start + size] for start in range(0, count * size, size)]
    return [
        packet if len(packet) == size else memoryview(b"".join((packet, bytes(size - len(packet)))))
        for packet in packets
    ]
