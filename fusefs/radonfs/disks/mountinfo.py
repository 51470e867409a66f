"""The kernel's table of mounts, which can be read without touching any of them."""

import os
import re
import select

from msgspec import Struct

_TABLE = "/proc/self/mountinfo"


class MountEntry(Struct, frozen=True):
    """`device` is `major:minor`, and `options` are those of the filesystem itself."""

    id: int
    parent: int
    device: str
    path: str
    kind: str
    source: str
    options: tuple[str, ...]
    peer_groups: tuple[str, ...] = ()

    def option(self, name: str) -> str | None:
        pairs = (option.partition("=") for option in self.options)
        return next((value for key, _, value in pairs if key == name), None)


def is_within(path: str, folder: str) -> bool:
    """Compare canonical paths."""
    return f"{path}/".startswith(f"{folder.rstrip('/')}/")


def unescape(field: bytes) -> str:
    return os.fsdecode(re.sub(rb"\\([0-3][0-7]{2})", lambda m: bytes([int(m[1], 8)]), field))


def read_mounts(pid: int | None = None) -> list[MountEntry]:
    """Give the mounts that this process sees, or another, oldest first."""
    with open(f"/proc/{pid}/mountinfo" if pid else _TABLE, "rb") as table:
        lines = [line.rstrip(b"\n").split(b" ") for line in table]
    return [
        MountEntry(
            *(int(fields[0]), int(fields[1]), fields[2].decode(), unescape(fields[4])),
            *(unescape(fields[-3]), unescape(fields[-2])),
            tuple(map(unescape, fields[-1].split(b","))),
            tuple(field.partition(b":")[2].decode() for field in fields[6:-4] if b":" in field),
        )
        for fields in lines
    ]


def mount_of(path: str, mounts: list[MountEntry]) -> MountEntry | None:
    """Find the mount that a canonical path leads into, passing over those that others hide."""
    along = [mount for mount in mounts if is_within(path, mount.path)]
    ids, found = {mount.id for mount in along}, None
    inner = [mount for mount in along if mount.parent == mount.id or mount.parent not in ids]
    while inner:
        found = min(inner, key=lambda mount: len(mount.path))
        inner = [mount for mount in along if mount.parent == found.id != mount.id]
    return found


class MountWatch:
    """Notices that something was mounted or unmounted."""

    def __init__(self) -> None:
        self._table = os.open(_TABLE, os.O_RDONLY | os.O_CLOEXEC)
        self._poller = select.poll()
        self._poller.register(self._table, select.POLLPRI)

    def has_changed(self) -> bool:
        """Tell whether that has happened since the last call."""
        return bool(self._poller.poll(0))

    def close(self) -> None:
        os.close(self._table)
