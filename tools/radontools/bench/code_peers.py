"""Our codes and other people's, each set up as one encode call and one worst-case decode call."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.util import find_spec

from radoncode import Code, ResidueCode
from radoncode.residue.primes import crt_coefficients
from radontools.bench.isal import find_isal

__all__ = ["Entrant", "entrant_for", "peers", "plain_residue_decoder"]

_RAPTORQ_PACKET_BYTES = 8192
# RaptorQ needs a packet or two more than the data, now and then.
_RAPTORQ_SPARE_PACKETS = 2
# Each rate would need a matrix and a margin of its own.
_LDPC_SHAPE = (4, 6)


@dataclass(frozen=True)
class Entrant:
    """`encode` takes the data to n shares. `decode` gives it back from the last k."""

    name: str
    needed_bytes: int
    """The size of the shares that `decode` reads."""
    encode: Callable[[], object]
    decode: Callable[[], bytes]
    sample_bytes: int | None = None
    """How much of the data it takes, if it is too slow for all."""


def entrant_for(code: Code, data: bytes) -> Entrant:
    kept = code.encode(data)[-code.k :]
    needed = sum(len(share.payload) for share in kept)
    return Entrant(code.name, needed, partial(code.encode, data), partial(code.decode, kept))


def peers(k: int, n: int, data: bytes) -> Iterator[Entrant]:
    """Yield those of zfec, RaptorQ, ISA-L and ldpc that are installed."""
    if find_spec("zfec"):
        yield _zfec(k, n, data)
    if find_spec("raptorq"):
        yield _raptorq(k, n, data)
    if find_isal():
        yield _pyeclib(k, n, data)
    if find_spec("ldpc") and (k, n) == _LDPC_SHAPE:
        yield _ldpc(k, n, data)


def plain_residue_decoder(code: ResidueCode, data: bytes) -> Callable[[], bytes]:
    """Decode with Python's integers, given residues already unpacked and coefficients ready."""
    primes, size = code.indices[-code.k :], code.word_bits // 8
    words = [int.from_bytes(data[at : at + size]) for at in range(0, len(data), size)]
    residues = [tuple(word % prime for prime in primes) for word in words]
    modulus = math.prod(primes)
    e0, e1, e2, e3 = crt_coefficients(primes)
    return lambda: b"".join(
        [((e0 * a + e1 * b + e2 * c + e3 * d) % modulus).to_bytes(size) for a, b, c, d in residues]
    )


def _zfec(k: int, n: int, data: bytes) -> Entrant:
    """Use the low-level classes, on data that is cut beforehand: zfec at its fastest."""
    zfec = import_module("zfec")
    size = -(-len(data) // k)
    blocks = tuple(data[at : at + size].ljust(size, b"\0") for at in range(0, k * size, size))
    encode, decoder = partial(zfec.Encoder(k, n).encode, blocks), zfec.Decoder(k, n)
    kept = encode()[-k:]

    def decode() -> bytes:
        *whole, last = decoder.decode(list(kept), list(range(n - k, n)))
        return b"".join((*whole, memoryview(last)[: len(data) - (k - 1) * size]))

    return Entrant("zfec", k * size, encode, decode)


def _raptorq(k: int, n: int, data: bytes) -> Entrant:
    """RaptorQ works on many small packets, so it gets the same proportion of repair and loss."""
    raptorq = import_module("raptorq")
    source = -(-len(data) // _RAPTORQ_PACKET_BYTES)

    def encode() -> list[bytes]:
        encoder = raptorq.Encoder.with_defaults(data, _RAPTORQ_PACKET_BYTES)
        return list(encoder.get_encoded_packets(source * (n - k) // k))

    kept = encode()[-source - _RAPTORQ_SPARE_PACKETS :]

    def decode() -> bytes:
        decoder = raptorq.Decoder.with_defaults(len(data), _RAPTORQ_PACKET_BYTES)
        return next(filter(None, map(decoder.decode, kept)), b"")

    return Entrant("RaptorQ", sum(map(len, kept)), encode, decode)


def _ldpc(k: int, n: int, data: bytes) -> Entrant:
    from radontools.bench.code_ldpc import SAMPLE_BYTES, staircase  # It takes numpy along.

    return Entrant("LDPC (ldpc)", *staircase(k, n, data[:SAMPLE_BYTES]), SAMPLE_BYTES)


def _pyeclib(k: int, n: int, data: bytes) -> Entrant:
    driver = import_module("pyeclib.ec_iface").ECDriver(k=k, m=n - k, ec_type="isa_l_rs_cauchy")
    kept = driver.encode(data)[-k:]
    calls = partial(driver.encode, data), partial(driver.decode, kept)
    return Entrant("ISA-L (pyeclib)", sum(map(len, kept)), *calls)
