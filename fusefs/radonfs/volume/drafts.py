"""Nodes that get their name only once they are complete. A crash takes the others with it."""

import errno
import os
import stat
from collections.abc import Iterator, Sequence
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from radonfs.catalog.inodes import Inode
from radonfs.format.records import PAGE
from radonfs.format.segment import BLOCK
from radonfs.volume.holes import data_ranges
from radonfs.volume.kernel import Kernel
from radonfs.volume.nodes import MAX_SIZE
from radonfs.volume.volume import Volume

Name = tuple[int, bytes]
"""A folder's inode number, and a name in it."""

# One name may change a page of the inodes, one of the entries, and one of their index.
_PAGES_PER_NAME = 3
_MOST_AT_ONCE = 64


class Naming(Struct, frozen=True, gc=False):
    """With `like`, a draft also gets that mode, owner, size and times, and a symlink's `target`."""

    number: int
    name: Name
    like: os.stat_result | None = None
    target: bytes | None = None


class Drafts:
    """No request of the kernel's makes these names, so a mount's `kernel` is told of them."""

    def __init__(self, volume: Volume, kernel: Kernel | None) -> None:
        self._nodes, self._names, self._kernel = volume.nodes, volume.names, kernel
        self._files = volume.files
        self._store, self._catalog = volume.nodes.store, volume.nodes.store.index

    def announce(self, names: Sequence[Name], inodes: Sequence[int] = ()) -> None:
        if self._kernel:
            self._kernel.announce_all([*names, *((number, b"") for number in inodes)])

    @property
    def at_once(self) -> int:
        """Give how many nodes one change may make or name."""
        return min(self._store.admission.step // _PAGES_PER_NAME, _MOST_AT_ONCE)

    def make(self, kind: int, count: int = 1) -> list[int]:
        """Make empty nodes of a type such as `S_IFREG`."""
        self._store.admission.admit(PAGE)
        return self._store.change(lambda: [self._make(kind) for _ in range(count)])

    def write(self, number: int, offset: int, data: bytes) -> None:
        """A small file's bytes need no time stamp, and no commit but that of their batch."""

        def gather() -> bool:
            inode, gathering = self._catalog.inodes.cache.get(number), self._nodes.gathering
            ranges = data_ranges(0, data)
            return inode is not None and gathering.take(inode, 0, data, ranges, inode.mtime)

        if not offset and len(data) <= BLOCK:
            self._store.admission.admit(len(data))
            if self._store.view(gather):
                return
        self._files.write(number, offset, data)

    def place(self, numbers: Sequence[int]) -> None:
        """Give their gathered bytes addresses, so that those of the next can gather."""
        self._store.view(lambda: self._nodes.gathering.place(*numbers))

    def _make(self, kind: int) -> int:
        number, now = self._store.next_number(), self._nodes.now()
        self._catalog.inodes.put(Inode(number, kind, 0, 0, 0, 0, 0, now, now, now))
        self._catalog.inodes.add_orphan(number)
        return number

    def discard(self, number: int) -> None:
        """Delete a draft, unless it has got a name."""
        self._nodes.collect(number)
        self._catalog.undo.unstored.discard(number)

    def name(self, namings: Sequence[Naming]) -> Iterator[OSError | None]:
        """Give for each what kept it from its name, if anything. Folders keep their times."""
        done = 0
        self._store.place_gathered()
        while some := namings[done : done + self.at_once]:
            self._store.admission.admit(0)
            errors = self._store.change(partial(self._name_all, some))
            linked = [naming.number for naming in some if not naming.like]
            self.announce([naming.name for naming in some], linked)
            done += len(some)
            yield from errors

    def _name_all(self, namings: Sequence[Naming]) -> list[OSError | None]:
        now = self._nodes.now()
        errors = [self._name(naming, now) for naming in namings]
        for parent in {naming.name[0] for naming in namings}:
            if folder := self._catalog.inodes.get(parent):
                self._catalog.inodes.put(replace(folder, ctime=now))
        return errors

    def _name(self, naming: Naming, now: int) -> OSError | None:
        inodes, (parent, name), like = self._catalog.inodes, naming.name, naming.like
        try:
            inode, folder = self._nodes.get(naming.number), self._names.vacancy(parent, name)
        except OSError as error:
            if error.errno == errno.EIO:
                raise
            return error
        if not inode.links:
            if not like:
                return OSError(errno.ENOENT, "its copy was deleted meanwhile")
            inode = _shaped(inode, like, naming.target)
            inodes.remove_orphan(inode.number)
        if stat.S_ISDIR(inode.mode):
            inode = replace(inode, links=1, parent=parent, size=PAGE)
            inodes.put(replace(folder, links=folder.links + 1))
        inodes.put(replace(inode, links=inode.links + 1, ctime=now))
        self._catalog.entries.add(parent, name, inode.number, self._store.next_number())
        return None


def _shaped(inode: Inode, like: os.stat_result, target: bytes | None) -> Inode:
    atime, mtime = (max(-MAX_SIZE, min(t, MAX_SIZE)) for t in (like.st_atime_ns, like.st_mtime_ns))
    return replace(
        inode,
        mode=like.st_mode,
        uid=like.st_uid,
        gid=like.st_gid,
        size=like.st_size if stat.S_ISREG(like.st_mode) else len(target or b""),
        atime=atime,
        mtime=mtime,
        device=like.st_rdev,
        target=target,
    )
