"""Makes one group: writes its new columns and its parity, and only then points files at them."""

import errno
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

from xxhash import xxh3_64_digest

from radonfs.catalog.extents import Extent
from radonfs.disks.disk import NO_ROOM
from radonfs.disks.job import Job, failures
from radonfs.disks.shard_file import is_whole, write_blocks
from radonfs.format.blocks import Block
from radonfs.format.group import Column, Group
from radonfs.format.segment import BLOCK, round_up
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.store.columns import Building
from radonfs.store.space.placement import MIB
from radonfs.upkeep.move.mover import read_ranges, repoint
from radonfs.upkeep.move.shard_move import write_shards
from radonfs.upkeep.settle.backlog import Backlog, Range
from radonfs.upkeep.settle.grouping import Step

_CHUNK = 4 * MIB

Moves = list[tuple[Extent, int]]


def build(
    pool: Pool, step: Step, contents: Mapping[int, Sequence[Range]], task: Task
) -> Group | None:
    """`contents` has the addresses for each new column. Call this with the lock on moves held.

    Gives nothing if all of it has been deleted. On an error, nothing has changed.
    """
    store = pool.store
    if sum(group.shape.data for group in step.old) > len(step.kept):
        # A column is dead for good only once the write that ended it cannot be undone.
        store.commit()
    moves: Moves = []
    with store.columns.building() as building:
        new = [_write_column(pool, building, *each, moves, task) for each in contents.items()]
        if not (columns := [*step.kept, *filter(None, new)]):
            return None
        start = store.columns.allot(len(columns) * max(column.length for column in columns))
        group = Group.of(start, store.columns.new_id(), columns, step.parity_disks)
        store.columns.note_files(building, group.files()[len(columns) :])
        _write_parity(pool, group, step, task)
        if not store.columns.adopt(building, group, step.old):
            raise OSError(errno.EAGAIN, "the pool changed under a group that was being made")
        store.commit()
        repoint(pool, moves)
    return group


def _write_column(
    pool: Pool, building: Building, home: int, ranges: Sequence[Range], moves: Moves, task: Task
) -> Column | None:
    store, queue = pool.store, pool.disks.queues[home]
    most = round_up(sum(end - start for start, end in ranges), BLOCK)
    column = Column.of(store.columns.allot(most), store.columns.new_id(), home, most)
    store.columns.note_files(building, column.files())
    store.view(lambda: store.data.hint(ranges))
    jobs: list[Job[None]] = []
    done = 0
    for chunk in _chunks(pool, column, ranges, moves):
        stripes = column.stripes(column.start + done, column.start + done + len(chunk))
        payloads = (chunk[at : at + BLOCK] for at in range(0, len(chunk), BLOCK))
        blocks = [Block(payload, xxh3_64_digest(payload)) for payload in payloads]
        _require(jobs)
        jobs = write_blocks(queue, column, 0, stripes, blocks, create=not done)
        done += len(chunk)
        task.advance(len(chunk))
    if not done:
        return None
    _require([*jobs, queue.sync(column.shard_name(0), new=True)])
    return Column.of(column.start, column.id, home, done)


def _chunks(
    pool: Pool, column: Column, ranges: Sequence[Range], moves: Moves
) -> Iterator[memoryview]:
    """Give whole blocks of what is still live and can be read, and note where each extent goes."""
    backlog, address, rest = Backlog(), column.start, b""
    backlog.add(ranges)
    while backlog.size:
        found = [(e, data) for e, data in read_ranges(pool, backlog.take(_CHUNK)) if data]
        for extent, data in found:
            moves.append((extent, address))
            address += len(data)
        joined = b"".join(chain([rest], (data for _, data in found)))
        if not backlog.size:
            joined = joined.ljust(round_up(len(joined), BLOCK), b"\0")
        whole = len(joined) - len(joined) % BLOCK
        rest = joined[whole:]
        if whole:
            yield memoryview(joined)[:whole]


def _require(jobs: list[Job[None]]) -> None:
    for job in failures(jobs):
        job.result()


def _write_parity(pool: Pool, group: Group, step: Step, task: Task) -> None:
    """It is computed from the medium, which is how the new columns are read back."""
    stripes, data = group.stripes(group.start, group.end), group.shape.data
    targets = dict(enumerate(step.parity_disks, data))
    quiet = Task(task.name, lambda _: task.advance(0))
    if error := write_shards(pool, group, stripes, targets, range(data), quiet, fresh=True):
        for old in step.old if error.errno not in NO_ROOM else ():
            pool.store.segments.note_damage(old)
        raise error
    if not is_whole(pool.disks, group, stripes, list(targets)):
        raise OSError(errno.EIO, "its parity did not read back")
