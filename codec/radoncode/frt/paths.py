"""Tells which path runs the codes on byte buffers, and tests it against known answers."""

import zlib

from radoncode.frt.dispatch import VARIABLE, KernelError, active_path, available_paths
from radoncode.frt.stripe import StripeCode

__all__ = ["KernelError", "active_path", "available_paths", "self_test"]

# CRC-32 of the parity of `_sample` data for k + r, as the numpy reference computes it.
_KNOWN_ANSWERS = {(4, 1): 0x8DAB2D21, (4, 2): 0x01C00510, (5, 4): 0x524E4220}
# A whole row, then a short one with cells of 64 + 32 + 16 + 8 + 3 bytes: every vector width.
_SAMPLE_BYTES = 16 * (256 + 123)


def self_test() -> None:
    """Encode and recover known stripes on the active path; raise KernelError on a wrong byte."""
    for (k, r), answer in _KNOWN_ANSWERS.items():
        code = StripeCode(k, r)
        data = _sample(k)
        parity = [bytearray(_SAMPLE_BYTES) for _ in range(r)]
        code.encode(data, parity)
        found = {index: bytearray(_SAMPLE_BYTES) for index in (0, 3, 1, 4)[:r]}
        shards: list[bytes | bytearray] = [*data, *parity]
        code.recover([None if i in found else shard for i, shard in enumerate(shards)], found)
        if zlib.crc32(b"".join(parity)) != answer or any(found[i] != data[i] for i in found):
            other = "numpy" if code.path == "portable" else "portable"
            raise KernelError(
                f"the {code.path} kernel computed wrong bytes for a {k}+{r} stripe; "
                f"set {VARIABLE}={other}, and test this machine's memory"
            )


def _sample(k: int) -> list[bytes]:
    period = bytes((37 * i * i + 11 * i + 1) % 251 for i in range(251))
    stream = period * (k * _SAMPLE_BYTES // len(period) + 1)
    return [stream[i * _SAMPLE_BYTES : (i + 1) * _SAMPLE_BYTES] for i in range(k)]
