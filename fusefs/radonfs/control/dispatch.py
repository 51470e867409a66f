"""The one place that carries requests out, on a pool that is mounted or not."""

import os
from collections.abc import Callable

from msgspec.structs import replace

from radonfs.catalog.database import DatabaseError
from radonfs.control.requests import Add, Look, Outcome, Rebuild, Remove, Request, Reshape, Scrub
from radonfs.errors import DataLostError, RadonError
from radonfs.pool.health import status
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.pool.status import Status
from radonfs.upkeep.change import rebuild
from radonfs.upkeep.change.reshape import reshape
from radonfs.upkeep.scrub.findings import Findings
from radonfs.upkeep.scrub.scrub import scrub

# A client that was just interrupted may be back before its work has noticed.
_TURN_WAIT = 3.0


def execute(
    pool: Pool, request: Request, report: Callable[[Task], None] = lambda task: None
) -> Outcome:
    if isinstance(request, Look):
        pool.store.space.measure()
        return Outcome(status(pool))
    if not pool.task_lock.acquire(timeout=_TURN_WAIT):
        running = pool.task.name if pool.task else "job"
        raise RadonError(f"a {running} is running; wait for it, or stop it, as it can resume later")
    name, files = type(request).__name__.lower(), pool.volume.files
    try:
        limit = request.limit if isinstance(request, Scrub) else 0
        pool.task = Task(name, report, limit, lambda: files.requests)
        outcome = _run(pool, request, pool.task)
    except (OSError, DatabaseError) as error:
        cause = getattr(error, "strerror", None) or error
        if pool.has_lost_segments() or "catalog" in str(cause):
            raise DataLostError(
                f"the {name} stopped: {cause}; bring missing disks back, or save what is left "
                "with `radonfs extract`"
            ) from error
        raise RadonError(
            f"the {name} stopped: {cause}; nothing was lost. See `radonfs status`, then try again"
        ) from error
    finally:
        pool.task = None
        pool.task_lock.release()
        pool.store.on_trouble()
    return outcome


def _run(pool: Pool, request: Request, task: Task) -> Outcome:
    notes: list[str] = []
    findings = Findings()
    before = {
        queue: (queue.bytes_read, queue.bytes_written) for queue in pool.store.disks.queues.values()
    }
    match request:
        case Scrub(check=check):
            findings = scrub(pool, task, notes, check=check)
        case Rebuild(onto, disk, accept_loss):
            paths, old = [os.fsdecode(path) for path in onto], os.fsdecode(disk) if disk else None
            findings = rebuild.rebuild(pool, task, paths, old, notes, accept_loss=accept_loss)
        case Add(disk, max_size):
            rebuild.add(pool, os.fsdecode(disk), max_size, notes)
        case Remove(disk):
            findings = rebuild.remove(pool, task, os.fsdecode(disk), notes)
        case Reshape(data, parity):
            findings = reshape(pool, task, data, parity)
    before = dict.fromkeys(pool.store.disks.queues.values(), (0, 0)) | before
    pool.task = None
    pool.store.space.measure()
    with pool.store.lock:
        lost_files = tuple(pool.catalog.entries.paths_of(findings.lost_inodes))
    return Outcome(
        _with_findings(status(pool), findings, lost=bool(lost_files)),
        tuple(notes),
        findings.checked_bytes,
        findings.damaged_blocks,
        findings.repaired_blocks,
        lost_files,
        read_bytes=sum(queue.bytes_read - read for queue, (read, _) in before.items()),
        written_bytes=sum(queue.bytes_written - written for queue, (_, written) in before.items()),
    )


def _with_findings(found: Status, findings: Findings, *, lost: bool) -> Status:
    """A check that repairs nothing knows more than the pool has on record."""
    if lost or findings.catalog_lost:
        return replace(found, state="lost", can_lose=0)
    if found.state != "lost" and findings.margin is not None:
        return replace(found, state="degraded", can_lose=min(found.can_lose, findings.margin))
    return found
