"""What can be asked of a pool, mounted or not, and what it answers."""

from typing import Annotated

from msgspec import Meta, Struct

from radonfs.format.records import Count, Layout
from radonfs.pool.status import Preview, Status

Path = Annotated[bytes, Meta(min_length=1, max_length=4096)]


class Look(Struct, frozen=True, tag="status"):
    """Asks only for the status that every outcome has. A `probe` first wakes the drives.

    With `smart`, those that are awake are asked for their SMART verdict anew.
    """

    probe: bool = False
    smart: bool = False


class Clear(Struct, frozen=True, tag="clear"):
    disk: Path | None = None


class Losses(Struct, frozen=True, tag="losses"):
    """Asks what accepting the loss would give up."""


class Scrub(Struct, frozen=True, tag="scrub"):
    check: bool = False
    limit: Count = 0


class Rebuild(Struct, frozen=True, tag="rebuild"):
    """Paths are absolute, and `disk` is a canonical path or a number.

    With `absent`, a loss is accepted only if no other disks than those are gone.
    """

    onto: Annotated[tuple[Path, ...], Meta(max_length=64)] = ()
    disk: Path | None = None
    accept_loss: bool = False
    absent: tuple[int, ...] | None = None


class Add(Struct, frozen=True, tag="add"):
    disk: Path
    max_size: Count = 0


class Remove(Struct, frozen=True, tag="remove"):
    disk: Path


class Reshape(Struct, frozen=True, tag="reshape"):
    data: Count | None = None
    parity: Count | None = None
    layout: Layout | None = None


class Import(Struct, frozen=True, tag="import"):
    """Each source is a canonical path, with the inode number that the client sees there."""

    sources: Annotated[tuple[tuple[Path, int], ...], Meta(min_length=1)]
    to: bytes = b""
    move: bool = False


Change = Rebuild | Add | Remove | Reshape | Import


class DryRun(Struct, frozen=True, tag="dry run"):
    """Not a flag of the change, which an older daemon would overlook and go ahead."""

    change: Change


class TakeSnapshot(Struct, frozen=True, tag="snapshot"):
    name: bytes | None = None


class ListSnapshots(Struct, frozen=True, tag="listing"):
    pass


class DeleteSnapshot(Struct, frozen=True, tag="deletion"):
    name: bytes


class DiffSnapshot(Struct, frozen=True, tag="diff"):
    name: bytes


class RestoreSnapshot(Struct, frozen=True, tag="restore"):
    name: bytes
    path: bytes


class ScheduleSnapshots(Struct, frozen=True, tag="scheduling"):
    """A count of None stays as it is."""

    hourly: Count | None = None
    daily: Count | None = None
    weekly: Count | None = None
    monthly: Count | None = None


SnapshotRequest = (
    TakeSnapshot
    | ListSnapshots
    | DeleteSnapshot
    | DiffSnapshot
    | RestoreSnapshot
    | ScheduleSnapshots
)
Request = Look | Clear | Losses | Scrub | Change | DryRun | SnapshotRequest


def name_of(request: Request) -> str:
    """Give the noun by which messages call a request's work."""
    return str(request.__struct_config__.tag)


class SnapshotStatus(Struct, frozen=True):
    """`held_bytes` is what no file and no other snapshot has."""

    name: bytes
    time: int
    held_bytes: int
    scheduled: bool


class Imported(Struct, frozen=True):
    copied: int
    copied_bytes: int
    present: int
    deleted: int


class Outcome(Struct, frozen=True):
    """`read_bytes` and `written_bytes` are the disks' traffic in shards and pages meanwhile.

    `left` has the paths that an import has not taken, each with the reason.
    """

    status: Status
    notes: tuple[str, ...] = ()
    checked_bytes: int = 0
    damaged_blocks: int = 0
    repaired_blocks: int = 0
    lost_files: tuple[bytes, ...] = ()
    read_bytes: int = 0
    written_bytes: int = 0
    snapshots: tuple[SnapshotStatus, ...] = ()
    differences: tuple[tuple[str, bytes], ...] = ()
    schedule: dict[str, int] = {}
    failure: str | None = None
    imported: Imported | None = None
    left: tuple[tuple[bytes, str], ...] = ()
    preview: Preview | None = None
