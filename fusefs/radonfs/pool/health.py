"""Works out the pool's status from what is in memory, so that it wakes no drive."""

from collections import Counter

from radonfs.disks.drive import is_attached
from radonfs.disks.job import TICK
from radonfs.disks.members import DiskState
from radonfs.disks.sharing import sharing_groups
from radonfs.format.records import DriveRecord, Member
from radonfs.pool import redundancy
from radonfs.pool.pool import Pool
from radonfs.pool.status import DiskStatus, DriveStatus, Protection, State, Status, Work
from radonfs.store.segments import ShapeTotal
from radonfs.store.space.balance import can_widen
from radonfs.store.space.placement import Policy, Room, capacity


def look(pool: Pool, *, smart: bool = False) -> Status:
    """Ask the kernel about each disk first. A disk that hangs delays this only a moment.

    With `smart`, every drive that is awake is asked for its verdict, even one that is idle.
    """
    pool.disks.check_kernel()
    pool.store.admission.refresh(quickly=True)
    if smart or pool.mounted_device:
        _ask_drives(pool, now=smart)
    return status(pool)


def _ask_drives(pool: Pool, *, now: bool) -> None:
    at_hand, members = pool.disks.working(), pool.disks.members.values()
    drives = [m.drive for m in members if m.drive and (m.serial in at_hand or is_attached(m.drive))]
    pool.smart.refresh(drives, now=now)


def probe(pool: Pool) -> None:
    """Read from every drive, and look for those that are away."""
    for job in [queue.probe() for queue in pool.disks.working().values()]:
        while not (job.wait(2 * TICK) or job.queue.overdue):
            pass
    pool.disks.recall(even_flaky=False)


def status(pool: Pool) -> Status:
    """Describe the pool as last measured."""
    store, disks, task, root = pool.store, pool.disks, pool.task, pool.store.root
    trusted, staying, waiting = redundancy.trusted(store), disks.staying(), disks.waiting
    groups, rooms = store.segments.groups(), store.space.rooms()
    protection = _protection(pool, groups, trusted)
    margins = [*redundancy.of_catalog(store, trusted), *(group.can_lose for group in protection)]
    if not pool.writable:  # Otherwise what a read has met is about to be repaired.
        margins += [redundancy.of_shape(s.shape, trusted) - 1 for s in store.segments.damaged()]
    can_lose = 0 if waiting else min(root.parity, len(trusted) - 1, *margins)
    halted, cannot_commit = store.started and not pool.writable, _why_no_commit(pool, rooms)
    state: State = "healthy"
    if (
        pool.has_lost_segments()
        or pool.catalog.has_losses
        or any(g.can_lose < 0 for g in protection)
    ):
        state, can_lose = "lost", 0
    elif can_lose < root.parity or cannot_commit or any(m.serial not in trusted for m in staying):
        state = "degraded"
    return Status(
        pool=root.pool.hex(),
        state=state,
        data=Policy.of(root.data, root.parity, len(staying)).data,
        parity=root.parity,
        can_lose=max(can_lose, 0),
        used_bytes=store.data.used_bytes(),
        free_bytes=store.admission.free_bytes(),
        snapshot_bytes=pool.snapshots.timeline.held_bytes,
        disks=_disks(pool, staying, rooms),
        protection=protection,
        read_only=_why_read_only(pool),
        work=Work(task.name, task.done, task.total) if task else None,
        unfinished=() if task else _unfinished(pool),
        last_scrub=root.last_scrub,
        narrow_bytes=sum(
            g.live
            for g in groups
            if not g.settled and can_widen(g.shape, rooms, store.space.policy())
        ),
        fits_on_the_rest=_fits_on_the_rest(pool, groups, rooms),
        has_quorum=store.started or pool.has_quorum(),
        catalog_lost=pool.catalog_lost,
        halted=pool.protected or halted,
        held_elsewhere=bool(pool.other_holder()),
        waiting=waiting,
        layout=root.layout,
        unsettled_bytes=store.columns.unsettled_bytes() if root.layout == "whole" else 0,
        cannot_commit=cannot_commit,
        shared_drives=_shared_drives(pool, staying),
    )


def _why_read_only(pool: Pool) -> str | None:
    reason = pool.store.read_only if pool.store.started else pool.obstacle()
    return reason or ("it was mounted that way" if pool.mounted_read_only else None)


def _why_no_commit(pool: Pool, rooms: dict[int, Room]) -> str | None:
    store = pool.store
    if store.started and (reason := store.read_only or store.refusal):
        return reason
    if rooms and not pool.catalog_lost and not store.admission.has_page_room:
        return "too few disks have room for the catalog"
    return None


def _fits_on_the_rest(pool: Pool, groups: list[ShapeTotal], rooms: dict[int, Room]) -> bool:
    """A quick estimate that errs towards no. A rebuild makes the exact check."""
    free = {serial: room.for_users for serial, room in rooms.items()}
    needed = 0
    for group in groups:
        if not free.keys() >= set(group.shape.disks):
            needed += group.live
            for serial in free.keys() & set(group.shape.disks):
                free[serial] += group.shard_bytes
    policy = pool.store.space.policy()
    return len(free) > pool.store.root.parity and capacity(free.values(), policy) >= needed


def _protection(pool: Pool, groups: list[ShapeTotal], trusted: set[int]) -> tuple[Protection, ...]:
    """Nothing is lost for being on a disk that the pool waits for."""
    sums = Counter[tuple[int, int, int]]()
    expected = pool.disks.at_hand() | pool.disks.awaited()
    for group in groups:
        shape = group.shape
        lost = group.flaws > shape.parity or redundancy.of_shape(shape, expected) < 0
        margin = -1 if lost else max(redundancy.of_shape(shape, trusted) - group.flaws, 0)
        sums[margin, shape.data, shape.parity] += group.live
    return tuple(Protection(k, r, m, live) for (m, k, r), live in sorted(sums.items()) if live)


def _disks(pool: Pool, staying: list[Member], rooms: dict[int, Room]) -> tuple[DiskStatus, ...]:
    disks, numbers = pool.disks, {member.number for member in staying}
    found = []
    for member in sorted(disks.members.values(), key=lambda m: (m.number, m.leaving)):
        serial, queue = member.serial, disks.queues.get(member.serial)
        if member.leaving and member.number in numbers and not disks.readable(serial):
            continue
        works = disks.state(serial) in (DiskState.WORKING, DiskState.CATCHING_UP)
        fault, stays_out = disks.fault(serial), not works and disks.keeps_leaving(serial)
        missing = not stays_out and (queue.gone if queue else not fault)
        found.append(
            DiskStatus(
                number=member.number,
                path=member.path,
                state="ok" if works else "missing" if missing else "failed",
                used_bytes=pool.store.space.used(serial),
                free_bytes=max(rooms[serial].for_users, 0) if serial in rooms else 0,
                errors=disks.errors(serial),
                fault=fault,
                stale=member.stale,
                leaving=member.leaving,
                slow=bool(works and queue and queue.slow),
                keeps_leaving=stays_out,
                drive=_drive(pool, member.drive),
            )
        )
    return tuple(found)


def _drive(pool: Pool, drive: DriveRecord | None) -> DriveStatus | None:
    if not drive:
        return None
    return DriveStatus(drive.device, drive.model, drive.serial, pool.smart.of(drive))


def _shared_drives(pool: Pool, staying: list[Member]) -> tuple[tuple[int, ...], ...]:
    """A device's name may have gone to another drive since a disk left."""
    media, working = pool.disks.media, pool.disks.working()
    known = {m.number: media[m.serial] for m in staying if m.serial in media.keys() & working}
    return tuple(sorted(tuple(sorted(group)) for group in sharing_groups(known)))


def _unfinished(pool: Pool) -> tuple[str, ...]:
    pending = {
        "rebuild": bool(pool.disks.heirs()),
        "reshape": pool.store.root.reshaping,
        "scrub": pool.store.root.scrubbing is not None,
    }
    return tuple(name for name in pending if pending[name])
