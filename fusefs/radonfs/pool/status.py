"""The records that describe a pool's health and space."""

from typing import Literal

from msgspec import Struct

from radonfs.format.records import Layout, ScrubRecord

State = Literal["healthy", "degraded", "lost"]


class DriveStatus(Struct, frozen=True):
    device: str
    model: str | None
    serial: str | None
    smart: Literal["passed", "failed"] | None = None


class DiskStatus(Struct, frozen=True):
    """A `stale` disk was away and has yet to catch up; a `leaving` one is being emptied."""

    number: int
    path: bytes
    state: Literal["ok", "missing", "failed"]
    used_bytes: int
    free_bytes: int
    errors: int
    fault: str
    stale: bool
    leaving: bool
    slow: bool = False
    keeps_leaving: bool = False
    drive: DriveStatus | None = None


class Protection(Struct, frozen=True):
    """How much data is striped one way, and how many more disks it can lose (-1: too many)."""

    data: int
    parity: int
    can_lose: int
    used_bytes: int


class Work(Struct, frozen=True):
    name: str
    done_bytes: int
    total_bytes: int


class Preview(Struct, frozen=True):
    """The pool as a command would leave it, and the file data that it would move to get there."""

    disks: int
    data: int
    parity: int
    used_bytes: int
    free_bytes: int
    moved_bytes: int = 0
    files: int = 0
    seconds: int = 0


class Status(Struct, frozen=True):
    """`unfinished` names the commands that were interrupted and should be run again.

    `narrow_bytes` is what a reshape would widen. With `fits_on_the_rest`, the working disks
    have room to rebuild the others into. A `halted` pool writes nothing until it is opened anew.
    """

    pool: str
    state: State
    data: int
    parity: int
    can_lose: int
    used_bytes: int
    free_bytes: int
    disks: tuple[DiskStatus, ...]
    protection: tuple[Protection, ...]
    read_only: str | None
    work: Work | None
    unfinished: tuple[str, ...]
    last_scrub: ScrubRecord | None
    narrow_bytes: int = 0
    fits_on_the_rest: bool = False
    has_quorum: bool = True
    catalog_lost: bool = False
    halted: bool = False
    held_elsewhere: bool = False
    waiting: bool = False
    cannot_commit: str | None = None
    shared_drives: tuple[tuple[int, ...], ...] = ()
    snapshot_bytes: int = 0
    layout: Layout = "striped"
    unsettled_bytes: int = 0
