"""Reads and writes one share file: a header, checksummed blocks, and the header again."""

import os
import secrets
import stat
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from xxhash import xxh3_64

from radoncode import Share
from radontools.shares.header import (
    HEADER_BYTES,
    Header,
    NoHeaderError,
    Split,
    UnusableShareError,
    parse_header,
)
from radontools.shares.new_file import NewFile

_CHECKSUM_BYTES = 8


def _checksum(salt: bytes, stripe: int, payload: bytes | memoryview) -> bytes:
    state = xxh3_64(salt + stripe.to_bytes(8))
    state.update(payload)
    return state.digest()


class ShareWriter:
    """Appends blocks. The headers come last, since a stream's length is known only then."""

    def __init__(self, file: NewFile, index: int) -> None:
        self._file = file
        self._index = index
        self._salt = secrets.token_bytes(8)
        self._end = HEADER_BYTES

    @property
    def size(self) -> int:
        """The bytes of the file, once it is finished."""
        return self._end + HEADER_BYTES

    def write_block(self, stripe: int, payload: bytes | memoryview) -> None:
        block = b"".join((payload, _checksum(self._salt, stripe, payload)))
        self._file.write_at(self._end, block)
        self._end += len(block)

    def finish(self, split: Split) -> None:
        header = Header(split, self._index, self._salt).pack()
        self._file.write_at(self._end, header)
        self._file.write_at(0, header)


@dataclass(frozen=True)
class ShareReader:
    """An open share file with an intact header."""

    path: Path
    descriptor: int
    header: Header

    def read_block(self, stripe: int) -> Share:
        """Give this file's share of one stripe, or raise UnusableShareError."""
        split, index = self.header.split, self.header.index
        length = split.stripe_length(stripe)
        size = split.code.payload_size(length, index)
        spacing = split.code.payload_size(split.stripe_length(0), index) + _CHECKSUM_BYTES
        block = _read(self.descriptor, HEADER_BYTES + stripe * spacing, size + _CHECKSUM_BYTES)
        if len(block) < size + _CHECKSUM_BYTES:
            raise UnusableShareError("is cut short")
        payload = memoryview(block)[:size]
        if block[size:] != _checksum(self.header.salt, stripe, payload):
            raise UnusableShareError("is damaged")
        return Share(index, length, payload)


def open_share(path: Path, stack: ExitStack) -> ShareReader:
    """Open a share until the stack closes, or raise UnusableShareError."""
    with ExitStack() as attempt:
        try:
            # Without O_NONBLOCK, opening a pipe would wait for a writer.
            descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
            attempt.callback(os.close, descriptor)
            status = os.fstat(descriptor)
        except OSError as error:
            raise UnusableShareError(f"cannot be opened ({error.strerror})") from None
        if not stat.S_ISREG(status.st_mode):
            raise UnusableShareError("is not a regular file")
        reader = ShareReader(path, descriptor, _either_header(descriptor, status.st_size))
        stack.push(attempt.pop_all())
    return reader


def _either_header(descriptor: int, size: int) -> Header:
    try:
        return parse_header(_read(descriptor, 0, HEADER_BYTES))
    except UnusableShareError as first:
        try:
            return parse_header(_read(descriptor, max(size - HEADER_BYTES, 0), HEADER_BYTES))
        except NoHeaderError:
            raise first from None


def _read(descriptor: int, offset: int, size: int) -> bytes:
    data = b""
    try:
        while len(data) < size:
            more = os.pread(descriptor, size - len(data), offset + len(data))
            if not more:
                break
            data += more
    except OSError as error:
        raise UnusableShareError(f"cannot be read ({error.strerror})") from None
    return data
