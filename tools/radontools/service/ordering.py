"""The drop-in that starts a pool's service after its disks are mounted, and stops it before."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from radonfs.mount.options import parse_options
from radontools.cli.arguments import expand_disks
from radontools.service.settings import Settings

UNIT_FOLDER = Path("/etc/systemd/system")
_LONGEST_UNIT = 255


def drop_in_path(name: str) -> Path:
    return UNIT_FOLDER / f"radonfs@{name}.service.d" / "disks.conf"


def mount_unit(path: Path) -> str:
    """Give the name that systemd has for a mount at this path."""
    raw = os.fsencode(path).strip(b"/")
    escaped = re.sub(rb"^\.|[^A-Za-z0-9:_./]", lambda match: b"\\x%02x" % match[0][0], raw)
    return f"{escaped.decode().replace('/', '-')}.mount"


def after_mounts(places: Iterable[Path]) -> str:
    """Any folder above a disk may be its drive's mount, and a unit that is absent is ignored."""
    folders = {folder for place in places for folder in (place, *place.parents) if folder.name}
    units = sorted(unit for unit in map(mount_unit, folders) if len(unit) <= _LONGEST_UNIT)
    return "".join(f"After={unit}\n" for unit in units)


def drop_in(settings: Settings) -> bytes:
    paths = [*expand_disks(settings.disks), os.path.dirname(os.path.realpath(settings.mountpoint))]
    paths += [cache.path] if (cache := parse_options([settings.options]).cache) else []
    places = {Path(form(path)) for path in paths for form in (os.path.normpath, os.path.realpath)}
    head = "# Written by radonfs, again whenever the pool's disks change.\n[Unit]\n"
    return (head + after_mounts(places)).encode()
