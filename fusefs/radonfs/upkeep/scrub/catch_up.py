"""Brings a disk that was away up to date, reading only what it may have missed."""

import logging

from radonfs.disks.members import DiskState
from radonfs.disks.shard_file import is_whole
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.upkeep.move.page_files import evacuate, spread_pages
from radonfs.upkeep.move.stray_files import sweep_disk
from radonfs.upkeep.move.widening import plan_widening
from radonfs.upkeep.scrub.catalog_pages import check_pages
from radonfs.upkeep.scrub.labels import check_labels
from radonfs.upkeep.scrub.repair import scrub_segment

log = logging.getLogger(__name__)


def catch_up(pool: Pool, task: Task) -> int:
    """See to every disk that is back, and give the number of blocks that were restored."""
    stale = sorted(pool.disks.in_state(DiskState.CATCHING_UP))
    restored = sum(_catch_up(pool, serial, task) for serial in stale)
    if stale:
        spread_pages(pool)
        pool.store.commit()
        pool.store.admission.refresh()
    return restored


def _catch_up(pool: Pool, serial: int, task: Task) -> int:
    store, disks, queue = pool.store, pool.disks, pool.disks.queues.get(serial)
    # From this commit on it misses nothing, and what it has missed is on record.
    store.amend()
    store.commit()
    member, lacking = disks.members.get(serial), sweep_disk(pool, serial)
    if not (queue and member and member.stale) or lacking is None:
        return 0
    restored = check_labels(pool, [serial], repair=True).repaired_blocks
    for file in store.pages.files():
        # The first release did not record when a file was written.
        missed = file.name in lacking or not 0 < file.written < member.missed_generation
        if serial in file.disks and missed:
            findings = check_pages(pool, file, task, repair=True, only=serial)
            restored += findings.repaired_blocks
            if findings.margin is not None:
                evacuate(pool, file)
    for segment in store.segments.between(0 if lacking else member.missed_address):
        if serial in segment.shape.disks and queue.writable:
            shard = segment.shape.disks.index(serial)
            stripes = segment.stripes(member.missed_address, segment.end)
            if segment.shard_name(shard) in lacking or not is_whole(
                disks, segment, stripes, [shard]
            ):
                restored += scrub_segment(pool, segment, Task(), repair=True).repaired_blocks
            task.advance(0)
    plan_widening(pool, member.missed_address)
    disks.mark_current(serial, queue)
    if queue.writable:
        log.warning("disk %s has caught up", queue.name)
    return restored
