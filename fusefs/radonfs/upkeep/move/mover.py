"""Moves live bytes into new segments: the one way that data is compacted or re-striped.

It writes the new, commits, verifies, and only then repoints the extents that are unchanged. A
segment that is left with nothing live is deleted by the next commit.
"""

import errno
from collections.abc import Iterator, Sequence
from functools import partial

from radonfs.catalog.extents import LOST, Extent, total_length
from radonfs.disks.shard_file import is_whole
from radonfs.format.blocks import Bytes
from radonfs.format.segment import Segment
from radonfs.pool import redundancy
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.store.file_data import Part, part_length
from radonfs.store.segments import Copies
from radonfs.store.space.placement import MIB, capacity

_STEP = 8 * MIB
_STEP_EXTENTS = 4096
_EXTENTS_PER_CHANGE = 64
_RANGES_AT_ONCE = 128
_ATTEMPTS = 3

Copy = tuple[Extent, bytes | None]


def room_for_moves(pool: Pool) -> int:
    """Give the payload that can be moved before anything has to be deleted."""
    store = pool.store
    store.await_deletions()
    store.space.measure()
    rooms = (room.for_moves for room in store.space.rooms().values())
    return capacity(rooms, store.space.policy()) - store.segments.unstriped_bytes


def move(pool: Pool, segments: Sequence[Segment], task: Task, *, give_up: bool = False) -> None:
    """Move what can be read. The rest stays, or with `give_up` is marked lost."""
    store, disks = pool.store, pool.disks
    with pool.move_lock:
        store.segments.seal(segments)
        present, changes = disks.at_hand(), disks.changes
        # The new copy must be as safe as the old is, or as the pool's setting.
        parity = min(
            max(redundancy.of_shape(s.shape, present) for s in segments), store.root.parity
        )
        store.commit()
        for copies in _steps(pool, segments):
            _place(pool, [(e, data) for e, data in copies if data is not None], parity)
            if give_up and (lost := [(extent, LOST) for extent, data in copies if data is None]):
                if disks.awaited() or disks.changes != changes:
                    raise OSError(errno.EIO, "a disk left or came back before data was given up")
                repoint(pool, lost)
            task.advance(sum(extent.length for extent, _ in copies))
        store.segments.review(segments)
        store.admission.settle()


def rewrite(pool: Pool, extents: Sequence[Extent], task: Task, room: int) -> bool:
    """Move what can be read of one file's extents into one run. False if that finds no room.

    The old bytes may stay for long, so it leaves the reserve alone: users must have `room` free.
    """
    pool.store.admission.refresh()
    if pool.store.admission.budget < room:
        return False
    with pool.move_lock:
        ranges = sorted((extent.address, extent.address + extent.length) for extent in extents)
        copies = [(e, data) for e, data in read_ranges(pool, ranges) if data is not None]
        try:
            _place(pool, copies, pool.store.root.parity)
        except OSError as error:
            if error.errno != errno.ENOSPC:
                raise
            return False
    task.advance(total_length(extents))
    return True


def _steps(pool: Pool, segments: Sequence[Segment]) -> Iterator[list[Copy]]:
    copies: list[Copy] = []
    size = 0
    for old in segments:
        # The segment that was open may have been committed further since.
        current = pool.store.segments.between(old.start, old.start + 1)
        for cursor, end in current[0].ranges() if current else ():
            while cursor < end:
                read, cursor = _read(pool, cursor, min(cursor + _STEP, end))
                copies += read
                size += sum(extent.length for extent, _ in read)
                # A full pool has room for one segment at a time only.
                if size >= _STEP or len(copies) >= _STEP_EXTENTS or (cursor >= end and size >= MIB):
                    yield copies
                    copies, size = [], 0
    if copies:
        yield copies


def _read(pool: Pool, start: int, end: int) -> tuple[list[Copy], int]:
    """Give the live bytes from `start` on, None where unreadable, and where to go on."""
    extents = pool.store.view(partial(pool.catalog.extents.at, start, end, _STEP_EXTENTS))
    if len(extents) == _STEP_EXTENTS:
        end = extents[-1].address + extents[-1].length
    return _read_some(pool, [(start, end)]), end


def read_ranges(pool: Pool, ranges: Sequence[tuple[int, int]]) -> list[Copy]:
    """Give what is live at these addresses by now, None where unreadable."""
    pool.store.view(partial(pool.store.data.hint, ranges))
    # Each range may hold a whole block in memory for a few bytes.
    batches = (ranges[at : at + _RANGES_AT_ONCE] for at in range(0, len(ranges), _RANGES_AT_ONCE))
    return [copy for batch in batches for copy in _read_some(pool, batch)]


def _read_some(pool: Pool, ranges: Sequence[tuple[int, int]]) -> list[Copy]:
    data = pool.store.data

    def request(start: int, end: int) -> list[tuple[Extent, list[Part]]]:
        extents = pool.catalog.extents.at(start, end)
        return [(e, data.request(e.address, e.address + e.length)) for e in extents]

    copies: list[Copy] = []
    for extent, parts in [each for r in ranges for each in pool.store.view(partial(request, *r))]:
        good: list[Bytes] = []
        first = offset = extent.offset
        for part in parts:
            after = offset + part_length(part)
            try:
                good.append(data.collect(part))
            except OSError:
                copies.append((extent.clip(first, offset), b"".join(good)))
                copies.append((extent.clip(offset, after), None))
                good, first = [], after
            offset = after
        copies.append((extent.clip(first, offset), b"".join(good)))
    return [copy for copy in copies if copy[0].length]


def _place(pool: Pool, copies: list[tuple[Extent, bytes]], parity: int) -> None:
    store, size = pool.store, sum(len(data) for _, data in copies)
    # In file order, neighbours merge into one extent again.
    copies.sort(key=lambda copy: (copy[0].inode, copy[0].offset))
    files = {extent.inode for extent, _ in copies}
    inode = store.view(partial(pool.catalog.inodes.get, min(files))) if len(files) == 1 else None
    owner = (inode.number, inode.size) if inode else (0, 0)
    for _ in range(_ATTEMPTS if copies else 0):
        pool.disks.await_enough()
        if store.space.policy().parity < parity:
            raise OSError(errno.EIO, "too few disks are left to keep the data's parity")
        if room_for_moves(pool) < size:
            store.admission.settle()
            if room_for_moves(pool) < size:
                raise OSError(errno.ENOSPC, "the pool has no room to move data into")
        with store.segments.copying([data for _, data in copies], *owner) as placed:
            store.commit()
            if _verify(pool, placed, parity):
                moves, address = [], placed.start
                for extent, data in copies:
                    moves.append((extent, address))
                    address += len(data)
                repoint(pool, moves)
                return
            stored = bool(store.segments.holding(placed))
    if copies and not stored:
        raise OSError(errno.ENOSPC, "other programs keep taking the room that data is moved into")
    if copies:
        raise OSError(errno.EIO, "what was written to the disks did not read back")


def _verify(pool: Pool, placed: Copies, parity: int) -> bool:
    segments = pool.store.segments
    holding = segments.holding(placed)
    bad = [s for s in holding if not is_whole(pool.disks, s, s.stripes(placed.start, placed.end))]
    for segment in bad:
        segments.seal()
        segments.note_damage(segment)
    return bool(holding) and not bad and all(s.shape.parity >= parity for s in holding)


def repoint(pool: Pool, moves: list[tuple[Extent, int]]) -> None:
    def repoint_some(some: list[tuple[Extent, int]]) -> None:
        for extent, address in some:
            pool.catalog.extents.repoint(extent, address)

    store, done = pool.store, 0
    while done < len(moves):
        store.admission.admit_deletion()
        count = min(store.admission.step, _EXTENTS_PER_CHANGE)
        store.change(partial(repoint_some, moves[done : done + count]))
        done += count
