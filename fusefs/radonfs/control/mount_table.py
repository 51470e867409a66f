"""The mounted pools, and unmounting one."""

import os
import shutil
import subprocess

from msgspec import Struct

from radonfs.disks.mountinfo import read_mounts
from radonfs.errors import RadonError
from radonfs.text import printable, shell_words


class Mount(Struct, frozen=True):
    """A mounted pool. `device` is `major:minor`, and `owner` the uid of its daemon."""

    path: str
    device: str
    owner: int


def pool_mounts() -> list[Mount]:
    """Give the mounted pools, oldest first, without touching any of them."""
    return [
        Mount(mount.path, mount.device, int(owner))
        for mount in read_mounts()
        if mount.kind == "fuse.radonfs" and (owner := mount.option("user_id"))
    ]


def mount_at(path: str) -> Mount | None:
    """Find the pool that is mounted at a path, even if its daemon has died."""
    mounts = {mount.path: mount for mount in pool_mounts()}
    parent, name = os.path.split(path.rstrip("/") or "/")
    # First without looking at the mount point itself, which may hang.
    return mounts.get(os.path.join(os.path.realpath(parent), name)) or mounts.get(
        os.path.realpath(path)
    )


def unmount(path: str, *, lazy: bool = False) -> None:
    helper = shutil.which("fusermount3")
    if not helper:
        raise RadonError("fusermount3 is not installed; install the fuse3 package")
    command = [helper, "-uz" if lazy else "-u", "--", path]
    done = subprocess.run(command, capture_output=True, env={"LC_ALL": "C"}, check=False)
    if b"busy" in done.stderr:
        raise RadonError(
            f"{printable(path)} is busy; close what uses it (see `fuser -vm {shell_words(path)}`) "
            "and try again"
        )
    if done.returncode:
        raise RadonError(f"{printable(done.stderr.strip())}; try again as root")
