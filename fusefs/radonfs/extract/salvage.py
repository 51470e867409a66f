"""Reads all that is left of a folder or a file, stepping over what is not."""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import TypeVar

from msgspec import Struct

from radonfs.catalog.database import DatabaseError
from radonfs.catalog.entries import Entry
from radonfs.catalog.extents import LOST, Extent
from radonfs.catalog.inodes import Inode
from radonfs.format.blocks import Bytes
from radonfs.pool.pool import Pool
from radonfs.store.file_data import Gap, Part, part_length
from radonfs.store.space.placement import MIB

T = TypeVar("T")

_BATCH = 64
_WINDOW = 2 * MIB
_LAST_COOKIE = (1 << 63) - 1


class CatalogDamageError(Exception):
    """No disk has the page of the catalog that was needed."""


class Span(Struct, frozen=True, gc=False):
    """A range of a file, with its bytes unless they are lost."""

    start: int
    end: int
    content: Bytes | None


def consult(pool: Pool, call: Callable[[], T]) -> T:
    """Read the catalog, and keep its errors apart from those of the place being written."""
    try:
        return pool.store.view(call)
    except (OSError, DatabaseError) as error:
        raise CatalogDamageError from error


def listing(pool: Pool, folder: int) -> Iterator[Entry | None]:
    """Give a folder's entries, and None wherever some are unreadable."""
    entries_after = pool.catalog.entries.after

    def after(cookie: int, count: int = 1) -> list[Entry] | None:
        try:
            return consult(pool, lambda: entries_after(folder, cookie, _LAST_COOKIE, count))
        except CatalogDamageError:
            return None

    cookie = 0
    while (entries := after(cookie, _BATCH) or after(cookie)) != []:
        if entries:
            yield from entries
            cookie = entries[-1].cookie
            continue
        yield None
        leaps = (cookie + (1 << power) for power in range(62))
        beyond = next((c for c in leaps if c < _LAST_COOKIE and after(c) is not None), None)
        if beyond is None:
            return
        between = range(cookie + 1, beyond)
        cookie += 1 + bisect_left(between, True, key=lambda c: after(c) is not None)


def spans(pool: Pool, inode: Inode) -> Iterator[Span]:
    """Give a file in order, but for its holes. The disks stay one window ahead."""
    waiting: Iterator[Span] = iter(())
    for extent in _windows(pool, inode):
        parts: list[Part] = [Gap(extent.length)]
        if extent.address != LOST:
            request = partial(
                pool.store.data.request, extent.address, extent.address + extent.length
            )
            with suppress(CatalogDamageError):
                parts = consult(pool, request)
        yield from waiting
        waiting = _collect(pool, extent.offset, parts)
    yield from waiting


def _windows(pool: Pool, inode: Inode) -> Iterator[Extent]:
    offset = 0
    while offset < inode.size:
        try:
            look_up = partial(pool.catalog.extents.of, inode.number, offset, inode.size, _BATCH)
            extents = consult(pool, look_up)
        except CatalogDamageError:
            extents = [Extent(inode.number, offset, inode.size - offset, LOST)]
        if not extents:
            return
        for extent in extents:
            start, offset = max(offset, extent.offset), max(offset, min(extent.end, inode.size))
            while start < offset:
                end = offset if extent.address == LOST else min(start + _WINDOW, offset)
                yield extent.clip(start, end)
                start = end


def _collect(pool: Pool, offset: int, parts: list[Part]) -> Iterator[Span]:
    for part in parts:
        length = part_length(part)
        try:
            content = pool.store.data.collect(part)
        except OSError:
            content = None
        yield Span(offset, offset + length, content)
        offset += length
