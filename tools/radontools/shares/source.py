"""The file, or standard input, that is being split."""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from radonfs.errors import RadonError
from radonfs.text import printable

_READ_BYTES = 1 << 20


@dataclass(frozen=True)
class Source:
    """An open input, which is read once from start to end."""

    name: str
    descriptor: int
    size: int | None
    """None for a pipe or a device."""

    def stripes(self, length: int) -> Iterator[bytes]:
        """Yield the contents in pieces of `length` bytes. Only the last may be shorter."""
        while stripe := self._read(length):
            yield stripe
            if len(stripe) < length:
                return

    def _read(self, length: int) -> bytes:
        pieces = []
        try:
            while length and (piece := os.read(self.descriptor, min(length, _READ_BYTES))):
                pieces.append(piece)
                length -= len(piece)
        except OSError as error:
            raise _unreadable(self.name, error) from None
        return b"".join(pieces)


@contextmanager
def open_source(file: str) -> Iterator[Source]:
    """Open a file, or standard input for `-`."""
    name = "stdin" if file == "-" else Path(file).name
    try:
        descriptor = os.dup(0) if file == "-" else os.open(file, os.O_RDONLY | os.O_NOCTTY)
    except OSError as error:
        raise _unreadable(file, error) from None
    try:
        status = os.fstat(descriptor)
        if stat.S_ISDIR(status.st_mode):
            raise RadonError(
                f"{printable(file)} is a directory; pipe it in: tar -c DIR | radonfs split ... -"
            )
        yield Source(name, descriptor, status.st_size if stat.S_ISREG(status.st_mode) else None)
    finally:
        os.close(descriptor)


def _unreadable(name: str, error: OSError) -> RadonError:
    return RadonError(f"cannot read {printable(name)}: {error.strerror}; no share was written")
