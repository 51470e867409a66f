"""`mount -o remount`: changes the options of a mounted pool, as far as that can be done."""

import errno
import os
from collections.abc import Callable

from radonfs.control.client import ask
from radonfs.control.mount_table import mount_at
from radonfs.control.requests import Look
from radonfs.control.users import users_of
from radonfs.disks.mountinfo import read_mounts
from radonfs.disks.watchdog import DEFAULT_DEADLINE
from radonfs.errors import RadonError
from radonfs.mount import kernel_mount
from radonfs.mount.options import MountOptions
from radonfs.text import printable

# The daemon has a part in these, and reads them once.
_FIXED = {"sync", "dirsync", "allow_other"}
_AGAIN = "unmount it and mount it again"


def remount(path: str, options: MountOptions, warn: Callable[[str], None]) -> None:
    name = printable(path)
    if not (mount := mount_at(path)):
        raise RadonError(f"no pool is mounted at {name}; mount it without the option 'remount'")
    now = {word for m in read_mounts() if m.device == mount.device for word in m.options}
    reason = ask([path], Look(), lambda done, total: None, warn).status.read_only
    if reason and not options.read_only:
        raise RadonError(f"the pool at {name} cannot be made writable ({reason}); {_AGAIN}")
    kept = sorted((options.for_fuse & _FIXED) - now)
    kept += ["async"] * ("async" in options.for_fuse and "sync" in now)
    kept += ["alert"] * bool(options.alert) + ["force"] * options.force
    kept += ["cache"] * bool(options.cache)
    kept += ["deadline"] * (options.deadline != DEFAULT_DEADLINE)
    if kept:
        warn(f"a remount leaves {', '.join(kept)} as before; to change that, {_AGAIN}")
    try:
        kernel_mount.remount(mount.path, options.for_fuse - _FIXED | now & _FIXED)
    except OSError as error:
        if error.errno == errno.EBUSY:
            raise RadonError(
                f"{name} has files open for writing, and is used by "
                f"{users_of(mount.device)}; close them and try again"
            ) from None
        raise RadonError(f"cannot remount {name}: {error.strerror}; try again as root") from None
    if options.read_only and not reason:
        folder = os.open(mount.path, os.O_RDONLY | os.O_DIRECTORY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
