"""Finds the processes and the other mounts that use a pool, without touching the pool."""

import os
import re
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from radonfs.disks.mountinfo import MountEntry, read_mounts
from radonfs.text import printable

_SEARCH_WAIT = 3.0
_NAMED = 5
_MOUNT_ID = re.compile(rb"^mnt_id:\s*(\d+)", re.MULTILINE)


def process_name(pid: int) -> str:
    with suppress(OSError):  # It has ended, or is in a PID namespace beyond ours.
        return f"process {pid} ({printable(Path(f'/proc/{pid}/comm').read_bytes().rstrip())})"
    return "another process"


def locker_of(path: str) -> str | None:
    """Name the process that has locked a file or a folder."""
    with suppress(OSError):  # Then it stays unnamed.
        found = os.stat(path)
        wanted = f"{os.major(found.st_dev):02x}:{os.minor(found.st_dev):02x}:{found.st_ino}"
        for fields in map(str.split, Path("/proc/locks").read_text().splitlines()):
            if (fields[1], fields[5]) == ("FLOCK", wanted):
                return process_name(int(fields[4]))
    return None


def users_of(device: str) -> str:
    """Name the processes that have something open in the mounts of a device."""
    return _listed(_search(device, None)) or "something that cannot be seen from here"


def users_beyond(device: str, path: str) -> str:
    """Name whatever would keep the pool if its mount at `path` went. Empty if nothing would."""
    return _listed(_search(device, path))


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(names[:_NAMED]) + more


def _search(device: str, going: str | None) -> list[str]:
    """A process that is stuck on a drive can hold up a look at it, so this may be incomplete."""
    found: list[str] = []

    def search() -> None:
        for name in _users(device, going):
            found.append(name)  # One by one, for a caller that gives up.

    thread = threading.Thread(target=search, daemon=True)
    thread.start()
    thread.join(_SEARCH_WAIT)
    return found.copy()


def _users(device: str, going: str | None) -> Iterator[str]:
    ours = read_mounts()
    own_ids = {mount.id for mount in ours}
    gone = next((m for m in ours[::-1] if (m.device, m.path) == (device, going)), None)
    peers = _groups(gone, ours) if gone else set()
    idle: dict[int, str] = {}
    used: set[int] = set()
    for pid in sorted(int(name) for name in os.listdir("/proc") if name.isdigit()):
        with suppress(OSError):  # It has ended, or is another user's.
            table = read_mounts(pid)
            # An unmount passes on to the namespaces that share the mount above it.
            copies = [
                mount
                for mount in (*table, *ours)
                if mount.device == device
                and not (mount.path == going and (mount == gone or peers & _groups(mount, table)))
            ]
            for mount in copies:
                inside = f" in the mount namespace of {process_name(pid)}"
                where = f"a mount at {printable(mount.path)}{inside * (mount.id not in own_ids)}"
                idle.setdefault(mount.id, where)
            if not copies:
                continue
            held = {mount.id for mount in copies} & _open_mounts(pid)
            if held or (not going and _has_mapped(pid, device)):
                used |= held
                yield process_name(pid) + " in another mount namespace" * bool(held - own_ids)
    if going:
        yield from (name for number, name in idle.items() if number not in used)


def _groups(mount: MountEntry, table: list[MountEntry]) -> set[str]:
    """Give the peer groups from which the mount above this one hears of unmounts."""
    return {group for above in table if above.id == mount.parent for group in above.peer_groups}


def _open_mounts(pid: int) -> set[int]:
    """Give the ids of the mounts in which a process has its files, its folder and its program."""
    notes = []
    for note in Path(f"/proc/{pid}/fdinfo").iterdir():
        with suppress(OSError):  # Closed meanwhile.
            notes.append(note.read_bytes())
    for link in ("cwd", "root", "exe"):
        with suppress(OSError):
            descriptor = os.open(f"/proc/{pid}/{link}", os.O_PATH)
            try:
                notes.append(Path(f"/proc/self/fdinfo/{descriptor}").read_bytes())
            finally:
                os.close(descriptor)
    return {int(number) for note in notes for number in _MOUNT_ID.findall(note)}


def _has_mapped(pid: int, device: str) -> bool:
    wanted = [b"%02x:%02x" % tuple(map(int, device.split(":")))]
    lines = Path(f"/proc/{pid}/maps").read_bytes().splitlines()
    return any(line.split()[3:4] == wanted for line in lines)
