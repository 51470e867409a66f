"""Makes the draft of one file in the pool, or finds that the pool has the file already."""

import errno
import stat
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from radonfs.catalog.inodes import Inode
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.store.space.placement import MIB
from radonfs.upkeep.importing.original import Original
from radonfs.upkeep.importing.source import LeftError, Place, stored_size
from radonfs.volume.drafts import Drafts
from radonfs.volume.nodes import can_keep_xattr

_ZEROS = bytes(MIB)


@dataclass(slots=True)
class Copy:
    """An original, and the inode that has its bytes.

    `found` has the inodes that were at its names already. Without any, `number` is a draft.
    """

    original: Original
    number: int
    found: dict[Place, Inode]

    @property
    def size(self) -> int:
        return stored_size(self.original.info)


def find(pool: Pool, places: list[Place]) -> dict[Place, Inode]:
    """Give what the pool has at the paths of these names."""
    names = pool.volume.names
    try:
        return {p: inode for p in places if (inode := names.find(p.folder.number, p.name))}
    except FileNotFoundError:
        raise LeftError("its folder was deleted from the pool meanwhile") from None


class Copier:
    """`unkept` counts the xattrs, by name, that mean something only to their own filesystem."""

    def __init__(self, pool: Pool, task: Task) -> None:
        self._store, self._task, self._volume = pool.store, task, pool.volume
        self.drafts = Drafts(pool.volume, pool.kernel)
        self._made: list[int] = []
        self._blanks: list[int] = []
        self.unkept = Counter[bytes]()

    def copy(self, original: Original, found: dict[Place, Inode]) -> Copy | None:
        """Give None if the pool has no room for it."""
        with original as file:
            xattrs = self.kept(original.xattrs(file))
            for inode in {inode.number: inode for inode in found.values()}.values():
                self._compare(original, file, xattrs, inode)
            if found:
                return Copy(original, next(iter(found.values())).number, found)
            try:
                return Copy(original, self._write(original, file, xattrs), found)
            except OSError as error:
                if error.errno != errno.ENOSPC:
                    raise
                return None

    def _write(self, original: Original, file: int | None, xattrs: dict[bytes, bytes]) -> int:
        number = self.draft(stat.S_IFMT(original.info.st_mode), xattrs)
        try:
            for offset, data in original.chunks(file) if file is not None else ():
                self.drafts.write(number, offset, data)
                self._task.advance(len(data))
        except Exception:
            self.drafts.discard(number)
            raise
        return number

    def kept(self, xattrs: dict[bytes, bytes]) -> dict[bytes, bytes]:
        if not xattrs:
            return xattrs
        self.unkept.update(name for name in xattrs if not can_keep_xattr(name))
        return {name: value for name, value in xattrs.items() if can_keep_xattr(name)}

    def draft(self, kind: int, xattrs: dict[bytes, bytes]) -> int:
        if kind == stat.S_IFREG:
            # Many in one transaction cost little more than one.
            if not self._blanks:
                self.drafts.place(self._made)
                self._made = self.drafts.make(kind, self.drafts.at_once)
                self._blanks = self._made[::-1]
            number = self._blanks.pop()
        else:
            (number,) = self.drafts.make(kind)
        try:
            for name, value in xattrs.items():
                self._volume.nodes.set_xattr(number, name, value)
        except OSError as error:
            self.drafts.discard(number)
            if error.errno in (errno.EIO, errno.EROFS):
                raise
            raise LeftError(f"its xattrs cannot be stored: {error.strerror}") from None
        return number

    def _compare(
        self, original: Original, file: int | None, xattrs: dict[bytes, bytes], inode: Inode
    ) -> None:
        """Times may differ, as they do between the copies that mergerfs keeps of a file."""
        info = original.info
        # A copy is always younger. Deleting this "original" would delete the only one.
        if (info.st_ctime_ns, info.st_mtime_ns) == (inode.ctime, inode.mtime):
            raise LeftError("it is the pool's own file, seen through another mount")
        try:
            differences = {
                "type": stat.S_IFMT(info.st_mode) != stat.S_IFMT(inode.mode),
                "content": (original.target, info.st_rdev) != (inode.target, inode.device)
                or (file is not None and not self._has_same_bytes(original, file, inode)),
                "owner": (info.st_uid, info.st_gid) != (inode.uid, inode.gid),
                "mode": info.st_mode != inode.mode,
                "xattrs": not xattrs.items() <= self._volume.nodes.xattrs(inode.number).items(),
            }
        except OSError as error:
            raise LeftError(
                f"the pool's file at its path is unreadable: {error.strerror}"
            ) from None
        if what := next((what for what, differs in differences.items() if differs), None):
            raise LeftError(f"it differs in {what} from the pool's file at its path")

    def _has_same_bytes(self, original: Original, file: int, inode: Inode) -> bool:
        if (inode.size, stat.S_IFMT(inode.mode)) != (original.info.st_size, stat.S_IFREG):
            return False
        end, read = 0, self._volume.files.read
        for offset, data in original.chunks(file):
            if not self._is_zero(inode, end, offset) or data != bytes(
                read(inode.number, offset, len(data))
            ):
                return False
            end = offset + len(data)
            self._task.advance(len(data))
        return self._is_zero(inode, end, inode.size)

    def _is_zero(self, inode: Inode, start: int, end: int) -> bool:
        stored = self._stored(inode.number, start, end) if start < end else ()
        return all(map(_ZEROS.startswith, stored))

    def _stored(self, number: int, start: int, end: int) -> Iterator[bytes]:
        store = self._store
        extents = store.view(lambda: store.index.extents.of(number, start, end))
        for extent in (extent.clip(start, end) for extent in extents):
            for offset in range(extent.offset, extent.end, MIB):
                yield bytes(self._volume.files.read(number, offset, min(extent.end - offset, MIB)))

    def close(self) -> None:
        while self._blanks:
            self.drafts.discard(self._blanks.pop())
