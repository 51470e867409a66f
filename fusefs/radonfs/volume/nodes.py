"""Inodes: their attributes, their xattrs, and how long they live."""

import errno
import os
import stat

from msgspec import Struct
from msgspec.structs import replace

from radonfs.catalog.catalog import Catalog
from radonfs.catalog.inodes import Inode
from radonfs.store.admission import Admission
from radonfs.store.records import PAGE
from radonfs.store.store import Store
from radonfs.volume import acl
from radonfs.volume.references import References

MAX_SIZE = (1 << 63) - 1
_XATTR_SPACES = (b"user.", b"trusted.", b"security.")
# All of an inode's xattr names must fit one listing, and its values are read together.
_XATTR_NAMES = 64 << 10
_XATTR_VALUES = 1 << 20


def failure(code: int) -> OSError:
    return OSError(code, os.strerror(code))


class Changes(Struct, frozen=True):
    """Attributes to set. None leaves one as it is."""

    mode: int | None = None
    uid: int | None = None
    gid: int | None = None
    size: int | None = None
    atime: int | None = None
    mtime: int | None = None


def _clamp(time: int) -> int:
    return max(-MAX_SIZE - 1, min(time, MAX_SIZE))


class Nodes:
    """Checks no permissions: the kernel has done that before a request arrives."""

    def __init__(self, store: Store, catalog: Catalog, admission: Admission) -> None:
        self._store, self._catalog, self._admission = store, catalog, admission
        self.references = References()

    def get(self, number: int) -> Inode:
        with self._store.lock:
            if inode := self._catalog.inodes.get(number):
                return inode
        raise failure(errno.ENOENT)

    def change(self, number: int, changes: Changes) -> Inode:
        self._admission.admit(None)
        with self._catalog:
            now = self._store.runtime.time_ns()
            inode = replace(self.get(number), ctime=now)
            if changes.size is not None:
                inode = replace(self._resized(inode, changes.size), mtime=now)
            if changes.mode is not None:
                inode = replace(inode, mode=stat.S_IFMT(inode.mode) | stat.S_IMODE(changes.mode))
                if raw := self._catalog.inodes.xattrs(inode).get(acl.ACCESS):
                    packed = acl.Acl.parse(raw).with_mode(inode.mode).pack()
                    self._catalog.inodes.put_xattr(number, acl.ACCESS, packed)
            inode = replace(
                inode,
                uid=inode.uid if changes.uid is None else changes.uid,
                gid=inode.gid if changes.gid is None else changes.gid,
                atime=inode.atime if changes.atime is None else _clamp(changes.atime),
                mtime=inode.mtime if changes.mtime is None else _clamp(changes.mtime),
            )
            return self._catalog.inodes.put(inode)

    def _resized(self, inode: Inode, size: int) -> Inode:
        if not stat.S_ISREG(inode.mode) or size < 0:
            raise failure(errno.EISDIR if stat.S_ISDIR(inode.mode) else errno.EINVAL)
        if size > MAX_SIZE:
            raise failure(errno.EFBIG)
        cut = self._catalog.extents.punch(inode.number, size, MAX_SIZE) if size < inode.size else 0
        return replace(inode, size=size, stored=inode.stored - cut)

    def xattrs(self, number: int) -> dict[bytes, bytes]:
        with self._store.lock:
            return self._catalog.inodes.xattrs(self.get(number))

    def set_xattr(self, number: int, name: bytes, value: bytes, *, in_group: bool = True) -> None:
        """`in_group` is whether the caller may keep the setgid bit while setting an ACL."""
        if not name.startswith(_XATTR_SPACES) and name not in (acl.ACCESS, acl.DEFAULT):
            raise failure(errno.EOPNOTSUPP)
        if name in _XATTR_SPACES:
            raise failure(errno.EINVAL)
        self._admission.admit(PAGE + len(value))
        with self._catalog:
            inode, kept = self.get(number), True
            if name == acl.DEFAULT and not stat.S_ISDIR(inode.mode):
                raise failure(errno.EACCES)
            if name in (acl.ACCESS, acl.DEFAULT):
                parsed = acl.Acl.parse(value)
                if name == acl.ACCESS:
                    mode = inode.mode & ~0o777 & ~(0 if in_group else stat.S_ISGID)
                    inode, kept = replace(inode, mode=mode | parsed.permissions), parsed.is_extended
            self._put_xattr(inode, name, value if kept else None)

    def remove_xattr(self, number: int, name: bytes) -> None:
        self._admission.admit(None)
        with self._catalog:
            if name not in self.xattrs(number) and name not in (acl.ACCESS, acl.DEFAULT):
                raise failure(errno.ENODATA)
            self._put_xattr(self.get(number), name, None)

    def _put_xattr(self, inode: Inode, name: bytes, value: bytes | None) -> None:
        inodes = self._catalog.inodes
        inodes.put_xattr(inode.number, name, value)
        xattrs = inodes.xattrs(replace(inode, has_xattrs=1))
        names = sum(len(name) + 1 for name in xattrs)
        if names > _XATTR_NAMES or sum(map(len, xattrs.values())) > _XATTR_VALUES:
            raise failure(errno.ENOSPC)
        inodes.put(
            replace(inode, has_xattrs=int(bool(xattrs)), ctime=self._store.runtime.time_ns())
        )

    def unlinked(self, inode: Inode, now: int) -> None:
        """Take one link from an inode, inside a change. It lives on while it is referenced."""
        links = 0 if stat.S_ISDIR(inode.mode) else inode.links - 1
        if links or self.references.count(inode.number):
            self._catalog.inodes.put(replace(inode, links=links, ctime=now))
            if not links:
                self._catalog.inodes.add_orphan(inode.number)
        else:
            self._destroy(inode)

    def forget(self, number: int, count: int) -> None:
        if not self.references.drop(number, count):
            self._collect(number)

    def sweep_orphans(self) -> None:
        """Delete the nameless inodes that a crash or an unmount left behind."""
        with self._store.lock:
            orphans = self._catalog.inodes.orphans()
        for number in orphans:
            if not self.references.count(number):
                self._admission.relieve()
                self._collect(number)

    def _collect(self, number: int) -> None:
        with self._store.lock:
            inode = self._catalog.inodes.get(number)
            if inode and not inode.links and not self._store.read_only:
                with self._catalog:
                    self._destroy(inode)

    def _destroy(self, inode: Inode) -> None:
        if inode.stored:
            self._catalog.extents.punch(inode.number, 0, MAX_SIZE)
        self._catalog.inodes.delete(inode)
