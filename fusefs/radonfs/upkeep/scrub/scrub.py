"""Verifies the whole pool, and repairs what it can."""

import errno
import logging
import os
from functools import partial

from msgspec.structs import replace

from radonfs.disks import superblock
from radonfs.disks.disk import LABELS
from radonfs.disks.disk_queue import failures
from radonfs.errors import RadonError
from radonfs.format.records import PAGE, ScrubRecord
from radonfs.format.segment import Segment
from radonfs.pool import redundancy
from radonfs.pool.pool import Pool
from radonfs.pool.progress import StoppedError, Task
from radonfs.upkeep.change import membership
from radonfs.upkeep.move.evacuate import drain
from radonfs.upkeep.scrub.catalog_pages import check_pages, spread_pages
from radonfs.upkeep.scrub.findings import Findings
from radonfs.upkeep.scrub.repair import check_segment
from radonfs.upkeep.scrub.stray_files import sweep

log = logging.getLogger(__name__)

_SAVE_EVERY = 5.0


def scrub(pool: Pool, task: Task, notes: list[str], *, check: bool) -> Findings:
    """Refill what was emptied, then go through everything. `notes` gets what the user must know."""
    pool.store.space.measure()
    if check:
        return verify(pool, task, repair=False)
    rebuilt = 0
    try:
        _recall_disks(pool, notes)
        pool.start_writing()
    except RadonError as error:
        notes.append(f"nothing was repaired: {error}")
        return verify(pool, task, repair=False)
    if not pool.has_lost_segments():
        before = _blocks_on_absent_disks(pool)
        try:
            drain(pool, task)
        except StoppedError:
            raise
        except RadonError as error:
            notes.append(str(error))
        rebuilt = max(before - _blocks_on_absent_disks(pool), 0)
    return verify(pool, task, repair=True, rebuilt=rebuilt)


def _blocks_on_absent_disks(pool: Pool) -> int:
    store = pool.store
    with store.lock:
        present = redundancy.readable(store)
        return sum(
            absent * len(segment.stripes(segment.start, segment.end))
            for segment in store.table
            if (absent := len(set(segment.shape.disks) - present))
        )


def _recall_disks(pool: Pool, notes: list[str]) -> None:
    """Take back the disks that have returned, and replace those that were emptied in place."""
    in_use = {queue.disk.path for queue in pool.store.disks.working().values()}
    emptied = []
    for path in sorted(set(pool.named) - in_use) if membership.broken(pool) else ():
        try:
            with membership.inspected(pool, [path]) as (found,):
                member = membership.member_at(pool, found)
                if member and member.serial not in pool.store.disks.working():
                    if not membership.rejoin(pool, member, found):
                        notes.append(f"{found.queue.name} was written elsewhere, so it is left out")
                elif not found.contents.label:
                    emptied.append((path, found.space.fsid))
        except (RadonError, OSError) as error:
            notes.append(str(error))
    # On another filesystem the path may be the mount point of a drive that is not mounted.
    refills = [
        (path, member)
        for member in membership.broken(pool)
        for path, fsid in emptied
        if os.fsencode(path) == member.path and fsid == member.fsid != 0
    ]
    if not refills or pool.has_lost_segments():
        return
    with membership.inspected(pool, [path for path, _ in refills]) as new_disks:
        membership.vet(pool, new_disks, 0)
        pool.start_writing(force=True)
        for new_disk, (_, member) in zip(new_disks, refills, strict=True):
            if old := pool.store.disks.queues.get(member.serial):
                old.close()
            membership.enrol(pool, new_disk, member.max_size, replaces=member)
            notes.append(f"refilled disk {member.number} at {new_disk.queue.name}")
        membership.commit_members(pool)


def verify(
    pool: Pool, task: Task, *, repair: bool, give_up: bool = False, rebuilt: int = 0
) -> Findings:
    """Check labels, roots, catalog and segments. A repair carries on from where one stopped."""
    store = pool.store
    record = (repair and not give_up and store.root.scrubbing) or ScrubRecord()
    findings = Findings(
        record.checked_bytes, record.damaged_blocks + rebuilt, record.repaired_blocks + rebuilt
    )
    stale = [s for s in store.disks.working() if store.disks.members[s].stale]
    if repair:
        pool.committer.commit()
    _count(findings, _check_labels(pool, repair=repair))
    for file in list(store.pager.files.values()):
        _count(findings, check_pages(store, pool.committer, file, repair=repair))
    if repair:
        spread_pages(store, pool.committer)
    _check_segments(pool, task, findings, record.cursor, repair=repair, give_up=give_up)
    with store.lock:
        findings.lost_inodes.update(pool.catalog.extents.inodes_with_losses())
        if repair:
            store.amend(scrubbing=None, last_scrub=_record(pool, findings, 0))
            for serial in set(stale) & store.disks.working().keys():
                store.disks.put(replace(store.disks.members[serial], stale=False))
    if repair:
        pool.committer.commit()
        sweep(pool)
    return findings


def _check_segments(
    pool: Pool, task: Task, findings: Findings, cursor: int, *, repair: bool, give_up: bool
) -> None:
    store = pool.store
    # After a resume, being on a disk that was away is no reason for a second check.
    present = redundancy.readable(store) if cursor else redundancy.trusted(store)
    ordered = [s for s in redundancy.least_protected_first(store) if s.start < store.table.frontier]
    # A segment in trouble goes first, and is checked again by a scrub that resumes.
    weak = [s for s in ordered if redundancy.of_segment(s, present) < store.root.parity]
    rest = sorted((s for s in set(ordered) - set(weak) if s.start >= cursor), key=lambda s: s.start)
    task.total += sum(s.shard_size * len(s.shape.disks) for s in weak + rest)
    saved = store.runtime.clock()
    for index, segment in enumerate(weak + rest):
        _count(findings, scrub_segment(pool, segment, task, repair=repair, give_up=give_up))
        if repair and index >= len(weak):
            store.amend(scrubbing=_record(pool, findings, segment.end))
            if store.runtime.clock() - saved > _SAVE_EVERY:
                pool.committer.commit()
                saved = store.runtime.clock()


def scrub_segment(
    pool: Pool, segment: Segment, task: Task, *, repair: bool, give_up: bool = False
) -> Findings:
    """Check a segment. What cannot be repaired in place is moved to where it has full parity."""
    store = pool.store
    if not store.table.live.get(segment.start):
        return Findings()
    findings = check_segment(pool, segment, task, repair=repair)
    if not repair or not (current := store.table.get(segment.start)):
        return findings
    store.reader.forget()
    short = segment.shape.parity < store.policy().parity
    beyond = give_up and redundancy.of_shape(segment.shape, redundancy.readable(store)) < 0
    if current.flaws or short or beyond:
        try:
            pool.mover.move([current], Task(), give_up=give_up)
        except OSError as error:
            if error.errno != errno.ENOSPC or give_up:
                raise
            log.warning("a weak segment stays where it is: %s", error.strerror)
        if not store.table.holds(current):
            findings.margin = None
    if not current.flaws:
        store.reader.damaged.discard(segment.start)
    return findings


def _record(pool: Pool, findings: Findings, cursor: int) -> ScrubRecord:
    now = max(pool.store.runtime.time_ns() // 10**9, 0)
    return ScrubRecord(
        now, cursor, findings.checked_bytes, findings.damaged_blocks, findings.repaired_blocks
    )


def _count(findings: Findings, found: Findings) -> None:
    for queue, errors in found.errors.items():
        queue.errors += errors
    findings.add(found)


def _check_labels(pool: Pool, *, repair: bool) -> Findings:
    findings, roster = Findings(), pool.store.disks
    with pool.committer.lock:
        jobs = {s: queue.ask(superblock.read_contents) for s, queue in roster.working().items()}
        for serial, job in jobs.items():
            if job.failure():
                continue
            label, contents = roster.rings[serial].label, job.result()
            names = contents.bad_labels if contents.label == label else LABELS
            repairs = [partial(superblock.write_label, name=name, label=label) for name in names]
            repairs += [
                partial(superblock.repair_slot, index=index) for index in contents.bad_slots
            ]
            findings.checked_bytes += superblock.RING_SIZE + len(LABELS) * PAGE
            findings.note_damage(job.queue, len(repairs))
            left = len(
                failures([job.queue.change(repair) for repair in repairs]) if repair else repairs
            )
            findings.repaired_blocks += len(repairs) - left
            findings.note_margin(pool.store.root.parity if left else None)
    return findings
