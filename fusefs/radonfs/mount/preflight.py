"""Finds out, before FUSE is asked, why a mount would fail."""

import errno
import os
import shutil
import stat
from collections.abc import Iterable
from contextlib import closing

from radonfs.control.mount_table import mount_at
from radonfs.disks.directory import FOLDER
from radonfs.disks.discovery import inspect
from radonfs.disks.mountinfo import is_within
from radonfs.errors import RadonError
from radonfs.mount.options import MountOptions
from radonfs.pool.pool import Pool
from radonfs.text import printable, shell_words


def check_fuse(options: MountOptions) -> None:
    if not os.path.exists("/dev/fuse"):
        raise RadonError(
            "/dev/fuse is missing; run `modprobe fuse` or, in a container, pass the device in "
            "(`radonfs extract` copies files out with no FUSE)"
        )
    try:
        os.close(os.open("/dev/fuse", os.O_RDWR))
    except OSError as error:
        raise RadonError(
            f"/dev/fuse cannot be opened: {error.strerror}; mount as root, or have root load the "
            "fuse module and give the device mode 0666"
        ) from None
    if os.geteuid() and not shutil.which("fusermount3"):
        raise RadonError("fusermount3 is not installed; install the fuse3 package")
    if os.geteuid() and options.for_fuse & {"allow_other", "allow_root"} and not _others_allowed():
        raise RadonError(
            "only root may let other users in; mount as root, or have root add the line "
            "user_allow_other to /etc/fuse.conf"
        )


def _others_allowed() -> bool:
    try:
        with open("/etc/fuse.conf", "rb") as settings:
            return any(line.strip() == b"user_allow_other" for line in settings)
    except PermissionError:
        return True  # fusermount3 can read it, and will say.
    except FileNotFoundError:
        return False


def check_mountpoint(path: str) -> str:
    """Give the canonical path of a directory that a pool can be mounted on."""
    name = printable(path)
    try:
        if mount_at(path):
            os.statvfs(path)
            raise RadonError(f"{name} is in use: a pool is already mounted there; unmount it first")
        if not stat.S_ISDIR(os.stat(path).st_mode):
            raise RadonError(f"the mount point {name} is not a directory; name one that is")
    except OSError as error:
        remedy = {
            errno.ENOENT: f"make it with: mkdir -p {shell_words(path)}",
            errno.ENOTCONN: f"clear the dead mount with: radonfs umount {shell_words(path)}",
        }.get(error.errno or 0, "name another directory")
        raise RadonError(f"cannot mount on {name}: {error.strerror}; {remedy}") from None
    if os.geteuid() and not os.access(path, os.W_OK):
        raise RadonError(f"you may not write to {name}; mount on a directory of your own")
    return os.path.realpath(path)


def hidden_files(path: str) -> str | None:
    """Say what a mount on this directory would hide, if anything."""
    try:
        names = [] if mount_at(path) else sorted(set(os.listdir(path)) - {"lost+found", FOLDER})
    except OSError:  # `check_mountpoint` has the word on that.
        return None
    if not names:
        return None
    shown = ", ".join(map(printable, names[:3])) + ", ..." * (len(names) > 3)
    return (
        f"{printable(path)} is not empty, and the mount hides what is there ({shown}); if "
        "programs wrote that while the pool was down, unmount it and move their files aside"
    )


def check_apart(mountpoint: str, disks: Iterable[str]) -> None:
    """The daemon would wait for itself if it had to go through its own mount."""
    for disk in disks:
        if is_within(mountpoint, disk):
            where = f"the mount point {printable(mountpoint)} is inside the disk {printable(disk)}"
        elif is_within(disk, mountpoint):
            where = f"the disk {printable(disk)} is inside the mount point {printable(mountpoint)}"
        else:
            continue
        raise RadonError(f"{where}; choose directories that are apart")


def check_uncovered(mountpoint: str, pool: Pool) -> list[str]:
    """Refuse to hide one of the pool's disks, as a forgotten mount point would. Gives doubts."""
    members, doubts = pool.disks.members.values(), []
    known = {os.fsdecode(member.path): member for member in members if member.path}
    for path in sorted({mountpoint, *(path for path in known if is_within(path, mountpoint))}):
        with closing(pool.disks.new_queue(path)) as queue:
            job = queue.ask(inspect)
            label = None if job.failure() else job.result().label
        where = f"the mount point {printable(mountpoint)}"
        where += " is" if path == mountpoint else f" would hide {printable(path)},"
        if member := next((m for m in members if label and m.id == label.disk), None):
            raise RadonError(
                f"{where} disk {member.number} of this pool; name all the disks, and after them "
                "another directory to mount on"
            )
        if label:
            doubts.append(f"{where} a disk of another pool, which cannot be used meanwhile")
        elif path in known:
            doubts.append(f"{where} where disk {known[path].number} was; it cannot come back there")
    return doubts


def check_cache(cache: str, mountpoint: str, disks: Iterable[str]) -> str | None:
    """Give any warning. This goes by the paths alone, since the cache's drive may hang."""
    if is_within(cache, mountpoint):
        raise RadonError(
            f"the cache {printable(cache)} is inside the mount point {printable(mountpoint)}; "
            "choose a directory outside the pool, best on an SSD"
        )
    if disk := next((disk for disk in disks if is_within(cache, disk)), None):
        return (
            f"the cache {printable(cache)} is inside the disk {printable(disk)}, and so keeps that "
            "drive awake; choose a directory on an SSD"
        )
    return None
