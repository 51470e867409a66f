"""Chooses the path that runs the codes: an instruction set of the C kernel, or numpy."""

import os
from functools import cache

from radoncode.frt import _kernel

__all__: list[str] = []

VARIABLE = "RADONFS_KERNEL"
_KNOWN_PATHS = ("avx512", "avx2", "neon", "portable", "numpy")


class KernelError(RuntimeError):
    """The chosen path does not exist, cannot run on this CPU, or computes wrong bytes."""


@cache
def available_paths() -> tuple[str, ...]:
    """Return the paths that this CPU can run, fastest first."""
    return (*_kernel.paths(), "numpy")


def active_path() -> str:
    """Return the path that RADONFS_KERNEL names, or the fastest if it is unset or empty."""
    forced = os.environ.get(VARIABLE)
    return _runnable(forced, f"{VARIABLE}={forced!r}") if forced else available_paths()[0]


def choose_path(path: str | None) -> str:
    """Return `path` if it can run, or the active path for None."""
    return active_path() if path is None else _runnable(path, repr(path))


def _runnable(path: str, asked_as: str) -> str:
    if path in available_paths():
        return path
    fault = "cannot run on this CPU" if path in _KNOWN_PATHS else "is not a kernel path"
    raise KernelError(f"{asked_as} {fault}; choose one of {', '.join(available_paths())}")
