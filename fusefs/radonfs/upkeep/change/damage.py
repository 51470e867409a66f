"""Deals with the damage that moving data has met on its way."""

import errno
import logging

from radonfs.pool import redundancy
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.upkeep.change import membership
from radonfs.upkeep.scrub.findings import Findings
from radonfs.upkeep.scrub.repair import check_segment

log = logging.getLogger(__name__)


def repair_suspects(pool: Pool, task: Task) -> Findings:
    """Check only the suspects: segments that had a bad block, or that could not be moved."""
    store, findings = pool.store, Findings()
    present, leaving = redundancy.readable(store), membership.heirs(pool).keys()
    for segment in redundancy.least_protected_first(store):
        if (
            segment.start in store.reader.damaged
            or redundancy.of_segment(segment, present) < 0
            or not leaving.isdisjoint(segment.shape.disks)
        ):
            findings.add(check_segment(pool, segment, task, repair=pool.writable))
    with store.lock:
        findings.lost_inodes.update(pool.catalog.extents.inodes_with_losses())
    if pool.writable:
        for queue, errors in findings.errors.items():
            queue.errors += errors
        if findings.errors:
            store.amend()
        pool.committer.commit()
    return findings


def top_up(pool: Pool, task: Task) -> None:
    """Give full parity to what was written while too few disks were present, as far as it fits."""
    store = pool.store
    for segment in redundancy.least_protected_first(store):
        if segment.shape.parity < store.policy().parity and store.table.holds(segment):
            try:
                pool.mover.move([segment], task)
            except OSError as error:
                if error.errno != errno.ENOSPC:
                    raise
                log.warning("some data stays short of parity: %s", error.strerror)
                return
