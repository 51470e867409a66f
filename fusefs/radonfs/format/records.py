"""The records that describe a pool on its disks, and their checksummed frame."""

import struct
from typing import Annotated, Literal, TypeVar

import msgspec
from msgspec import Meta, Struct
from xxhash import xxh3_64_intdigest

from radonfs.errors import RadonError
from radonfs.text import printable

FORMAT_VERSION = 1
SNAPSHOTS_FEATURE = "snapshots"
COLUMNS_FEATURE = "columns"
KNOWN_FEATURES = frozenset({SNAPSHOTS_FEATURE, COLUMNS_FEATURE})

MAX_DISKS = 64
MAX_WIDTH = 17
PAGE = 4096
MAX_DEADLINE = 86400

Id = Annotated[bytes, Meta(min_length=16, max_length=16)]
Count = Annotated[int, Meta(ge=0, le=1 << 62)]
Serial = Annotated[int, Meta(ge=1, le=0xFFFFFFFF)]


class Label(Struct, frozen=True):
    """Says whose a disk is. It changes only to take a feature's name."""

    pool: Id
    disk: Id
    features: tuple[str, ...] = ()


class DriveRecord(Struct, frozen=True, array_like=True):
    """The drive that a disk was on when it last answered."""

    device: str
    model: str | None = None
    serial: str | None = None


class Member(Struct, frozen=True, omit_defaults=True):
    """A disk as the pool knows it.

    Segments name it by `serial`, which is never used again. People name it by `number`,
    which its replacement inherits. A `stale` one may lack the addresses from `missed_address`
    on, and the page files that were written after commit `missed_generation`.
    """

    serial: Serial
    number: Serial
    id: Id
    path: bytes
    fsid: int
    max_size: Count = 0
    errors: Count = 0
    leaving: bool = False
    stale: bool = False
    missed_address: Count = 0
    missed_generation: Count = 0
    drive: DriveRecord | None = None


class PageFile(Struct, frozen=True):
    """A file of catalog pages, copied whole to each of `disks`, last `written` by that commit."""

    serial: Serial
    id: Id
    disks: tuple[Serial, ...]
    slots: Annotated[int, Meta(ge=0, le=0xFFFFFFFF)]
    written: Count = 0

    @property
    def name(self) -> str:
        return f"{self.id.hex()}.pages"


Layout = Literal["striped", "whole"]
Form = Literal["striped", "column", "group"]


class ColumnRange(Struct, frozen=True):
    """The addresses that are set aside for columns and groups, and the first not yet given."""

    start: Count
    next: Count
    end: Count


class ShapeSum(Struct, frozen=True, array_like=True):
    """Sums over the segments with these disks, in any order, this K and so many flaws."""

    form: Form
    data: Annotated[int, Meta(ge=1, le=MAX_WIDTH)]
    disks: Annotated[tuple[Serial, ...], Meta(min_length=1, max_length=MAX_WIDTH)]
    flaws: Count
    segments: Count
    shard_bytes: Count
    live: int


class Sums(Struct, frozen=True):
    """What a pass over the catalog's segments would find.

    `used` is by disk. `wasteful` has the starts of those worth compacting: all, if `surveyed`.
    """

    shapes: tuple[ShapeSum, ...]
    used: tuple[tuple[Serial, Count], ...]
    wasteful: tuple[Count, ...]
    surveyed: bool


class CatalogRoot(Struct, frozen=True):
    """Where the catalog is. `top` is the page map's entry for its topmost node."""

    pages: Annotated[int, Meta(ge=0, le=0xFFFFFFFF)] = 0
    top: Annotated[bytes, Meta(min_length=16, max_length=16)] = bytes(16)
    files: tuple[PageFile, ...] = ()
    sums: Sums | None = None


Verb = Literal["put", "delete"]
Change = tuple[Verb, str, tuple[int | bytes | None, ...]]
"""Names a table of the catalog, and gives a row to put or the start of the keys to delete."""


class Tail(Struct, frozen=True):
    """What has happened since the catalog was written: `data` is the bytes from `address` on."""

    address: Count
    data: bytes
    changes: tuple[Change, ...]


class Position(Struct, frozen=True):
    """A point in one history, with a digest of what the pool held there."""

    history: Id
    generation: Count
    top: bytes


class ScrubRecord(Struct, frozen=True):
    """A scrub's findings. `cursor` is the address below which it has checked everything."""

    time: Annotated[int, Meta(ge=0, le=1 << 37)] = 0
    cursor: Count = 0
    checked_bytes: Count = 0
    damaged_blocks: Count = 0
    repaired_blocks: Count = 0


class Root(Struct, frozen=True, omit_defaults=True):
    """One commit: all that is needed to find the pool as it then was."""

    pool: Id
    generation: Count
    history: Id
    parity: Annotated[int, Meta(ge=1, lt=MAX_WIDTH)]
    members: Annotated[tuple[Member, ...], Meta(min_length=1, max_length=2 * MAX_DISKS)]
    catalog: CatalogRoot
    data: Annotated[int, Meta(ge=0, lt=MAX_WIDTH)] = 0
    next_serial: Serial = 1
    counter: Count = 0
    forks: tuple[Position, ...] = ()
    former_voters: tuple[Serial, ...] = ()
    session: bytes = b""
    lineage: Annotated[bytes, Meta(max_length=4096)] = b""
    frontier: Count = 0
    deadline: Annotated[float, Meta(ge=0, le=MAX_DEADLINE)] = 0
    holder: str = ""
    machine: Annotated[bytes, Meta(max_length=16)] = b""
    last_scrub: ScrubRecord | None = None
    scrubbing: ScrubRecord | None = None
    scrub_limit: Count = 0
    reshaping: bool = False
    widening: tuple[Count, Count] | None = None
    ordered: Count = 0
    layout: Layout = "striped"
    columns: ColumnRange | None = None
    tail: Tail | None = None
    features: tuple[str, ...] = ()

    @property
    def catalog_copies(self) -> int:
        """In a `whole` pool, any one disk must be able to name its files."""
        return MAX_DISKS if self.layout == "whole" else self.parity + 2

    def __post_init__(self) -> None:
        if self.data + self.parity > MAX_WIDTH:
            raise ValueError("stripes are too wide")


Record = TypeVar("Record", Label, Root)

_MAGIC = {Label: b"RadonLbl", Root: b"RadonRot"}
_HEADER = struct.Struct("<8sQII")
_CHECKED_FROM = 16
_ENCODER = msgspec.msgpack.Encoder()


def encode(part: Tail) -> bytes:
    return _ENCODER.encode(part)


def pack(record: Label | Root) -> bytes:
    body = _ENCODER.encode(record)
    checked = struct.pack("<II", FORMAT_VERSION, len(body)) + body
    return _MAGIC[type(record)] + struct.pack("<Q", xxh3_64_intdigest(checked)) + checked


def parse(kind: type[Record], raw: bytes) -> Record | None:
    """Give the record that `raw` starts with, or None if it is damaged.

    A whole record that this release does not understand is refused rather than ignored.
    """
    if len(raw) < _HEADER.size:
        return None
    magic, checksum, version, length = _HEADER.unpack_from(raw)
    end = _HEADER.size + length
    if magic != _MAGIC[kind] or xxh3_64_intdigest(raw[_CHECKED_FROM:end]) != checksum:
        return None
    if version != FORMAT_VERSION:
        raise _too_new(f"format version {version}")
    try:
        record = msgspec.msgpack.decode(raw[_HEADER.size : end], type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return None
    if unknown := sorted(set(record.features) - KNOWN_FEATURES):
        raise _too_new(f"the feature '{printable(unknown[0][:80])}'")
    return record


def _too_new(what: str) -> RadonError:
    return RadonError(f"the pool uses {what}, which this release does not know; upgrade RadonFS")
