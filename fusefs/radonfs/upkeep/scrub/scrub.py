"""Verifies the whole pool, and repairs what it can."""

from radonfs.format.records import ScrubRecord
from radonfs.pool import redundancy
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.upkeep.move.page_files import spread_pages
from radonfs.upkeep.move.stray_files import sweep
from radonfs.upkeep.scrub.catalog_pages import check_pages
from radonfs.upkeep.scrub.catch_up import catch_up
from radonfs.upkeep.scrub.findings import Findings
from radonfs.upkeep.scrub.labels import check_labels
from radonfs.upkeep.scrub.repair import scrub_segment

_SAVE_EVERY = 5.0


def verify(
    pool: Pool, task: Task, *, repair: bool, give_up: bool = False, rebuilt: int = 0
) -> Findings:
    """Check labels, roots, catalog and segments. A repair carries on from where one stopped."""
    store = pool.store
    record = (repair and not give_up and store.root.scrubbing) or ScrubRecord()
    if repair:
        store.amend(scrubbing=record, scrub_limit=task.limit)
        store.commit()
        rebuilt += catch_up(pool, task)
    findings = Findings(
        record.checked_bytes, record.damaged_blocks + rebuilt, record.repaired_blocks + rebuilt
    )
    findings.count(check_labels(pool, pool.disks.members, repair=repair))
    for file in store.pages.files():
        findings.count(check_pages(pool, file, task, repair=repair))
    if repair:
        spread_pages(pool)
    _check_segments(pool, task, findings, record.cursor, repair=repair, give_up=give_up)
    findings.lost_inodes.update(store.view(pool.catalog.extents.versions_with_losses))
    if repair:
        store.amend(scrubbing=None, scrub_limit=0, last_scrub=_record(pool, findings, 0))
        store.commit()
        sweep(pool)
    return findings


def _check_segments(
    pool: Pool, task: Task, findings: Findings, cursor: int, *, repair: bool, give_up: bool
) -> None:
    store, present = pool.store, redundancy.trusted(pool.store)
    ordered = redundancy.least_protected_first(store)
    # A segment in trouble goes first, and is checked again by a scrub that resumes.
    weak = [s for s in ordered if redundancy.of_segment(s, present) < store.root.parity]
    rest = sorted((s for s in set(ordered) - set(weak) if s.start >= cursor), key=lambda s: s.start)
    task.total += sum(s.shard_size * len(s.shape.disks) for s in weak + rest)
    saved = store.runtime.clock()
    for index, segment in enumerate(weak + rest):
        findings.count(scrub_segment(pool, segment, task, repair=repair, give_up=give_up))
        if repair and index >= len(weak):
            store.amend(scrubbing=_record(pool, findings, segment.end))
            if store.runtime.clock() - saved > _SAVE_EVERY:
                store.commit()
                saved = store.runtime.clock()


def _record(pool: Pool, findings: Findings, cursor: int) -> ScrubRecord:
    now = max(pool.store.runtime.time_ns() // 10**9, 0)
    return ScrubRecord(
        now, cursor, findings.checked_bytes, findings.damaged_blocks, findings.repaired_blocks
    )
