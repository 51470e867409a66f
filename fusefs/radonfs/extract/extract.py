"""Copies a pool's files into an ordinary folder, with no mount and no write to the pool."""

import errno
import os
import stat
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

from msgspec.structs import replace
from xxhash import xxh32

from radonfs.catalog.entries import Entry
from radonfs.catalog.inodes import ROOT, Inode
from radonfs.catalog.numbers import frozen
from radonfs.disks.disk import NO_ROOM
from radonfs.errors import DataLostError, RadonError
from radonfs.extract.compare import SYNCED_FROM, is_copy
from radonfs.extract.destination import Destination
from radonfs.extract.salvage import CatalogDamageError, Span, consult, listing, spans
from radonfs.pool.pool import CATALOG_LOST, Pool
from radonfs.pool.progress import Task
from radonfs.text import format_size, printable
from radonfs.volume.names import NAME_MAX

# These would befall every later file too.
_FATAL = (*NO_ROOM, errno.EIO, errno.EROFS)
_SHOWN_RANGES = 8


@dataclass
class Extracted:
    """Names, by what became of them. `unkept` counts attributes, by kind."""

    saved: int = 0
    present: int = 0
    damaged: int = 0
    refused: int = 0
    saved_bytes: int = 0
    unkept: dict[str, int] = field(default_factory=dict)


def extract(
    pool: Pool,
    to: str,
    path: bytes,
    task: Task,
    tell: Callable[[str], None],
    snapshot: bytes | None = None,
) -> Extracted:
    """Copy `path` to the same path under `to`. `tell` hears of each name in trouble."""
    if pool.catalog_lost:
        raise DataLostError(CATALOG_LOST)
    top = ROOT if snapshot is None else frozen(ROOT, pool.snapshots.named(snapshot).epoch)
    root, *chain = _resolve(pool, top, path)
    live_bytes = pool.store.data.used_bytes() - pool.snapshots.timeline.held_bytes
    task.total = 0 if chain or snapshot else live_bytes
    try:
        destination = Destination(to, pool.named, pool.newest.pool, root.inode.mode)
        extraction = _Extraction(pool, destination, task, tell)
        root_xattrs = extraction.xattrs(root.inode)
        try:
            extraction.walk(top, chain)
        finally:
            destination.close(root.inode, root_xattrs)
    except OSError as error:
        raise RadonError(
            f"cannot write into {printable(to)}: {error.strerror}; put that right and run this "
            "again, which keeps what was saved, or extract elsewhere"
        ) from error
    extraction.result.unkept = dict(+destination.unkept)
    return extraction.result


def _resolve(pool: Pool, top: int, path: bytes) -> list[Entry]:
    """Give the entries from the root down to `path`. No symlink is followed."""
    try:
        chain = [Entry(0, b"", consult(pool, lambda: pool.volume.nodes.get(top)))]
        for name in filter(None, os.path.normpath(b"/" + path).split(b"/")):
            inode = consult(pool, partial(pool.catalog.entries.get, chain[-1].inode.number, name))
            if not inode or not stat.S_ISDIR(chain[-1].inode.mode):
                raise RadonError(
                    f"the {'pool' if top == ROOT else 'snapshot'} has no {printable(path)}; "
                    "give a path from the pool's root"
                )
            chain.append(Entry(0, name, inode))
    except CatalogDamageError:
        raise DataLostError(CATALOG_LOST) from None
    return chain


def _is_plain(name: bytes) -> bool:
    return name not in (b"", b".", b"..") and b"/" not in name and b"\0" not in name


class _Extraction:
    def __init__(
        self, pool: Pool, destination: Destination, task: Task, tell: Callable[[str], None]
    ) -> None:
        self._pool, self._destination, self._task, self._tell = pool, destination, task, tell
        self.result = Extracted()
        self._folders: set[int] = set()

    def walk(self, top: int, chain: list[Entry]) -> None:
        """Copy the last entry of `chain` and all under it; of the others, only themselves."""

        def inside(folder: int, depth: int) -> Iterator[Entry | None]:
            return iter([chain[depth]]) if depth < len(chain) else listing(self._pool, folder)

        self._folders.add(top)
        levels, folders = [inside(top, 0)], list[Inode]()
        while levels:
            for entry in levels[-1]:
                self._task.advance(0)
                if not entry:
                    self._lose("some of this folder's names are lost")
                elif self._copy(entry):
                    folders.append(entry.inode)
                    levels.append(inside(entry.inode.number, len(folders)))
                    break
            else:
                levels.pop()
                if folders:
                    self._destination.leave(folders[-1], self.xattrs(folders.pop()))

    def _say(self, word: str, text: str, *name: bytes) -> None:
        self._tell(f"{word}: {printable(self._destination.path_of(*name))}: {text}")

    def _lose(self, text: str, *name: bytes) -> None:
        self.result.damaged += 1
        self._say("damaged", text, *name)

    def _refuse(self, text: str, name: bytes) -> None:
        self.result.refused += 1
        self._say("not saved", text, name)

    def xattrs(self, inode: Inode, *name: bytes) -> dict[bytes, bytes]:
        try:
            return consult(self._pool, lambda: self._pool.catalog.inodes.xattrs(inode))
        except CatalogDamageError:
            self._lose("its xattrs are lost", *name)
            return {}

    def _copy(self, entry: Entry) -> bool:
        """Tell whether the entry is a folder, in which the destination now stands."""
        name, inode = entry.name, entry.inode
        if not _is_plain(name):
            name = b"bad-name-%d" % entry.cookie
            self._say("renamed", f"no file can have this name; using {name.decode()}", entry.name)
        try:
            if not stat.S_ISDIR(inode.mode):
                self._copy_node(name, inode)
            elif inode.number in self._folders:
                self._refuse("it is a second name for a folder that is saved", name)
            else:
                self._destination.enter(name)
                self._folders.add(inode.number)
                return True
        except FileExistsError:
            self._refuse("something else has that name, and was left as it is", name)
        except OSError as error:
            if error.errno in _FATAL:
                raise
            self._refuse(str(error.strerror), name)
        except (ValueError, OverflowError):
            self._refuse("no file can have its attributes", name)
        return False

    def _copy_node(self, name: bytes, inode: Inode) -> None:
        destination = self._destination
        if destination.look(name):
            same = is_copy(self._pool, inode, destination, name)
            if same is None:
                self._lose("it cannot be read in full to check the copy that is there", name)
                return
            if not same:
                raise FileExistsError
            self.result.present += 1
            self._task.advance(inode.stored // max(inode.links, 1))
        elif (inode.links > 1 and destination.link_again(name, inode.number)) or self._write(
            name, inode
        ):
            self.result.saved += 1
        else:
            return
        if inode.links > 1:
            destination.remember(name, inode.number)

    def _write(self, name: bytes, inode: Inode) -> bool:
        """Tell whether the node is whole."""
        with self._destination.draft(inode) as file:
            lost = self._fill(file, inode) if stat.S_ISREG(inode.mode) else []
            if lost:
                self._keep_remains(file, name, inode, lost)
            else:
                self._destination.publish(file, name, inode, self.xattrs(inode, name))
        return not lost

    def _fill(self, file: int, inode: Inode) -> list[Span]:
        """Write what can be read, and give the ranges that cannot."""
        lost: list[Span] = []
        for span in spans(self._pool, inode):
            if span.content is not None:
                rest = memoryview(span.content)
                while rest:
                    rest = rest[os.pwrite(file, rest, span.end - len(rest)) :]
                self.result.saved_bytes += span.end - span.start
            elif lost and lost[-1].end == span.start:
                lost[-1] = replace(lost[-1], end=span.end)
            else:
                lost.append(span)
            self._task.advance(span.end - span.start)
        os.ftruncate(file, inode.size)
        if inode.size >= SYNCED_FROM:
            os.fdatasync(file)
        return lost

    def _keep_remains(self, file: int, name: bytes, inode: Inode, lost: list[Span]) -> None:
        """The name depends on the damage, so a run with other disks replaces no earlier remains."""
        size = sum(span.end - span.start for span in lost)
        if size >= inode.stored:
            self._lose("nothing of it is left", name)
            return
        mark = xxh32(f"{inode.number} {inode.mtime}".encode())
        for span in lost:
            mark.update(f" {span.start} {span.end}".encode())
        ending = f".{mark.hexdigest()}.damaged".encode()
        remains = name[: NAME_MAX - len(ending)] + ending
        ranges = ", ".join(f"{span.start}-{span.end - 1}" for span in lost[:_SHOWN_RANGES])
        more = f" and {len(lost) - _SHOWN_RANGES} more ranges" if lost[_SHOWN_RANGES:] else ""
        self._lose(
            f"{format_size(size)} lost (bytes {ranges}{more}); the rest is in {printable(remains)}",
            name,
        )
        if not self._destination.look(remains):
            harmless = replace(inode, mode=inode.mode & ~0o7111)
            self._destination.publish(file, remains, harmless, {})
