"""Deals with the damage that reads and moves have met on their way."""

import errno
import logging

from radonfs.pool import redundancy
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.upkeep.move.mover import move
from radonfs.upkeep.scrub.catalog_pages import check_pages
from radonfs.upkeep.scrub.findings import Findings
from radonfs.upkeep.scrub.repair import check_segment, scrub_segment

log = logging.getLogger(__name__)


def heal(pool: Pool, task: Task) -> None:
    """Repair the segments and page files in which reads have met damage."""
    store = pool.store
    for segment in store.segments.damaged():
        if not segment.flaws and (
            repaired := scrub_segment(pool, segment, task, repair=True).repaired_blocks
        ):
            log.warning("repaired %d bad blocks that a read had met", repaired)
    for serial in store.pages.damaged():
        if file := store.pages.file(serial):
            findings = check_pages(pool, file, task, repair=True)
            if findings.damaged_blocks > findings.repaired_blocks:
                continue
        store.pages.note_repaired(serial)


def repair_suspects(pool: Pool, task: Task) -> Findings:
    """Check only the suspects: segments that had a bad block, or that could not be moved."""
    store, findings = pool.store, Findings()
    present, leaving = pool.disks.at_hand(), pool.disks.heirs().keys()
    damaged = {segment.start for segment in store.segments.damaged()}
    for segment in redundancy.least_protected_first(store):
        if (
            segment.start in damaged
            or redundancy.of_segment(segment, present) < 0
            or not leaving.isdisjoint(segment.shape.disks)
        ):
            findings.count(check_segment(pool, segment, task, repair=pool.writable))
    findings.lost_inodes.update(store.view(pool.catalog.extents.versions_with_losses))
    if pool.writable:
        if findings.errors:
            store.amend()
        store.commit()
    return findings


def top_up(pool: Pool, task: Task) -> None:
    """Give full parity to what was written while too few disks were present, as far as it fits."""
    store = pool.store
    for segment in redundancy.least_protected_first(store):
        if segment.shape.parity < store.space.policy().parity and store.segments.holds(segment):
            try:
                move(pool, [segment], task)
            except OSError as error:
                if error.errno != errno.ENOSPC:
                    raise
                log.warning("some data stays short of parity: %s", error.strerror)
                return
