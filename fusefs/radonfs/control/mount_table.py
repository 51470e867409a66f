"""The kernel's table of mounts, and taking a pool out of it."""

import os
import re
import shutil
import subprocess

from msgspec import Struct

from radonfs.errors import RadonError
from radonfs.text import printable, shell_words


class Mount(Struct, frozen=True):
    """A mounted pool. `device` is `major:minor`, and `owner` the uid of its daemon."""

    path: str
    device: str
    owner: int


def _unescape(field: bytes) -> str:
    return os.fsdecode(re.sub(rb"\\([0-7]{3})", lambda m: bytes([int(m[1], 8)]), field))


def pool_mounts() -> list[Mount]:
    """Give the mounted pools, oldest first, without touching any of them."""
    mounts = []
    with open("/proc/self/mountinfo", "rb") as table:
        for line in table:
            fields = line.rstrip(b"\n").split(b" ")
            owner = re.search(rb"user_id=(\d+)", fields[-1])
            if fields[-3] == b"fuse.radonfs" and owner:
                mounts.append(Mount(_unescape(fields[4]), fields[2].decode(), int(owner[1])))
    return mounts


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
