"""Keeps the list of disks that the next boot will use in step with the pool."""

import os
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from radonfs.control.client import ask
from radonfs.control.requests import Look
from radonfs.errors import RadonError
from radonfs.pool.status import Status
from radonfs.text import printable
from radontools.cli.arguments import expand_disks
from radontools.service import fstab, ordering, settings
from radontools.service.atomic_file import replace_file
from radontools.service.settings import Settings

Warn = Callable[[str], None]

# As long as systemd waits for a drive.
_MOUNT_WAIT = 90.0


def look(
    paths: Iterable[str], warn: Warn = lambda message: None, deadline: float | None = None
) -> Status:
    return ask(list(paths), Look(), lambda done, total: None, warn, deadline).status


def member_paths(status: Status) -> list[str]:
    return [os.fsdecode(disk.path) for disk in status.disks if disk.path]


def _canonical(words: Iterable[str]) -> set[str]:
    return {os.path.realpath(path) for path in expand_disks(words)}


def _unlisted(words: Iterable[str], status: Status) -> list[str]:
    listed = _canonical(words)
    return [path for path in member_paths(status) if path not in listed]


def _names_this_pool(words: Iterable[str], status: Status) -> bool:
    """The id is not enough, as a copy of a pool has it too."""
    working = {os.fsdecode(disk.path) for disk in status.disks if disk.state == "ok"}
    return bool(working & _canonical(words))


def remember_disks(status: Status, warn: Warn) -> None:
    """Call this after a command that may have changed the pool's disks."""
    for path in sorted(settings.FOLDER.glob("*.conf")):
        try:
            found = settings.load(path)
            if found.pool in ("", status.pool) and _names_this_pool(found.disks, status):
                _update(path, status)
        except (RadonError, OSError) as error:
            warn(f"{printable(path)} was not brought up to date: {error}")
    _check_fstab(status, warn)


def _update(path: Path, status: Status) -> None:
    lines = settings.read_lines(path)
    words = list(settings.parse(lines, path).disks)
    # While a disk is missing, a line that matches no member may be where it will turn up.
    if all(disk.state == "ok" for disk in status.disks):
        words = [word for word in words if _canonical([word]) & set(member_paths(status))]
    changed = settings.edited(lines, {"disk": words + _unlisted(words, status)})
    if changed != lines:
        replace_file(path, settings.render(changed))
    if (drop_in := ordering.drop_in_path(path.stem)).exists():
        replace_file(drop_in, ordering.drop_in(settings.parse(changed, path)))


def _check_fstab(status: Status, warn: Warn) -> None:
    """That file is its owner's alone, so this only says what it lacks."""
    for line in fstab.read_lines():
        words = [line.source]
        if line.is_pool and _names_this_pool(words, status) and (new := _unlisted(words, status)):
            warn(
                f"line {line.number} of {fstab.FSTAB} would mount the pool without a disk; "
                f"append :{printable(':'.join(new))} to its first field"
            )


def disks_at_start(path: Path, found: Settings, deadline: float, warn: Warn) -> list[str]:
    """Give the listed disks, and any that joined in a command that never got to note them."""
    disks = expand_disks(found.disks)
    status = look(disks, deadline=deadline)
    if found.pool not in ("", status.pool):
        raise RadonError(
            f"the disks in {printable(path)} are now those of another pool; "
            "correct the list or, if that is the pool you want, delete the line `pool =`"
        )
    # Nothing has ordered the service after these disks' mounts.
    give_up = time.monotonic() + _MOUNT_WAIT
    while new := _unlisted(disks, status):
        disks += new
        status = look(disks, deadline=deadline)
        while time.monotonic() < give_up and any(
            disk.state == "missing" and os.fsdecode(disk.path) in new for disk in status.disks
        ):
            time.sleep(1)
            status = look(disks, deadline=deadline)
    try:
        _update(path, status)
    except (RadonError, OSError) as error:
        warn(f"{printable(path)} was not brought up to date: {error}")
    return disks
