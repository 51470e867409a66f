"""The pools that are installed or mounted here, and finding one by its name."""

import os
from dataclasses import dataclass

from radonfs.control.mount_table import mount_at, pool_mounts
from radonfs.errors import RadonError, UsageError
from radontools.service import settings


@dataclass(frozen=True)
class KnownPool:
    """Only an installed one has a `name`. `problem` says why its settings cannot be read."""

    name: str | None
    mountpoint: str | None
    mounted: bool
    problem: str | None = None


def by_name(word: str) -> tuple[str, ...] | None:
    """Give an installed pool's mount point or, while it is not mounted, its disks."""
    try:
        path = settings.settings_path(word)
    except UsageError:
        return None
    if not os.path.exists(path) or mount_at(word) or os.path.lexists(word):
        return None
    found = settings.load(path)
    return (found.mountpoint,) if mount_at(found.mountpoint) else found.disks


def known_pools() -> list[KnownPool]:
    """This touches no disk. A pool that is mounted in several places is given once."""
    pools, seen = [], set()
    for path in sorted(settings.FOLDER.glob("*.conf")):
        try:
            mountpoint = settings.load(path).mountpoint
        except (RadonError, OSError) as error:
            pools.append(KnownPool(path.stem, None, False, str(error)))
            continue
        if mount := mount_at(mountpoint):
            seen.add(mount.device)
        pools.append(KnownPool(path.stem, mountpoint, bool(mount)))
    for mount in pool_mounts():
        if mount.device not in seen:
            seen.add(mount.device)
            pools.append(KnownPool(None, mount.path, True))
    return pools
