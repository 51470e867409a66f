"""An LDPC code, decoded by the `ldpc` package, as an entrant beside the erasure codes.

The package decodes one codeword of bits at a time, and brings neither a code for erasures nor an
encoder. So the staircase code and its encoder are made here.
"""

import random
from collections.abc import Callable
from importlib import import_module

import numpy as np
from numpy.typing import NDArray

__all__ = ["SAMPLE_BYTES", "staircase"]

_DATA_BITS = 1024
# Belief propagation stalls with a sixteenth to spare, and gets through with an eighth.
_SPARE_BITS = _DATA_BITS // 8
_CHECKS_PER_BIT = 3
SAMPLE_BYTES = 64 * _DATA_BITS // 8
"""Its speed does not depend on the length, and a MiB would take it over ten seconds."""


def staircase(k: int, n: int, data: bytes) -> tuple[int, Callable[[], object], Callable[[], bytes]]:
    """Give the bytes that a decode reads, an encode at rate k / n, and a decode of its tail."""
    sparse = import_module("scipy.sparse")
    checks = _DATA_BITS * (n - k) // k
    rng, dense = random.Random(0), np.zeros((checks, _DATA_BITS), np.uint8)
    for column in dense.T:
        column[rng.sample(range(checks), _CHECKS_PER_BIT)] = 1
    left = sparse.csr_matrix(dense)
    stairs = np.eye(checks, dtype=np.uint8) + np.eye(checks, k=-1, dtype=np.uint8)

    def encode() -> NDArray[np.uint8]:
        """Give a packet in each row, so that each column of bits is a codeword."""
        packets = np.frombuffer(data, np.uint8).reshape(_DATA_BITS, -1)
        sums = np.bitwise_xor.reduceat(packets[left.indices], left.indptr[:-1])
        sums[left.getnnz(axis=1) == 0] = 0
        return np.concatenate([packets, np.bitwise_xor.accumulate(sums)])

    lost = checks - _SPARE_BITS
    received = encode()
    received[:lost] = 0
    decoder = import_module("ldpc").BpDecoder(
        sparse.csr_matrix(np.hstack([dense, stairs])),
        # An erased bit is one that is as likely wrong as right.
        error_channel=[0.5] * lost + [1e-12] * (len(received) - lost),
        max_iter=200,
        input_vector_type="received_vector",
    )

    def decode() -> bytes:
        words = [decoder.decode(word) for word in np.unpackbits(received, axis=1).T.copy()]
        return np.packbits(np.stack(words, axis=1)[:_DATA_BITS], axis=1).tobytes()

    return received[lost:].size, encode, decode
