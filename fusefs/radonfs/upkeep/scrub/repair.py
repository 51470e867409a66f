"""Verifies one segment, block by block, and restores its bad blocks in place."""

import errno
import logging
from collections.abc import Sequence
from functools import partial

from radonfs.disks.job import failures
from radonfs.disks.shard_file import read_ahead, read_blocks, write_blocks
from radonfs.format.blocks import Block, checksums_of, decode, parity_of
from radonfs.format.segment import Segment, Stripe
from radonfs.pool import redundancy
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.upkeep.move.mover import move
from radonfs.upkeep.scrub.findings import Findings

log = logging.getLogger(__name__)


def scrub_segment(
    pool: Pool, segment: Segment, task: Task, *, repair: bool, give_up: bool = False
) -> Findings:
    """Check a segment. What cannot be repaired in place is moved to where it has full parity."""
    store = pool.store
    if not store.segments.live(segment):
        return Findings()
    findings = check_segment(pool, segment, task, repair=repair)
    if not repair or not (current := store.segments.current(segment)):
        return findings
    short = segment.shape.parity < store.space.policy().parity
    beyond = give_up and redundancy.of_shape(segment.shape, pool.disks.at_hand()) < 0
    if current.flaws or short or beyond:
        try:
            move(pool, [current], Task(), give_up=give_up)
        except OSError as error:
            if error.errno != errno.ENOSPC or give_up:
                raise
            log.warning("a weak segment stays where it is: %s", error.strerror)
        if not store.segments.holds(current):
            findings.margin = None
    return findings


def check_segment(pool: Pool, segment: Segment, task: Task, *, repair: bool) -> Findings:
    """Judge what is committed of it. With `repair`, its `flaws` then say what is still wrong."""
    disks, segments = pool.disks, pool.store.segments
    while current := segments.current(segment):
        changes = disks.changes
        findings, flaws = _check(pool, current, task, repair)
        # Nothing is lost for being on a disk that has only just left, or is back by now.
        if findings.lost_inodes and task.waits and disks.await_return(current.shape.disks, changes):
            continue
        if not segments.holds(current):
            break
        if repair:
            segments.note_checked(current, flaws)
        return findings
    return Findings()


def _check(pool: Pool, segment: Segment, task: Task, repair: bool) -> tuple[Findings, int]:
    disks, shape = pool.disks, segment.shape
    findings, flaws = Findings(), 0
    everything = range(len(shape.disks))
    for stripes, rows in read_ahead(disks, segment, segment.stripes(0, segment.end), everything):
        if not pool.store.segments.holds(segment):
            break
        queues = [disks.readable(serial) for serial in shape.disks]
        present = len(queues) - queues.count(None)
        damaged = [
            (stripe, row, made)
            for stripe, row in zip(stripes, rows, strict=True)
            if (made := _restore(segment, row)) != {}
        ]
        repaired = _write(pool, segment, {s: made for s, _, made in damaged if made and repair})
        size = sum(stripe.block for stripe in stripes)
        findings.checked_bytes += size * present
        for stripe, row, made in damaged:
            note_losses = partial(_note_losses, pool, segment, stripe, row, findings)
            if made is None and not pool.store.view(note_losses):
                continue
            bad = [shard for shard in everything if not row[shard]]
            # A disk that is absent lowers the margin, but has no damage to show.
            for queue in (queues[shard] for shard in bad):
                if queue and queue.readable:
                    findings.note_damage(queue if disks.is_to_blame(queue) else None, 1)
            left = [shard for shard in bad if (stripe.offset, shard) not in repaired]
            findings.repaired_blocks += len(bad) - len(left)
            findings.note_margin(shape.parity - len(left) if left else None)
            rotten = min(sum(queues[shard] is not None for shard in left), shape.parity)
            flaws = max(flaws, shape.parity + 1 if rotten and findings.lost_inodes else rotten)
        task.advance(size * len(queues))
    return findings, flaws


def _restore(segment: Segment, row: list[Block | None]) -> dict[int, Block] | None:
    """Give the right blocks for those that are wrong, which become None in `row`."""
    data = segment.shape.data
    made = {} if all(row) else decode(segment, row, [s for s in range(data) if not row[s]])
    if made is None:
        return None
    blocks = [row[shard] or made[shard] for shard in range(data)]
    for shard, parity in enumerate(parity_of(segment, [b.payload for b in blocks]), data):
        # A parity block can match its checksum and yet have been computed wrongly.
        if not (found := row[shard]) or parity != found.payload:
            row[shard] = None
            made[shard] = Block(parity, checksums_of(blocks, data))
    return made


def _note_losses(
    pool: Pool, segment: Segment, stripe: Stripe, row: Sequence[Block | None], findings: Findings
) -> bool:
    """Note who owns the bad blocks of a stripe that is beyond repair. False if it is all dead."""
    extents = pool.catalog.extents
    blocks = [segment.addresses(stripe, shard) for shard in range(segment.shape.data)]
    for block, (start, end) in zip(row, blocks, strict=False):
        if not block and start < end:
            findings.lost_inodes.update(extents.versions(extents.at(start, end)))
    return any(extents.live_between(*each) for each in blocks)


def _write(
    pool: Pool, segment: Segment, restored: dict[Stripe, dict[int, Block]]
) -> set[tuple[int, int]]:
    """Write restored blocks, and give the offset and shard of those that then read back."""
    repaired: set[tuple[int, int]] = set()
    working = pool.disks.working()
    for shard in sorted({shard for made in restored.values() for shard in made}):
        if queue := working.get(segment.shape.disks[shard]):
            blocks = {stripe: made[shard] for stripe, made in restored.items() if shard in made}
            bad = list(blocks)
            jobs = write_blocks(queue, segment, shard, bad, list(blocks.values()), create=True)
            if failures([*jobs, queue.sync(segment.shard_name(shard), new=True)]):
                continue
            job = read_blocks(queue, segment, shard, bad, fresh=True)
            if not job.failure():
                pairs_read = zip(bad, job.result(), strict=True)
                repaired.update((stripe.offset, shard) for stripe, block in pairs_read if block)
    return repaired
