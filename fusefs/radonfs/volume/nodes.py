"""Inodes: their attributes, their xattrs, and how long they live."""

import errno
import logging
import os
import stat
from collections.abc import Callable
from typing import TypeVar

from msgspec import Struct
from msgspec.structs import replace

from radonfs.catalog.catalog import Catalog
from radonfs.catalog.extents import total_length
from radonfs.catalog.inodes import Inode
from radonfs.catalog.numbers import check_live
from radonfs.format.records import PAGE
from radonfs.store.store import Store
from radonfs.volume import acl
from radonfs.volume.gathering import Gathering
from radonfs.volume.references import References
from radonfs.volume.steps import admit_deletion, views
from radonfs.waiting import give_way, this_thread

log = logging.getLogger(__name__)

T = TypeVar("T")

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


def can_keep_xattr(name: bytes) -> bool:
    return name.startswith(_XATTR_SPACES) or name in (acl.ACCESS, acl.DEFAULT)


def _check_xattr_name(name: bytes) -> None:
    if not can_keep_xattr(name):
        raise failure(errno.EOPNOTSUPP)
    if name in _XATTR_SPACES:
        raise failure(errno.EINVAL)


def _clamp(time: int) -> int:
    return max(-MAX_SIZE - 1, min(time, MAX_SIZE))


class Nodes:
    """Checks no permissions: the kernel has done that before a request arrives.

    `now` gives the time for every stamp in the volume.
    """

    def __init__(self, store: Store[Catalog]) -> None:
        self.store, self._catalog = store, store.index
        self.references = References()
        self.gathering = Gathering(store)
        store.gather_in(self.gathering)
        self.now = store.runtime.time_ns
        # Spares `forget` a look at the catalog. A failed change may leave a number too many.
        self._orphans: set[int] = set()
        self._unreferenced: set[int] = set()

    @views
    def get(self, number: int) -> Inode:
        if inode := self._catalog.inodes.get(number):
            return self.gathering.shown(inode)
        raise failure(errno.ENOENT)

    def change(self, number: int, changes: Changes) -> Inode:
        """A file of many extents shrinks in steps, so a crash may leave it at a size between."""
        check_live(number)
        admission, size = self.store.admission, changes.size
        shrinks = size is not None and 0 <= size < self.get(number).size
        while True:
            if shrinks:
                admit_deletion(self.store, number)
            else:
                admission.admit(0)
            if inode := self._placed(number, lambda: self._change(number, changes)):
                return inode
            give_way()

    @views
    def _placed(self, number: int, change: Callable[[], T]) -> T:
        """Make a change that must follow a file's gathered writes."""
        self.gathering.place(number)
        return self.store.change(change)

    def _change(self, number: int, changes: Changes) -> Inode | None:
        now = self.now()
        inode = replace(self.get(number), ctime=now)
        if changes.size is not None and self._cut_some(replace(inode, mtime=now), changes.size):
            return None
        if changes.size is not None:
            inode = replace(self._resized(inode, changes.size), mtime=now)
        if changes.mode is not None:
            inode = replace(inode, mode=stat.S_IFMT(inode.mode) | stat.S_IMODE(changes.mode))
            if raw := self._catalog.inodes.xattr(inode, acl.ACCESS):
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
        cut = self._catalog.extents.punch(inode.number, size, MAX_SIZE) if size < inode.size else ()
        return replace(inode, size=size, stored=inode.stored - total_length(cut))

    def _cut_some(self, inode: Inode, size: int) -> bool:
        """Cut off a step's worth of extents, if there are more than that beyond `size`."""
        step = self.store.admission.step
        if not inode.stored or not 0 <= size < inode.size:
            return False
        last = self._catalog.extents.last_of(inode.number, size, step + 1)
        if len(last) > step:
            self._catalog.inodes.put(self._resized(inode, last[-2].offset))
        return len(last) > step

    @views
    def xattrs(self, number: int) -> dict[bytes, bytes]:
        return self._catalog.inodes.xattrs(self.get(number))

    def xattr(self, number: int, name: bytes) -> bytes | None:
        _check_xattr_name(name)
        # The kernel asks before every write, and nearly always in vain.
        known = self._catalog.inodes.cache.get(number)
        return None if known and not known.has_xattrs else self._xattr(number, name)

    @views
    def _xattr(self, number: int, name: bytes) -> bytes | None:
        return self._catalog.inodes.xattr(self.get(number), name)

    def set_xattr(self, number: int, name: bytes, value: bytes, *, in_group: bool = True) -> None:
        """`in_group` is whether the caller may keep the setgid bit while setting an ACL."""
        _check_xattr_name(name)
        self.store.admission.admit(PAGE + len(value))
        self.store.change(lambda: self._set_xattr(number, name, value, in_group))

    def _set_xattr(self, number: int, name: bytes, value: bytes, in_group: bool) -> None:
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
        admit_deletion(self.store, number)
        self.store.change(lambda: self._remove_xattr(number, name))

    def _remove_xattr(self, number: int, name: bytes) -> None:
        if self.xattr(number, name) is None and name not in (acl.ACCESS, acl.DEFAULT):
            raise failure(errno.ENODATA)
        self._put_xattr(self.get(number), name, None)

    def _put_xattr(self, inode: Inode, name: bytes, value: bytes | None) -> None:
        inodes = self._catalog.inodes
        inodes.put_xattr(inode.number, name, value)
        names, values = inodes.xattr_sizes(inode.number)
        if names > _XATTR_NAMES or values > _XATTR_VALUES:
            raise failure(errno.ENOSPC)
        inodes.put(replace(inode, has_xattrs=int(names > 0), ctime=self.now()))

    def unlinked(self, inode: Inode, now: int) -> None:
        """Take one link from an inode, inside a change. It lives on while it is referenced."""
        links = 0 if stat.S_ISDIR(inode.mode) else inode.links - 1
        inode = replace(inode, links=links, ctime=now)
        if links or self.references.count(inode.number):
            self._catalog.inodes.put(inode)
        elif self._destroy(inode):
            return
        else:
            self._unreferenced.add(inode.number)
        if not links:
            self._catalog.inodes.add_orphan(inode.number)
            self._orphans.add(inode.number)

    def forget(self, number: int, count: int) -> bool:
        """Drop references. Tells whether that leaves an inode which `collect` must finish off."""
        return not self.references.drop(number, count) and number in self._orphans

    def collect(self, number: int) -> None:
        """Delete an inode that nothing refers to, in steps that let requests and commits in."""
        while not self.store.read_only:
            self.store.view(lambda: self.gathering.place(number))
            admit_deletion(self.store, number)
            if self.store.change(lambda: self._collect_some(number)):
                break
            give_way()
        self._orphans.discard(number)

    def collect_unreferenced(self) -> None:
        """Finish off the inodes that `unlinked` found too large for one change."""
        while self._unreferenced and this_thread.may_wait:
            self.collect(self._unreferenced.pop())

    def sweep_orphans(self) -> None:
        """Delete the nameless inodes that a crash or an unmount left behind."""
        for number in self.store.view(self._catalog.inodes.orphans):
            try:
                if not self.references.count(number):
                    self.collect(number)
            except OSError as error:
                # Its space can wait, and the rest of the pool should not.
                log.error("deleted inode %d still takes up space: %s", number, error.strerror)

    def _collect_some(self, number: int) -> bool:
        inode = self._catalog.inodes.get(number)
        return not inode or bool(inode.links) or self._destroy(inode)

    def _destroy(self, inode: Inode) -> bool:
        """Tell whether it is gone, or else has only been cut shorter."""
        if inode.number in self.gathering.files:
            self._catalog.inodes.put(inode)
            return False
        if self._cut_some(inode, 0):
            return False
        if self._catalog.inodes.shed_xattrs(inode):
            self._catalog.inodes.put(inode)
            return False
        if inode.stored:
            self._catalog.extents.punch(inode.number, 0, MAX_SIZE)
        self._catalog.inodes.delete(inode)
        return True
