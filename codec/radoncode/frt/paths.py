"""Chooses the path that runs the codes: an instruction set of the C kernel, or numpy."""

import os
import zlib
from functools import cache

from radoncode.frt import _kernel

__all__ = ["KernelError", "active_path", "available_paths", "self_test"]

_VARIABLE = "RADONFS_KERNEL"
_KNOWN_PATHS = ("avx512", "avx2", "neon", "portable", "numpy")


class KernelError(RuntimeError):
    """The chosen path does not exist, cannot run on this CPU, or computes wrong bytes."""


@cache
def available_paths() -> tuple[str, ...]:
    """Return the paths that this CPU can run, fastest first."""
    return (*_kernel.paths(), "numpy")


def active_path() -> str:
    """Return the path that RADONFS_KERNEL names, or the fastest if it is unset or empty."""
    forced = os.environ.get(_VARIABLE)
    return _runnable(forced, f"{_VARIABLE}={forced!r}") if forced else available_paths()[0]


def choose_path(path: str | None) -> str:
    """Return `path` if it can run, or the active path for None."""
    return active_path() if path is None else _runnable(path, repr(path))


def _runnable(path: str, asked_as: str) -> str:
    if path in available_paths():
        return path
    fault = "cannot run on this CPU" if path in _KNOWN_PATHS else "is not a kernel path"
    raise KernelError(f"{asked_as} {fault}; choose one of {', '.join(available_paths())}")


# CRC-32 of the parity of `_sample` data for k + r, as the numpy reference computes it.
_KNOWN_ANSWERS = {(4, 1): 0x8DAB2D21, (4, 2): 0x01C00510, (5, 4): 0x524E4220}
# A whole row, then a short one with cells of 64 + 32 + 16 + 8 + 3 bytes: every vector width.
_SAMPLE_BYTES = 16 * (256 + 123)


def self_test() -> None:
    """Encode and recover known stripes on the active path; raise KernelError on a wrong byte."""
    from radoncode.frt.stripe import StripeCode  # It imports this module.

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
                f"set {_VARIABLE}={other}, and test this machine's memory"
            )


def _sample(k: int) -> list[bytes]:
    period = bytes((37 * i * i + 11 * i + 1) % 251 for i in range(251))
    stream = period * (k * _SAMPLE_BYTES // len(period) + 1)
    return [stream[i * _SAMPLE_BYTES : (i + 1) * _SAMPLE_BYTES] for i in range(k)]
