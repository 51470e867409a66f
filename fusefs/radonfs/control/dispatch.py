"""The one place that carries requests out, on a pool that is mounted or not."""

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from msgspec.structs import replace

from radonfs.catalog.database import DatabaseError
from radonfs.control import dry_run, importing, snapshots
from radonfs.control.requests import (
    Add,
    Clear,
    DryRun,
    Import,
    Look,
    Losses,
    Outcome,
    Rebuild,
    Remove,
    Request,
    Reshape,
    Scrub,
    SnapshotRequest,
    name_of,
)
from radonfs.errors import DataLostError, RadonError
from radonfs.pool import health
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.pool.status import Status
from radonfs.upkeep.change import losses, membership, rebuild
from radonfs.upkeep.change.refill import scrub
from radonfs.upkeep.change.reshape import reshape
from radonfs.upkeep.scrub.findings import Findings
from radonfs.upkeep.scrub.scrub import verify
from radonfs.volume.paths import paths_of

log = logging.getLogger(__name__)

Report = Callable[[Task], None]

# A client that was just interrupted may be back before its work has noticed.
_TURN_WAIT = 3.0


def execute(pool: Pool, request: Request, report: Report = lambda task: None) -> Outcome:
    name = "check" if isinstance(request, Losses) else name_of(request)
    with _explained(pool, name):
        if isinstance(request, SnapshotRequest):
            return snapshots.serve(pool, request, Task(name, report))
        # These come before the turn, which may be held by work that waits for the same disks.
        match request:
            case Look(probe, smart):
                if probe:
                    health.probe(pool)
                return Outcome(health.look(pool, smart=smart or not pool.mounted_device))
            case Clear(disk):
                membership.clear(pool, os.fsdecode(disk) if disk else None)
                return Outcome(health.look(pool))
            case DryRun(change):
                return dry_run.foresee(pool, change, Task("dry run", report))
            case Losses():
                losses.try_every_disk(pool)
            case Rebuild(accept_loss=accept_loss, absent=absent):
                losses.stop_waiting(pool, accept_loss=accept_loss, agreed=absent)
        with _turn(pool, name, report, request.limit if isinstance(request, Scrub) else 0) as task:
            return _run(pool, request, task)


def resume(pool: Pool, report: Report) -> None:
    """Carry on with a rebuild or a scrub that was interrupted, until a command comes."""
    disks, root = pool.disks, pool.store.root
    if not pool.writable or pool.has_lost_segments():
        return
    if any(heir or serial not in disks.working() for serial, heir in disks.heirs().items()):
        with _explained(pool, "rebuild"), _turn(pool, "rebuild", report, 0, unasked=True) as task:
            log.warning("carrying on with an interrupted rebuild")
            rebuild.finish_rebuild(pool, task, [])
    if root.scrubbing:
        turn = _turn(pool, "scrub", report, root.scrub_limit, unasked=True)
        with _explained(pool, "scrub"), turn as task:
            if pool.store.root.scrubbing:
                log.warning("carrying on with an interrupted scrub")
                verify(pool, task, repair=True)


@contextmanager
def _turn(
    pool: Pool, name: str, report: Report, limit: int, unasked: bool = False
) -> Iterator[Task]:
    patience, running = _TURN_WAIT, pool.task
    if running and running.gives_way and not unasked:
        running.stopped, patience = True, patience + pool.disks.deadline
    if not pool.task_lock.acquire(timeout=patience):
        other = pool.task.name if pool.task else "job"
        raise RadonError(f"a {other} is running; wait for it, or stop it, as it can resume later")
    try:
        task = Task(name, report, limit, lambda: pool.volume.files.requests)
        task.gives_way, pool.task = unasked, task
        yield task
    finally:
        pool.task = None
        pool.task_lock.release()
        pool.store.troubled.send()


@contextmanager
def _explained(pool: Pool, name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, DatabaseError) as error:
        cause = getattr(error, "strerror", None) or error
        if pool.has_lost_segments() or "no copy of a catalog page" in str(cause):
            raise DataLostError(
                f"the {name} stopped: {cause}; bring missing disks back, or save what is left "
                "with `radonfs extract`"
            ) from error
        raise RadonError(
            f"the {name} stopped: {cause}; nothing was lost. See `radonfs status`, then try again"
        ) from error


def _run(pool: Pool, request: Request, task: Task) -> Outcome:
    notes: list[str] = []
    findings = Findings()
    before = {
        queue: (queue.bytes_read, queue.bytes_written) for queue in pool.disks.queues.values()
    }
    match request:
        case Scrub(check=check):
            findings = scrub(pool, task, notes, check=check)
        case Losses():
            findings = losses.foresee_losses(pool, task)
        case Rebuild(onto, disk, accept_loss):
            paths, old = [os.fsdecode(path) for path in onto], os.fsdecode(disk) if disk else None
            findings = rebuild.rebuild(pool, task, paths, old, notes, accept_loss=accept_loss)
        case Add(disk, max_size):
            rebuild.add(pool, task, os.fsdecode(disk), max_size, notes)
        case Remove(disk):
            findings = rebuild.remove(pool, task, os.fsdecode(disk), notes)
        case Reshape(data, parity, layout):
            findings = reshape(pool, task, data, parity, layout)
        case Import():
            return importing.run(pool, request, task)
    before = dict.fromkeys(pool.disks.queues.values(), (0, 0)) | before
    pool.task = None
    lost_files = tuple(paths_of(pool.store, findings.lost_inodes))
    return Outcome(
        _with_findings(health.look(pool), findings, lost=bool(lost_files)),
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
