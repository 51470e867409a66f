"""Mounts as root, with mount(2) itself.

libfuse cannot ask for `nosymfollow`, nor keep the kernel from applying the umask under a default
ACL. Other users have no choice but to go through it, and fusermount3.
"""

import errno
import os
import stat
from collections.abc import Collection

from radonfs import libc
from radonfs.errors import RadonError
from radonfs.text import printable

_FLAGS = {
    "ro": 1,
    "nosuid": 1 << 1,
    "nodev": 1 << 2,
    "noexec": 1 << 3,
    "sync": 1 << 4,
    "dirsync": 1 << 7,
    "nosymfollow": 1 << 8,
}
_REMOUNT, _POSIX_ACL = 1 << 5, 1 << 16
_LONGEST_SOURCE = 4000


def _flags(words: Collection[str]) -> int:
    """As with any FUSE filesystem, `suid` and `dev` have to be asked for."""
    cautions = {f"no{word}" for word in ("suid", "dev") if word not in words}
    return sum(flag for word, flag in _FLAGS.items() if word in words or word in cautions)


def mount(source: str, path: str, words: Collection[str], contexts: Collection[str]) -> int:
    """Give the descriptor on which the requests of the new mount arrive."""
    descriptor = os.open("/dev/fuse", os.O_RDWR)
    data = [f"fd={descriptor}", f"rootmode={stat.S_IFDIR:o}", "default_permissions"]
    data += [f"user_id={os.getuid()}", f"group_id={os.getgid()}"]
    # For allow_root, it is libfuse that turns the others away.
    data += ["allow_other"] * ("allow_other" in words or "allow_root" in words)
    # Like mount(8), drop what only SELinux understands when there is none.
    contexts = contexts if os.path.exists("/sys/fs/selinux/enforce") else ()
    try:
        libc.call(
            *("mount", os.fsencode(source)[:_LONGEST_SOURCE], os.fsencode(path), b"fuse.radonfs"),
            *(_flags(words) | _POSIX_ACL, os.fsencode(",".join([*data, *contexts]))),
        )
    except OSError as error:
        os.close(descriptor)
        remedy = "in a container, grant it SYS_ADMIN"
        if contexts and error.errno == errno.EINVAL:
            remedy = "check the SELinux context"
        raise RadonError(
            f"the kernel refused to mount on {printable(path)}: {error.strerror}; {remedy}"
        ) from None
    return descriptor


def remount(path: str, words: Collection[str]) -> None:
    """Change the flags that the kernel enforces by itself."""
    libc.call("mount", None, os.fsencode(path), None, _flags(words) | _REMOUNT, None)
