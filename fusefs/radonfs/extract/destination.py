"""The folder that files are extracted into, and the only calls that write there.

Every call takes a single name, relative to an open folder, and follows no symlink, so nothing
can lead outside. A file is put together in a private folder and gets its name only when it is
finished, and only if that name is free.
"""

import ctypes
import errno
import os
import stat
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress

from radonfs.catalog.inodes import Inode
from radonfs.disks.mountinfo import is_within
from radonfs.errors import RadonError
from radonfs.text import printable
from radonfs.volume import acl

_FOLDER = os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW
_NO_LINK = (errno.EPERM, errno.EOPNOTSUPP, errno.ENOSYS, errno.EMLINK)
_DRAFT = b"draft"


def _identity(found: os.stat_result) -> tuple[int, int]:
    return found.st_dev, found.st_ino


class Destination:
    """Stands in one folder at a time. `unkept` counts the attributes that could not be set."""

    def __init__(self, path: str, disks: Sequence[str], pool: bytes, mode: int) -> None:
        path = os.path.realpath(path)
        for disk in disks:
            if is_within(path, disk):
                raise RadonError(
                    f"{printable(path)} is inside the disk {printable(disk)}; extract elsewhere"
                )
        self.unkept: Counter[str] = Counter()
        self._path, self._disks = path, {os.fsencode(disk) for disk in disks}
        self._trail: list[tuple[bytes, tuple[int, int]]] = []
        self._drafts_name = f".radonfs-extract-{pool.hex()[:16]}".encode()
        self.is_new = not os.path.lexists(path)
        if self.is_new:
            os.mkdir(path, mode & 0o777 | 0o700)
        with ExitStack() as stack:
            self._top = os.open(path, _FOLDER)
            stack.callback(os.close, self._top)
            self._drafts = self._open_drafts()
            stack.pop_all()
        self._here = os.dup(self._top)

    def _open_drafts(self) -> int:
        try:
            os.mkdir(self._drafts_name, 0o700, dir_fd=self._top)
        except FileExistsError:
            found = os.lstat(self._drafts_name, dir_fd=self._top)
            if (found.st_uid, found.st_mode & ~stat.S_ISGID) != (os.geteuid(), 0o40700):
                where = printable(os.path.join(os.fsencode(self._path), self._drafts_name))
                raise RadonError(f"{where} is in the way; delete it and try again") from None
        drafts = os.open(self._drafts_name, _FOLDER, dir_fd=self._top)
        with suppress(OSError):  # Few folders inherit an ACL, and not every filesystem has them.
            os.removexattr(drafts, acl.DEFAULT)
        self._empty(drafts)
        return drafts

    @staticmethod
    def _empty(folder: int) -> None:
        with os.scandir(folder) as entries:
            for entry in entries:
                os.unlink(entry.name, dir_fd=folder)

    def path_of(self, *name: bytes) -> bytes:
        return b"/".join((*(part for part, _ in self._trail), *name)) or b"."

    def enter(self, name: bytes) -> None:
        """Step into a folder, making it if need be."""
        whole = os.path.join(os.fsencode(self._path), self.path_of(name))
        if whole in self._disks or self.path_of(name) == self._drafts_name:
            raise OSError(errno.EBUSY, "RadonFS itself uses the folder of that name")
        try:
            os.mkdir(name, 0o700, dir_fd=self._here)
        except FileExistsError:
            self._reopen(name)
        folder = os.open(name, _FOLDER, dir_fd=self._here)
        self._trail.append((name, _identity(os.fstat(self._here))))
        os.close(self._here)
        self._here = folder

    def _reopen(self, name: bytes) -> None:
        """An earlier run may have left the folder read-only, as it is in the pool."""
        with self.opened(name, os.O_PATH) as handle:
            mode = os.fstat(handle).st_mode
            if not stat.S_ISDIR(mode):
                raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST))
            if ~mode & 0o700:
                os.chmod(f"/proc/self/fd/{handle}", stat.S_IMODE(mode) | 0o700)

    def leave(self, inode: Inode, xattrs: dict[bytes, bytes]) -> None:
        """Give the folder its attributes, and step out. No depth uses up the descriptors."""
        folder, self._here = self._here, os.open(b"..", _FOLDER, dir_fd=self._here)
        try:
            name, parent = self._trail.pop()
            if _identity(os.fstat(self._here)) != parent:
                raise RadonError(f"{printable(self.path_of(name))} was moved meanwhile; try again")
            self._stamp(folder, inode, xattrs)
        finally:
            os.close(folder)

    def look(self, name: bytes) -> os.stat_result | None:
        try:
            return os.lstat(name, dir_fd=self._here)
        except FileNotFoundError:
            return None

    def read_link(self, name: bytes) -> bytes:
        return os.readlink(name, dir_fd=self._here)

    @contextmanager
    def opened(self, name: bytes, flags: int = os.O_RDONLY) -> Iterator[int]:
        file = os.open(name, flags | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=self._here)
        try:
            yield file
        finally:
            os.close(file)

    @contextmanager
    def draft(self, inode: Inode) -> Iterator[int]:
        """Make a node for `publish` to name. Only a regular file's descriptor can be written."""
        with suppress(FileNotFoundError):
            os.unlink(_DRAFT, dir_fd=self._drafts)
        flags = os.O_PATH | os.O_NOFOLLOW
        if stat.S_ISREG(inode.mode):
            flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
        elif stat.S_ISLNK(inode.mode):
            os.symlink(inode.target or b"", _DRAFT, dir_fd=self._drafts)
        else:
            os.mknod(_DRAFT, stat.S_IFMT(inode.mode) | 0o600, inode.device, dir_fd=self._drafts)
        file = os.open(_DRAFT, flags, 0o600, dir_fd=self._drafts)
        try:
            yield file
        finally:
            os.close(file)

    def publish(self, file: int, name: bytes, inode: Inode, xattrs: dict[bytes, bytes]) -> None:
        self._stamp(file if stat.S_ISREG(inode.mode) else f"/proc/self/fd/{file}", inode, xattrs)
        # A link, unlike a rename, refuses a name that was taken just now.
        if not self._link(self._drafts, _DRAFT, self._here, name):
            if self.look(name):
                raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST))
            os.rename(_DRAFT, name, src_dir_fd=self._drafts, dst_dir_fd=self._here)

    def remember(self, name: bytes, number: int) -> None:
        """Keep a link for `link_again`: on the disk, since there may be millions."""
        with suppress(FileExistsError):
            if not self._link(self._here, name, self._drafts, b"%d" % number):
                self.unkept["hard link"] += 1

    def link_again(self, name: bytes, number: int) -> bool:
        """Give another name to a remembered file. False if it must be copied instead."""
        try:
            linked = self._link(self._drafts, b"%d" % number, self._here, name)
        except FileNotFoundError:
            return False
        self.unkept["hard link"] += not linked
        return linked

    @staticmethod
    def _link(source: int, name: bytes, folder: int, new_name: bytes) -> bool:
        try:
            os.link(name, new_name, src_dir_fd=source, dst_dir_fd=folder, follow_symlinks=False)
        except OSError as error:
            if error.errno not in _NO_LINK:
                raise
            return False
        return True

    def _stamp(self, node: int | str, inode: Inode, xattrs: dict[bytes, bytes]) -> None:
        """A new owner clears setuid and capabilities, and a mode or ACL may forbid xattrs."""
        mode = inode.mode & 0o1777
        with self._trying("owner"):
            os.chown(node, inode.uid, inode.gid)
            mode = inode.mode & 0o7777
        for name in sorted(xattrs, key=lambda name: name == acl.ACCESS):
            with self._trying("xattr"):
                os.setxattr(node, name, xattrs[name])
        if not stat.S_ISLNK(inode.mode):
            with self._trying("mode"):
                os.chmod(node, mode)
        with self._trying("time"):
            os.utime(node, ns=(inode.atime, inode.mtime))

    @contextmanager
    def _trying(self, attribute: str) -> Iterator[None]:
        try:
            yield
        except (OSError, ValueError, OverflowError):
            self.unkept[attribute] += 1

    def close(self, root: Inode, xattrs: dict[bytes, bytes]) -> None:
        """Clear up, and make everything durable. A folder that was there keeps its attributes."""
        try:
            self._empty(self._drafts)
            os.rmdir(self._drafts_name, dir_fd=self._top)
            if self.is_new:
                self._stamp(self._top, root, xattrs)
            if ctypes.CDLL(None, use_errno=True).syncfs(self._top):
                raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
        finally:
            for folder in (self._drafts, self._here, self._top):
                os.close(folder)
