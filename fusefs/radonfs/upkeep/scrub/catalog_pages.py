"""Verifies the copies of a file of catalog pages, and restores the bad ones in place."""

from radonfs.disks.job import failures
from radonfs.format.records import PAGE, PageFile
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.store.catalog_pages import Place
from radonfs.upkeep.move.page_files import steps
from radonfs.upkeep.scrub.findings import Findings


def check_pages(
    pool: Pool, file: PageFile, task: Task, *, repair: bool, only: int | None = None
) -> Findings:
    """With `only`, the other copies are read just where that disk's is bad."""
    pages, disks, findings = pool.store.pages, pool.disks, Findings()
    for places in steps(pool, file):
        serials = [s for s in file.disks if only in (None, s) and disks.readable(s)]
        copies = [pages.read_copy(file, serial, places, fresh=True) for serial in serials]
        findings.checked_bytes += len(places) * len(serials) * PAGE
        while not copies or any(None in copy for copy in copies):
            changes = disks.changes
            # A commit may have given the slots to other pages since they were listed.
            with pool.store.commits_paused():
                found = _look_closer(pool, file, pages.still_live(places), repair)
            if not (found.catalog_lost and task.waits and disks.await_return(file.disks, changes)):
                findings.add(found)
                break
    return findings


def _look_closer(pool: Pool, file: PageFile, places: list[Place], repair: bool) -> Findings:
    pages, disks, findings = pool.store.pages, pool.disks, Findings()
    copies = {s: pages.read_copy(file, s, places, fresh=True) for s in file.disks}
    best = [next(filter(None, found), None) for found in zip(*copies.values(), strict=True)]
    findings.catalog_lost = None in best
    for serial, copy in copies.items():
        if not (queue := disks.readable(serial)):
            continue
        bad = [index for index, page in enumerate(copy) if page is None]
        findings.note_damage(queue if disks.is_to_blame(queue) else None, len(bad))
        good = {index: page for index in bad if (page := best[index])}
        if repair and good and queue.writable:
            jobs = [
                queue.write(file.name, places[index][2].slot * PAGE, [page], create=True)
                for index, page in good.items()
            ]
            if not failures([*jobs, queue.sync(file.name, new=True)]):
                copies[serial] = pages.read_copy(file, serial, places, fresh=True)
                findings.repaired_blocks += sum(copies[serial][i] is not None for i in good)
    at_hand = [copies[serial] for serial in copies if disks.readable(serial)]
    for found in zip(*at_hand, strict=True):
        findings.note_margin(len(found) - found.count(None) - 1 if None in found else None)
    return findings
