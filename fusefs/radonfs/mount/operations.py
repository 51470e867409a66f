"""Translates FUSE requests into calls on the volume, and nothing more.

The loop's thread never waits for a disk: a call that would raises, and the guard sees to that.
"""

import errno
import logging
import os
import stat
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from itertools import count
from typing import cast

import pyfuse3
from pyfuse3 import EntryAttributes, FileInfo, FUSEError, RequestContext

from radonfs.catalog.inodes import ROOT, Inode
from radonfs.catalog.numbers import FROZEN, SNAPSHOTS, check_live
from radonfs.format.records import PAGE
from radonfs.mount.clock import FileClock
from radonfs.mount.guard import guarded
from radonfs.mount.handshake import Handshake
from radonfs.mount.kernel_cache import invalidate
from radonfs.mount.offload import Offload, Threads
from radonfs.mount.options import MountOptions
from radonfs.mount.privileges import in_group, mode_once_truncated, mode_to_set
from radonfs.pool.pool import Pool
from radonfs.volume import acl, snapshot_folder, whereabouts
from radonfs.volume.names import NAME_MAX, Owner
from radonfs.volume.nodes import Changes
from radonfs.waiting import WouldWaitError

log = logging.getLogger(__name__)

# Every change passes through the kernel, so what it has cached stays true.
_TIMEOUT = 86400
_IO_SIZE = 1 << 20
_BYTES_PER_FILE = 1024
# A file handle is the inode number, shifted past these flags.
_WRITES, _SYNCS, _FLAG_BITS = 1, 2, 2


def attributes(inode: Inode) -> EntryAttributes:
    entry = EntryAttributes()
    entry.entry_timeout = entry.attr_timeout = _TIMEOUT
    entry.st_ino, entry.st_mode, entry.st_nlink = inode.number, inode.mode, inode.links
    entry.st_uid, entry.st_gid, entry.st_rdev = inode.uid, inode.gid, inode.device
    entry.st_size, entry.st_blksize = inode.size, _IO_SIZE
    entry.st_blocks = -(-inode.stored // 512)
    entry.st_atime_ns, entry.st_mtime_ns, entry.st_ctime_ns = inode.atime, inode.mtime, inode.ctime
    if _is_one_hole(inode):
        entry.attr_timeout = 0
    if inode.number >= FROZEN and SNAPSHOTS in (inode.number, inode.parent):
        # Scheduled snapshots come and go with no word to the kernel.
        entry.entry_timeout = entry.attr_timeout = 1
    return entry


def _is_one_hole(inode: Inode) -> bool:
    return inode.size > 0 and not inode.stored and stat.S_ISREG(inode.mode)


_ABSENT = EntryAttributes()
_ABSENT.st_ino, _ABSENT.entry_timeout = 0, _TIMEOUT
_ABSENT_FOR_NOW = EntryAttributes()
_ABSENT_FOR_NOW.st_ino = _ABSENT_FOR_NOW.entry_timeout = 0


class Operations(pyfuse3.Operations):
    """The kernel's writeback cache stays off.

    With it, errors would reach programs late, and written bytes would wait in the kernel, out of
    reach of a commit.
    """

    enable_acl = True

    def __init__(self, pool: Pool, options: MountOptions) -> None:
        super().__init__()
        self.threads, self.handshake = Threads(), Handshake()
        self._store, self._undo = pool.store, pool.catalog.undo
        # The kernel leaves both to us, but for the plainest writes.
        self._sync_all = "sync" in options.for_fuse
        self._sync_names = self._sync_all or "dirsync" in options.for_fuse
        volume = pool.volume
        self._nodes, self._names, self._files = volume.nodes, volume.names, volume.files
        self._cache, self._read = pool.cache, (pool.cache or volume.files).read
        self._nodes.now = FileClock().time_ns
        self._syncs = Offload(self.threads)
        self._unflushed: set[int] = set()
        self._writers = Counter[int]()
        self._listings: dict[int, tuple[int, int]] = {}
        self._listing_handles = count(1)

    def init(self) -> None:
        self.handshake.intercept()

    def open_for_writing(self) -> list[int]:
        """Give the inodes whose pages the kernel may hold dirty."""
        return list(self._writers)

    async def drop_outdated(self) -> None:
        """Have the kernel forget the writes that were undone."""
        if outdated := self._undo.outdated.copy():
            undoings = self._undo.undoings
            await self.threads.run_unasked(partial(invalidate, *outdated))
            if undoings == self._undo.undoings:
                self._undo.outdated -= outdated

    async def _sync(self) -> None:
        await self._syncs.run(self._store.sync)

    async def _vouch(self, call: Callable[[], Awaitable[None]]) -> None:
        """A program that is told that its bytes were not stored must then read the old ones."""
        try:
            await call()
        except OSError:
            await self.drop_outdated()
            raise

    async def _new_entry(self, inode: Inode) -> EntryAttributes:
        if self._sync_names:
            await self._sync()
        return self._entry(inode)

    def _entry(self, inode: Inode) -> EntryAttributes:
        entry = attributes(inode)
        self._nodes.references.add(inode.number)
        return entry

    def _handle(self, number: int, flags: int) -> FileInfo:
        writes = flags & os.O_ACCMODE != os.O_RDONLY
        syncs = writes and (self._sync_all or bool(flags & os.O_DSYNC))
        if writes:
            check_live(number)
            if number not in self._writers:
                self._files.release(number)
            self._writers[number] += 1
        return FileInfo(
            fh=number << _FLAG_BITS | writes * _WRITES | syncs * _SYNCS, keep_cache=True
        )

    async def _make(
        self,
        parent: int,
        name: bytes,
        mode: int,
        ctx: RequestContext,
        device: int = 0,
        target: bytes | None = None,
    ) -> EntryAttributes:
        check_live(parent)
        owner = Owner(ctx.uid, ctx.gid, ctx.umask)
        return await self._new_entry(self._names.make(parent, name, mode, owner, device, target))

    @guarded
    async def lookup(self, parent_inode: int, name: bytes, ctx: RequestContext) -> EntryAttributes:
        inode = self._names.find(parent_inode, name)
        if inode:
            return self._entry(inode)
        if parent_inode == SNAPSHOTS or (parent_inode == ROOT and name in snapshot_folder.NAMES):
            folder = self._names.find_snapshots(parent_inode, name)
            return self._entry(folder) if folder else _ABSENT_FOR_NOW
        return _ABSENT

    def _check_changeable(self, parent: int, name: bytes) -> None:
        is_the_folder = parent == ROOT and self._names.find_snapshots(ROOT, name)
        check_live(SNAPSHOTS if is_the_folder else parent)

    async def forget(self, inode_list: Sequence[tuple[int, int]]) -> None:
        for number, references in inode_list:
            try:
                try:
                    if self._nodes.forget(number, references):
                        self._nodes.collect(number)
                except WouldWaitError:
                    await self.threads.run_unasked(partial(self._nodes.collect, number))
            except Exception as error:
                log.error(
                    "deleted inode %d takes up space until the next mount: %r",
                    *(number, error),
                    exc_info=not isinstance(error, OSError),
                )

    @guarded
    async def getattr(self, inode: int, ctx: RequestContext) -> EntryAttributes:
        if inode in self._writers and _is_one_hole(self._nodes.get(inode)):
            # It may be dirty through a map, and backups skip the bytes of a file of no blocks.
            await self.threads.run(partial(invalidate, inode))
        return attributes(self._nodes.get(inode))

    @guarded
    async def setattr(
        self,
        inode: int,
        attr: EntryAttributes,
        fields: pyfuse3.SetattrFields,
        fh: int | None,
        ctx: RequestContext,
    ) -> EntryAttributes:
        has_writer = inode in self._writers
        changes = Changes(
            mode=mode_to_set(self._nodes.get(inode), attr, fields, ctx, has_writer=has_writer),
            uid=attr.st_uid if fields.update_uid else None,
            gid=attr.st_gid if fields.update_gid else None,
            size=attr.st_size if fields.update_size else None,
            atime=attr.st_atime_ns if fields.update_atime else None,
            mtime=attr.st_mtime_ns if fields.update_mtime else None,
        )
        changed = self._nodes.change(inode, changes)
        if self._sync_all:
            await self._sync()
            changed = self._nodes.get(inode)
        return attributes(changed)

    @guarded
    async def readlink(self, inode: int, ctx: RequestContext) -> bytes:
        return self._nodes.get(inode).target or b""

    @guarded
    async def mknod(
        self, parent_inode: int, name: bytes, mode: int, rdev: int, ctx: RequestContext
    ) -> EntryAttributes:
        return await self._make(parent_inode, name, mode, ctx, device=rdev)

    @guarded
    async def mkdir(
        self, parent_inode: int, name: bytes, mode: int, ctx: RequestContext
    ) -> EntryAttributes:
        return await self._make(parent_inode, name, stat.S_IFDIR | stat.S_IMODE(mode), ctx)

    @guarded
    async def symlink(
        self, parent_inode: int, name: bytes, target: bytes, ctx: RequestContext
    ) -> EntryAttributes:
        return await self._make(parent_inode, name, stat.S_IFLNK | 0o777, ctx, target=target)

    @guarded
    async def create(
        self, parent_inode: int, name: bytes, mode: int, flags: int, ctx: RequestContext
    ) -> tuple[FileInfo, EntryAttributes]:
        entry = await self._make(parent_inode, name, stat.S_IFREG | stat.S_IMODE(mode), ctx)
        return self._handle(entry.st_ino, flags), entry

    @guarded
    async def link(
        self, inode: int, new_parent_inode: int, new_name: bytes, ctx: RequestContext
    ) -> EntryAttributes:
        return await self._new_entry(self._names.link(inode, new_parent_inode, new_name))

    @guarded
    async def unlink(self, parent_inode: int, name: bytes, ctx: RequestContext) -> None:
        self._names.remove(parent_inode, name)
        if self._sync_names:
            await self._sync()

    @guarded
    async def rmdir(self, parent_inode: int, name: bytes, ctx: RequestContext) -> None:
        self._check_changeable(parent_inode, name)
        self._names.remove(parent_inode, name, folder=True)
        if self._sync_names:
            await self._sync()

    @guarded
    async def rename(
        self,
        parent_inode_old: int,
        name_old: bytes,
        parent_inode_new: int,
        name_new: bytes,
        flags: int,
        ctx: RequestContext,
    ) -> None:
        self._check_changeable(parent_inode_old, name_old)
        self._check_changeable(parent_inode_new, name_new)
        self._names.rename(parent_inode_old, name_old, parent_inode_new, name_new, flags)
        if self._sync_names:
            await self._sync()

    @guarded
    async def open(self, inode: int, flags: int, ctx: RequestContext) -> FileInfo:
        if flags & os.O_TRUNC:
            mode = mode_once_truncated(self._nodes.get(inode), ctx)
            self._nodes.change(inode, Changes(size=0, mode=mode))
            if self._sync_all:
                await self._sync()
        elif self._cache:
            self._cache.note_open(inode)
        return self._handle(inode, flags)

    @guarded
    async def read(self, fh: int, off: int, size: int) -> bytes:
        try:
            found = self._read(fh >> _FLAG_BITS, off, size)
        except WouldWaitError:
            found = await self.threads.run(partial(self._read, fh >> _FLAG_BITS, off, size))
        return cast(bytes, found)

    @guarded
    async def write(self, fh: int, off: int, buf: bytes) -> int:
        number = fh >> _FLAG_BITS
        self._files.write(number, off, buf)
        self._unflushed.add(number)
        if fh & _SYNCS:
            # The kernel asks for no sync after an asynchronous write.
            await self._syncs.run(partial(self._files.sync, number))
        return len(buf)

    async def _flush(self, number: int) -> None:
        self._unflushed.discard(number)
        try:
            self._files.flush(number)
        except WouldWaitError:
            await self.threads.run(partial(self._files.flush, number))

    @guarded
    async def flush(self, fh: int) -> None:
        if fh & _WRITES:
            await self._vouch(partial(self._flush, fh >> _FLAG_BITS))

    @guarded
    async def fsync(self, fh: int, datasync: bool) -> None:
        await self._vouch(lambda: self._syncs.run(partial(self._files.sync, fh >> _FLAG_BITS)))

    @guarded
    async def release(self, fh: int) -> None:
        if not fh & _WRITES:
            return
        number = fh >> _FLAG_BITS
        try:
            # What is written through a map can arrive after the last `close`.
            if number in self._unflushed:
                await self._flush(number)
        except OSError as error:
            log.error("the last bytes of inode %d may not be stored: %s", number, error.strerror)
        finally:
            self._writers[number] -= 1
            if not self._writers[number]:
                del self._writers[number]
                self._files.release(number)

    @guarded
    async def opendir(self, inode: int, ctx: RequestContext) -> int:
        handle = next(self._listing_handles)
        self._listings[handle] = (inode, self._names.newest_cookie())
        return handle

    @guarded
    async def readdir(self, fh: int, start_id: int, token: pyfuse3.ReaddirToken) -> None:
        number, last = self._listings[fh]
        if start_id == 0:
            number, last = self._listings[fh] = (number, self._names.newest_cookie())
        listed: list[int] = []
        replied = False
        try:
            for cookie, name in list(enumerate((b".", b".."), 1))[start_id:]:
                # The kernel takes no reference to these two.
                inode = self._names.lookup(number, name)
                if not (replied := pyfuse3.readdir_reply(token, name, attributes(inode), cookie)):
                    return
            for entry in self._names.listing(number, start_id, last):
                found = attributes(entry.inode)
                if not (replied := pyfuse3.readdir_reply(token, entry.name, found, entry.cookie)):
                    break
                listed.append(entry.inode.number)
        except WouldWaitError:
            if not replied:  # Otherwise the kernel gets what there is, and asks for the rest.
                raise
        # Had the listing failed halfway, the kernel would have got none of them.
        for child in listed:
            self._nodes.references.add(child)

    @guarded
    async def releasedir(self, fh: int) -> None:
        del self._listings[fh]

    @guarded
    async def fsyncdir(self, fh: int, datasync: bool) -> None:
        await self._sync()

    @guarded
    async def statfs(self, ctx: RequestContext) -> pyfuse3.StatvfsData:
        store = self._store
        if self.threads.knows_callers is None:
            await self.threads.learn(ctx)
        if not store.space.fresh:
            await self.threads.run(partial(store.admission.refresh, quickly=True))
        free, used = store.admission.free_bytes(), store.data.used_bytes()
        data = pyfuse3.StatvfsData()
        data.f_bsize = data.f_frsize = PAGE
        data.f_bfree = data.f_bavail = free // PAGE
        data.f_blocks = data.f_bfree - (-used // PAGE)
        # There is no inode table: a file takes a little of the same space.
        data.f_ffree = data.f_favail = free // _BYTES_PER_FILE
        data.f_files = (free + used) // _BYTES_PER_FILE
        data.f_namemax = NAME_MAX
        return data

    @guarded
    async def getxattr(self, inode: int, name: bytes, ctx: RequestContext) -> bytes:
        if name == whereabouts.XATTR:
            disks = await self.threads.run(partial(whereabouts.disks_of, self._store, inode))
            return " ".join(map(str, disks)).encode()
        value = self._nodes.xattr(inode, name)
        if value is None:
            raise FUSEError(errno.ENODATA)
        return value

    @guarded
    async def listxattr(self, inode: int, ctx: RequestContext) -> Sequence[bytes]:
        names = self._nodes.xattrs(inode)
        return [name for name in names if ctx.uid == 0 or not name.startswith(b"trusted.")]

    @guarded
    async def setxattr(self, inode: int, name: bytes, value: bytes, ctx: RequestContext) -> None:
        member = name != acl.ACCESS or in_group(ctx, self._nodes.get(inode).gid)
        self._nodes.set_xattr(inode, name, value, in_group=member)
        if self._sync_all:
            await self._sync()

    @guarded
    async def removexattr(self, inode: int, name: bytes, ctx: RequestContext) -> None:
        self._nodes.remove_xattr(inode, name)
        if self._sync_all:
            await self._sync()
