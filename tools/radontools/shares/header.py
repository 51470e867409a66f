"""The header of a share file, packed and parsed. docs/shares.md lists its bytes."""

import struct
from dataclasses import dataclass
from functools import lru_cache

from xxhash import xxh3_64_digest

from radoncode import Code, CodeError, make_code
from radoncode.frt.paths import KernelError
from radonfs.errors import RadonError

BLOCK_BYTES = 1 << 16
MAX_SHARES = 256
RESIDUE = "residue"

_MAGIC = b"RADONSHR"
_VERSION = 1
_CODES = {1: "frt", 2: "frt-projections", 3: "parity", 4: "rs", 5: RESIDUE, 6: "xor-10-3"}
_NUMBERS = {name: number for number, name in _CODES.items()}
_FIELDS = struct.Struct(">8sHHHHQ32s16s8s")
_MAX_LENGTH = 1 << 62
HEADER_BYTES = _FIELDS.size + 8


class UnusableShareError(RadonError):
    """A file is not a share that can be read. The message continues "it ..."."""


class NoHeaderError(UnusableShareError):
    """There is no intact header here, though the file may have one elsewhere."""


@dataclass(frozen=True)
class Split:
    """What the shares of one file have in common. Shares mix exactly when this is equal."""

    code_name: str
    k: int
    n: int
    """Zero for residues, since more can be made at any time."""
    length: int
    sha256: bytes

    @property
    def code(self) -> Code:
        return share_code(self.code_name, self.k, self.n or self.k)

    @property
    def stripes(self) -> int:
        return -(-self.length // (self.k * BLOCK_BYTES))

    def stripe_length(self, stripe: int) -> int:
        return min(self.k * BLOCK_BYTES, self.length - stripe * self.k * BLOCK_BYTES)


@dataclass(frozen=True)
class Header:
    """Says which share of which file this is."""

    split: Split
    index: int
    salt: bytes
    """Random, and part of each block's checksum, so that another share's block fails here."""

    def pack(self) -> bytes:
        split = self.split
        shape = _NUMBERS[split.code_name], split.k, split.n
        fields = _FIELDS.pack(
            _MAGIC, _VERSION, *shape, split.length, split.sha256, self.index.to_bytes(16), self.salt
        )
        return fields + xxh3_64_digest(fields)


def parse_header(raw: bytes) -> Header:
    """Parse a header, or raise UnusableShareError. Every field is checked before it is used."""
    if not raw.startswith(_MAGIC):
        raise NoHeaderError("is not a share file")
    fields, checksum = raw[: _FIELDS.size], raw[_FIELDS.size :]
    if xxh3_64_digest(fields) != checksum:
        raise NoHeaderError("has no intact header")
    _, version, number, k, n, length, sha256, index, salt = _FIELDS.unpack(fields)
    if version != _VERSION:
        raise UnusableShareError(f"has format version {version}, which needs a newer RadonFS")
    if number not in _CODES:
        raise UnusableShareError(f"uses code number {number}, which needs a newer RadonFS")
    header = Header(Split(_CODES[number], k, n, length, sha256), int.from_bytes(index), salt)
    try:
        _check(header)
    except CodeError as error:
        raise UnusableShareError(f"has an impossible header: {error}") from None
    return header


def _check(header: Header) -> None:
    split = header.split
    if split.length > _MAX_LENGTH:
        raise CodeError(f"no file has {split.length} bytes")
    if (split.n == 0) != (split.code_name == RESIDUE):
        raise CodeError(f"the {split.code_name} code cannot have n = {split.n}")
    if split.code_name == RESIDUE and header.index.bit_length() != 65:
        raise CodeError(f"{header.index} is not a 65-bit prime")
    split.code.payload_size(split.length, header.index)


@lru_cache(maxsize=16)
def share_code(name: str, k: int, n: int) -> Code:
    """Make a code that share files can hold, or raise CodeError."""
    if max(k, n) > MAX_SHARES:
        raise CodeError(f"k and n can be at most {MAX_SHARES}, not {max(k, n)}")
    try:
        return make_code(name, k, n)
    except KernelError as error:
        raise RadonError(str(error)) from None
