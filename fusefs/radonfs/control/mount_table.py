"""The mounted pools, and unmounting one."""

import errno
import os
import shutil
import subprocess

from msgspec import Struct

from radonfs import libc
from radonfs.control.users import users_of
from radonfs.disks.mountinfo import is_within, read_mounts
from radonfs.errors import RadonError
from radonfs.text import printable

_DETACH, _NO_FOLLOW = 2, 8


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
    if not os.geteuid():
        try:
            libc.call("umount2", os.fsencode(path), _NO_FOLLOW | _DETACH * lazy)
        except OSError as error:
            if error.errno == errno.EBUSY:
                raise busy(path) from None
            raise RadonError(
                f"cannot unmount {printable(path)}: {error.strerror}; see whether it is mounted "
                "or, in a container, grant it SYS_ADMIN"
            ) from None
        return
    helper = shutil.which("fusermount3")
    if not helper:
        raise RadonError("fusermount3 is not installed; install the fuse3 package")
    command = [helper, "-uz" if lazy else "-u", "--", path]
    done = subprocess.run(command, capture_output=True, env={"LC_ALL": "C"}, check=False)
    if b"busy" in done.stderr:
        raise busy(path)
    if done.returncode:
        raise RadonError(f"{printable(done.stderr.strip())}; try again as root")


def busy(path: str) -> RadonError:
    """Say what keeps a pool from being unmounted."""
    mount = mount_at(path)
    inner = [m.path for m in read_mounts() if m.path != path and is_within(m.path, path)]
    if inner or not mount:
        cause = f": {printable(inner[0])} is mounted inside it" if inner else ""
        return RadonError(f"{printable(path)} is busy{cause}; unmount what uses it and try again")
    return RadonError(
        f"{printable(path)} is busy: it is used by {users_of(mount.device)}; "
        "close what uses it and try again"
    )
