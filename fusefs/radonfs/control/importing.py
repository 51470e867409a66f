"""Carries out an import, once it is sure that the sources are those that the client means."""

import os

from radonfs.control.requests import Import, Imported, Outcome
from radonfs.disks.mountinfo import mount_of, read_mounts
from radonfs.errors import RadonError
from radonfs.pool import health
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.text import printable
from radonfs.upkeep.importing.importer import import_folders


def sources(pool: Pool, request: Import) -> list[bytes]:
    """The client may be in a container, where the same path leads elsewhere."""
    mounts = read_mounts()
    for path, inode in request.sources:
        mount = mount_of(os.fsdecode(path), mounts)
        if mount and mount.device == pool.mounted_device:
            raise RadonError(f"{printable(path)} is in the pool already; use mv or cp for that")
        if not os.path.exists(path) or os.stat(path).st_ino != inode:
            raise RadonError(
                f"the pool's daemon does not see the same {printable(path)} as you do; run this "
                "where the pool was mounted, or unmount it and name its disks"
            )
    return [path for path, _ in request.sources]


def run(pool: Pool, request: Import, task: Task) -> Outcome:
    notes: list[str] = []
    done = import_folders(pool, task, sources(pool, request), request.to, notes, move=request.move)
    pool.task = None
    imported = Imported(done.copied, done.copied_bytes, done.present, done.deleted)
    return Outcome(
        health.look(pool), tuple(notes), imported=imported, left=tuple(sorted(done.left))
    )
