"""A filesystem that keeps names and sizes but no data: the most that pyfuse3 can deliver.

Run as `python -m radontools.bench.ceiling MOUNTPOINT NAMES`. The file NAMES carries the tree from
one mount to the next.
"""

import errno
import fcntl
import os
import stat
import sys
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import msgspec
import pyfuse3
import trio
from pyfuse3 import EntryAttributes, FileInfo, FUSEError, RequestContext

from radonfs.daemon import daemon
from radonfs.daemon.readiness import fork_daemon
from radonfs.mount import operations
from radonfs.tuning import tune_process

__all__: list[str] = []

_ZEROS = memoryview(bytes(16 << 20))
_Tree = list[tuple[int, int, dict[bytes, int]]]


def _entry(number: int, mode: int, size: int = 0) -> EntryAttributes:
    entry = EntryAttributes()
    entry.entry_timeout = entry.attr_timeout = 86400
    entry.st_ino, entry.st_mode, entry.st_size, entry.st_blksize = number, mode, size, 1 << 20
    entry.st_uid, entry.st_gid = os.getuid(), os.getgid()
    return entry


class Hollow(pyfuse3.Operations):
    """Every answer is ready before it is asked for. Inode 0 is the answer for an absent name."""

    enable_acl = operations.Operations.enable_acl
    enable_writeback_cache = operations.Operations.enable_writeback_cache
    supports_dot_lookup = operations.Operations.supports_dot_lookup

    def __init__(self, tree: _Tree) -> None:
        super().__init__()
        self._entries = [_entry(number, mode, size) for number, (mode, size, _) in enumerate(tree)]
        self._children = [children for *_, children in tree]

    def tree(self) -> _Tree:
        pairs = zip(self._entries, self._children, strict=True)
        return [(entry.st_mode, entry.st_size, children) for entry, children in pairs]

    def _make(self, parent: int, name: bytes, mode: int) -> EntryAttributes:
        number = self._children[parent][name] = len(self._entries)
        self._entries.append(_entry(number, mode))
        self._children.append({})
        return self._entries[number]

    async def lookup(self, parent_inode: int, name: bytes, ctx: RequestContext) -> EntryAttributes:
        return self._entries[self._children[parent_inode].get(name, 0)]

    async def getattr(self, inode: int, ctx: RequestContext) -> EntryAttributes:
        return self._entries[inode]

    async def setattr(self, inode: int, *_: Any, **__: Any) -> EntryAttributes:
        return self._entries[inode]

    async def mkdir(
        self, parent_inode: int, name: bytes, mode: int, ctx: RequestContext
    ) -> EntryAttributes:
        return self._make(parent_inode, name, stat.S_IFDIR | mode)

    async def create(
        self, parent_inode: int, name: bytes, mode: int, flags: int, ctx: RequestContext
    ) -> tuple[FileInfo, EntryAttributes]:
        entry = self._make(parent_inode, name, mode)
        return FileInfo(fh=entry.st_ino, keep_cache=True), entry

    async def open(self, inode: int, flags: int, ctx: RequestContext) -> FileInfo:
        return FileInfo(fh=inode, keep_cache=True)

    async def read(self, fh: int, off: int, size: int) -> Any:
        return _ZEROS[: max(0, min(size, self._entries[fh].st_size - off))]

    async def write(self, fh: int, off: int, buf: bytes) -> int:
        entry = self._entries[fh]
        entry.st_size = max(entry.st_size, off + len(buf))
        return len(buf)

    async def opendir(self, inode: int, ctx: RequestContext) -> int:
        return inode

    async def readdir(self, fh: int, start_id: int, token: pyfuse3.ReaddirToken) -> None:
        rest = islice(self._children[fh].items(), start_id, None)
        for cookie, (name, number) in enumerate(rest, start_id + 1):
            if not pyfuse3.readdir_reply(token, name, self._entries[number], cookie):
                return

    async def getxattr(self, inode: int, name: bytes, ctx: RequestContext) -> bytes:
        raise FUSEError(errno.ENODATA)

    async def _nothing(self, *_: Any, **__: Any) -> None:
        pass

    flush = fsync = fsyncdir = release = releasedir = _nothing


def _main(arguments: Sequence[str]) -> None:
    mountpoint, names = arguments[0], Path(arguments[1])
    # The kernel stops sending a request that has no handler: be spared the same ones as a pool.
    for handler in ("flush", "getxattr"):
        if handler not in vars(operations.Operations):
            delattr(Hollow, handler)
    tree: _Tree = [(0, 0, {}), (stat.S_IFDIR | 0o755, 0, {})]
    if names.exists():
        tree = msgspec.msgpack.decode(names.read_bytes(), type=_Tree)
    hollow, ready = Hollow(tree), fork_daemon()
    tune_process()
    pyfuse3.init(hollow, mountpoint, {"default_permissions", "subtype=ceiling"})

    def raise_read_ahead() -> None:
        knob = Path(f"/sys/class/bdi/0:{os.minor(os.stat(mountpoint).st_dev)}/read_ahead_kb")
        with suppress(OSError):  # As for a pool, only root may.
            knob.write_text(str(daemon.READ_AHEAD_KIB))
        ready()

    async def serve() -> None:
        async with trio.open_nursery() as nursery:
            nursery.start_soon(trio.to_thread.run_sync, raise_read_ahead)
            await pyfuse3.main(min_tasks=4)

    with names.open("ab") as file:
        fcntl.flock(file, fcntl.LOCK_EX)  # Whoever unmounts waits for this lock.
        trio.run(serve)
        pyfuse3.close(unmount=False)
        file.truncate(0)
        file.write(msgspec.msgpack.encode(hollow.tree()))


if __name__ == "__main__":
    _main(sys.argv[1:])
