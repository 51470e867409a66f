"""Works out the pool's status, without reading any file data."""

import os
from collections import Counter

from radonfs.format.records import Member, Root
from radonfs.pool import redundancy
from radonfs.pool.pool import Pool
from radonfs.pool.status import DiskStatus, Protection, State, Status, Work
from radonfs.store.space.balance import can_widen
from radonfs.store.space.placement import Policy, capacity
from radonfs.upkeep.change import membership


def used_bytes(pool: Pool) -> int:
    store = pool.store
    with store.lock:
        uncounted = store.appender.backlog.end - store.table.frontier
        return sum(totals.live for totals in store.table.totals.values()) + uncounted


def status(pool: Pool) -> Status:
    """Describe the pool as last measured. `pool.store.space.measure()` looks at the disks anew."""
    store, task = pool.store, pool.task
    with store.lock:
        root, trusted = store.root, redundancy.trusted(store)
        protection = _protection(pool, trusted)
        catalog = [redundancy.of_page_file(file, trusted) for file in store.pager.files.values()]
        can_lose = min(root.parity, len(trusted) - 1, *catalog, *(p.can_lose for p in protection))
        if not pool.writable:  # Otherwise what a read has met is about to be repaired.
            unhealed = filter(None, map(store.table.get, list(store.reader.damaged)))
            can_lose = min(
                [can_lose, *(redundancy.of_shape(s.shape, trusted) - 1 for s in unhealed)]
            )
        staying = membership.staying(pool)
        state: State = "healthy"
        if _has_losses(pool) or any(group.can_lose < 0 for group in protection):
            state, can_lose = "lost", 0
        elif can_lose < root.parity or any(member.serial not in trusted for member in staying):
            state = "degraded"
        return Status(
            pool=root.pool.hex(),
            state=state,
            data=Policy.of(root.data, root.parity, len(staying)).data,
            parity=root.parity,
            can_lose=max(can_lose, 0),
            used_bytes=used_bytes(pool),
            free_bytes=pool.admission.free_bytes(),
            disks=_disks(pool, staying),
            protection=protection,
            read_only=_why_read_only(pool),
            work=Work(task.name, task.done, task.total) if task else None,
            unfinished=() if task else _unfinished(root, list(store.disks.members.values())),
            last_scrub=root.last_scrub,
            narrow_bytes=_narrow_bytes(pool),
            fits_on_the_rest=_fits_on_the_rest(pool),
            has_quorum=pool.committer.started or pool.has_quorum(),
            catalog_lost=pool.catalog_lost,
            halted=pool.protected or (pool.committer.started and not pool.writable),
            held_elsewhere=bool(pool.other_holder()),
        )


def _why_read_only(pool: Pool) -> str | None:
    reason = pool.store.read_only if pool.committer.started else pool.obstacle()
    return reason or ("it was mounted that way" if pool.mounted_read_only else None)


def _narrow_bytes(pool: Pool) -> int:
    store = pool.store
    rooms, policy = store.space.rooms(), store.policy()
    shapes = store.table.totals.items()
    return sum(totals.live for (shape, _), totals in shapes if can_widen(shape, rooms, policy))


def _fits_on_the_rest(pool: Pool) -> bool:
    """A quick estimate that errs towards no. A rebuild makes the exact check."""
    store = pool.store
    rooms = {serial: room.for_users for serial, room in store.space.rooms().items()}
    needed = 0
    for (shape, _), totals in store.table.totals.items():
        if not rooms.keys() >= set(shape.disks):
            needed += totals.live
            for serial in rooms.keys() & set(shape.disks):
                rooms[serial] += totals.shard_bytes
    return len(rooms) > store.root.parity and capacity(rooms.values(), store.policy()) >= needed


def _has_losses(pool: Pool) -> bool:
    try:
        return pool.has_lost_segments() or bool(pool.catalog.extents.inodes_with_losses(1))
    except OSError:  # A catalog page that no disk can give is a loss too.
        return True


def _protection(pool: Pool, trusted: set[int]) -> tuple[Protection, ...]:
    groups = Counter[tuple[int, int, int]]()
    readable = redundancy.readable(pool.store)
    for (shape, flaws), totals in pool.store.table.totals.items():
        lost = flaws > shape.parity or redundancy.of_shape(shape, readable) < 0
        margin = -1 if lost else max(redundancy.of_shape(shape, trusted) - flaws, 0)
        groups[margin, shape.data, shape.parity] += totals.live
    return tuple(Protection(k, r, m, live) for (m, k, r), live in sorted(groups.items()) if live)


def _disks(pool: Pool, staying: list[Member]) -> tuple[DiskStatus, ...]:
    store = pool.store
    rooms, numbers = store.space.rooms(), {member.number for member in staying}
    disks = []
    for member in sorted(store.disks.members.values(), key=lambda m: (m.number, m.leaving)):
        queue = store.disks.queues.get(member.serial)
        fault = queue.fault if queue else pool.faults.get(os.fsdecode(member.path), "")
        absent = queue.gone if queue else not fault
        if member.leaving and member.number in numbers and not (queue and queue.readable):
            continue
        room = rooms.get(member.serial)
        disks.append(
            DiskStatus(
                number=member.number,
                path=member.path,
                state="missing" if absent else "failed" if fault else "ok",
                used_bytes=store.space.used(member.serial),
                free_bytes=max(room.for_users, 0) if room else 0,
                errors=store.disks.errors(member.serial),
                fault=fault,
                stale=member.stale,
                leaving=member.leaving,
            )
        )
    return tuple(disks)


def _unfinished(root: Root, members: list[Member]) -> tuple[str, ...]:
    pending = {
        "rebuild": any(member.leaving for member in members),
        "reshape": root.reshaping,
        "scrub": root.scrubbing is not None,
    }
    return tuple(name for name in pending if pending[name])
