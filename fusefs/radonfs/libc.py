"""Calls the system calls that Python's `os` lacks."""

import ctypes
import os


def call(name: str, *arguments: bytes | int | None) -> None:
    """Raise `OSError` if the C library's function fails."""
    words = [ctypes.c_ulong(word) if isinstance(word, int) else word for word in arguments]
    if getattr(ctypes.CDLL(None, use_errno=True), name)(*words):
        number = ctypes.get_errno()
        raise OSError(number, os.strerror(number))
