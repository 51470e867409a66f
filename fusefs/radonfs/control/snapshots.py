"""Carries out the requests about snapshots. They do not wait for a scrub or a rebuild to end."""

from functools import partial

from msgspec.structs import asdict

from radonfs.catalog.history import Snapshot
from radonfs.catalog.numbers import SNAPSHOTS
from radonfs.control.requests import (
    DeleteSnapshot,
    DiffSnapshot,
    ListSnapshots,
    Outcome,
    RestoreSnapshot,
    ScheduleSnapshots,
    SnapshotRequest,
    SnapshotStatus,
    TakeSnapshot,
)
from radonfs.errors import DataLostError, RadonError
from radonfs.pool import health
from radonfs.pool.pool import CATALOG_LOST, Pool
from radonfs.pool.progress import Task
from radonfs.snapshots.restore import Restore, Restored
from radonfs.snapshots.tree import descend, differences, parts_of
from radonfs.text import format_size, plural, printable, shell_words
from radonfs.volume import snapshot_folder

_SHOWN = 10


def serve(pool: Pool, request: SnapshotRequest, task: Task) -> Outcome:
    if pool.catalog_lost:
        raise DataLostError(CATALOG_LOST)
    snapshots = pool.snapshots
    match request:
        case TakeSnapshot(name):
            return _take(pool, name)
        case ListSnapshots():
            listed = tuple(_describe(pool, each) for each in snapshots.timeline.snapshots.values())
            return Outcome(health.status(pool), snapshots=listed)
        case DeleteSnapshot(name):
            return _delete(pool, snapshots.named(name), task)
        case DiffSnapshot(name):
            found = tuple(differences(pool.volume, snapshots.named(name), partial(task.advance, 0)))
            return Outcome(health.status(pool), differences=found)
        case RestoreSnapshot(name, path):
            return _restore(pool, snapshots.named(name), path, task)
        case ScheduleSnapshots():
            if counts := {key: n for key, n in asdict(request).items() if n is not None}:
                pool.start_writing()
                pool.schedule.set(counts)
            return Outcome(health.status(pool), schedule=pool.schedule.counts())


def _describe(pool: Pool, snapshot: Snapshot) -> SnapshotStatus:
    held = pool.snapshots.held_by(snapshot)
    return SnapshotStatus(snapshot.name, snapshot.time, held, bool(snapshot.scheduled))


def _announce(pool: Pool, name: bytes) -> None:
    if pool.kernel:
        pool.kernel.announce(SNAPSHOTS, name)


def _take(pool: Pool, name: bytes | None) -> Outcome:
    if name is not None:
        pool.snapshots.check_free(name)
    pool.start_writing()
    if pool.kernel:
        pool.kernel.flush_maps()
    taken = _describe(pool, pool.snapshots.take(name))
    _announce(pool, taken.name)
    folder = pool.store.view(partial(snapshot_folder.name_in_use, pool.catalog))
    where = (
        f"Its files are in {printable(folder)}/{printable(taken.name)}, at the top of the mount."
        if folder
        else "To see its files in the mount, rename your own .snapshots."
    )
    return Outcome(health.status(pool), (where,), snapshots=(taken,))


def _delete(pool: Pool, snapshot: Snapshot, task: Task) -> Outcome:
    pool.start_writing()
    deleted = _describe(pool, snapshot)
    pool.snapshots.delete(snapshot)
    _announce(pool, snapshot.name)
    pool.store.commit()
    while not pool.kernel and pool.snapshots.purge():
        task.advance(0)
    return Outcome(health.status(pool), snapshots=(deleted,))


def _restore(pool: Pool, snapshot: Snapshot, path: bytes, task: Task) -> Outcome:
    parts = parts_of(path)
    shown = f"'{printable(b'/'.join(parts) or b'/')}'"
    if not (chain := descend(pool.volume, snapshot, parts)):
        raise RadonError(
            f"the snapshot '{printable(snapshot.name)}' has no {shown}; {_who_has(pool, parts)}"
        )
    pool.start_writing()
    if not pool.restore_lock.acquire(blocking=False):
        raise RadonError("another restore is running; wait for it, and run this again")
    try:
        announce = pool.kernel.announce if pool.kernel else lambda number, name: None
        done = Restore(pool.volume, partial(task.advance, 0), announce, exact=False).run(chain)
    finally:
        pool.restore_lock.release()
    notes = _notes(done)
    if done.left_out:
        what = f"{plural(len(done.left_out), 'name')} could not be restored, as listed"
        failure = f"{what}; put that right and run this again; {_who_has(pool, parts)}"
    elif not done.names:
        failure = (
            f"nothing is missing at {shown}, and a restore replaces nothing; delete or rename "
            f"what is to come back, or choose another snapshot; {_who_has(pool, parts)}"
        )
    else:
        failure = None
    return Outcome(health.status(pool), tuple(notes), failure=failure)


def _notes(done: Restored) -> list[str]:
    notes = [f"restored {plural(done.names, 'name')}"]
    if done.copied_bytes:
        notes += [f"copied {format_size(done.copied_bytes)} that other files still use"]
    notes += [f"left out: {printable(path)}: {reason}" for path, reason in done.left_out]
    notes += [f"not replaced, though it differs: {printable(p)}" for p in done.differing[:_SHOWN]]
    if more := len(done.differing[_SHOWN:]):
        notes += [f"and {more:,} more, which `radonfs snapshot diff` lists as changed"]
    return notes


def _who_has(pool: Pool, parts: list[bytes]) -> str:
    snapshots = pool.snapshots.timeline.snapshots.values()
    names = [printable(each.name) for each in snapshots if descend(pool.volume, each, parts)]
    if not names:
        return "no snapshot has that path, which must start from the top of the pool"
    earlier = f"{len(names) - 2 * _SHOWN:,} earlier ones, and " * (len(names) > 2 * _SHOWN)
    return f"these snapshots have that path: {earlier}{shell_words(*names[-2 * _SHOWN :])}"
