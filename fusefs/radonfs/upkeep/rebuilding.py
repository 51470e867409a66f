"""Adds, removes and replaces disks. Each first checks that it can finish."""

import os
from collections.abc import Sequence

from radonfs.errors import RadonError
from radonfs.store.creation import check_count, shared_devices
from radonfs.store.newcomer import Newcomer
from radonfs.store.records import Member
from radonfs.text import plural, printable, shell_words
from radonfs.upkeep import margins, membership
from radonfs.upkeep.draining import check_room, drain
from radonfs.upkeep.mending import check_segment
from radonfs.upkeep.pool import CATALOG_LOST, Pool
from radonfs.upkeep.scrub import verify
from radonfs.upkeep.tally import Tally
from radonfs.upkeep.task import Task


def add(pool: Pool, path: str, max_size: int, notes: list[str]) -> None:
    pool.store.ledger.measure()
    with membership.inspected(pool, [path]) as (newcomer,):
        if member := membership.member_at(pool, newcomer):
            _keep(pool, member, newcomer, notes)
            return
        check_count(len(membership.staying(pool)) + 1)
        membership.vet(pool, [newcomer], max_size)
        pool.start_writing()
        member = membership.enrol(pool, newcomer, max_size)
        membership.commit_members(pool)
    notes.append(f"added {newcomer.lane.name} as disk {member.number}")
    _warn_of_sharing(pool, [newcomer], notes)


def _keep(pool: Pool, member: Member, newcomer: Newcomer, notes: list[str]) -> None:
    """Adding a disk that is half removed calls the removal off."""
    replaced = any(other.number == member.number for other in membership.staying(pool))
    if replaced or member.serial not in pool.store.roster.working():
        raise RadonError(
            f"{newcomer.lane.name} is already disk {member.number} of this pool; "
            "name it among the pool's disks, or add another directory"
        )
    pool.start_writing()
    membership.set_leaving(pool, member, False)
    membership.commit_members(pool)
    notes.append(f"disk {member.number} stays in the pool")


def _warn_of_sharing(pool: Pool, newcomers: Sequence[Newcomer], notes: list[str]) -> None:
    store, devices = pool.store, {newcomer.space.device for newcomer in newcomers}
    spaces = [
        (lane.disk.path, store.ledger.space(lane)) for lane in store.roster.targets().values()
    ]
    notes += shared_devices([(path, s.device) for path, s in spaces if s and s.device in devices])


def remove(pool: Pool, task: Task, wanted: str, notes: list[str]) -> Tally:
    pool.store.ledger.measure()
    member = membership.find_member(pool, wanted)
    broken = membership.broken(pool)
    if broken and member.serial in pool.store.roster.working():
        raise RadonError(
            f"disk {broken[0].number} is missing or has failed, so no working disk can be spared; "
            "bring it back or run `radonfs rebuild` first"
        )
    return _retire(pool, task, [member], [], notes, accept_loss=False)


def rebuild(
    pool: Pool,
    task: Task,
    onto: Sequence[str],
    wanted: str | None,
    notes: list[str],
    *,
    accept_loss: bool,
) -> Tally:
    roster = pool.store.roster
    pool.store.ledger.measure()
    with membership.inspected(pool, onto) as found:
        # A directory that is already a member is from a run that was interrupted.
        newcomers = [new for new in found if not _resume(pool, new)]
        old = [membership.find_member(pool, wanted)] if wanted else membership.broken(pool)
        old = [member for member in old if not member.leaving]
        unfinished = any(member.leaving for member in roster.members.values())
        if len(newcomers) > len(old):
            raise RadonError(
                f"{plural(len(old), 'disk')} to replace, but {plural(len(newcomers), 'new disk')}; "
                "name a working disk to replace with --disk, or grow the pool with `radonfs add`"
            )
        if len(newcomers) < len(found) and wanted and not unfinished:
            raise RadonError("--onto names one of the pool's disks; name a new directory")
        if not (old or unfinished or accept_loss):
            notes.append("no disk is missing, so there is nothing to rebuild")
            return Tally()
        return _retire(pool, task, old, newcomers, notes, accept_loss=accept_loss)


def _resume(pool: Pool, newcomer: Newcomer) -> bool:
    member = membership.member_at(pool, newcomer)
    absent = member is not None and member.serial not in pool.store.roster.working()
    if member and absent and not membership.rejoin(pool, member, newcomer):
        raise RadonError(
            f"{newcomer.lane.name} holds commits that the other disks lack; "
            "name it among the pool's disks too"
        )
    return member is not None


def _retire(
    pool: Pool,
    task: Task,
    old: list[Member],
    newcomers: list[Newcomer],
    notes: list[str],
    *,
    accept_loss: bool,
) -> Tally:
    """Replace the `old` disks with the newcomers, or with free space as far as they are fewer."""
    if pool.catalog_lost:
        notes.append(CATALOG_LOST)
        return Tally(catalog_lost=True)
    if pool.has_lost_segments() and not accept_loss:
        notes.append(
            "nothing was changed, since more disks are missing than parity covers. If they will "
            "not come back, add --accept-loss"
        )
        return _survey_losses(pool, task)
    old, newcomers = _pair(old, newcomers)
    membership.vet(pool, newcomers, 0)
    _check_plan(pool, old, newcomers, accept_loss=accept_loss)
    pool.start_writing(force=True)
    for index, member in enumerate(old):
        if index < len(newcomers):
            if (lane := pool.store.roster.lanes.get(member.serial)) and lane.gone:
                lane.close()
            membership.enrol(pool, newcomers[index], member.max_size, replaces=member)
            notes.append(f"disk {member.number} is now {newcomers[index].lane.name}")
        else:
            membership.set_leaving(pool, member, True)
    membership.commit_members(pool)
    _warn_of_sharing(pool, newcomers, notes)
    at_hand = set(pool.store.roster.working())
    for member in drain(pool, task, give_up=accept_loss):
        if member.serial in at_hand:
            path = shell_words(os.fsdecode(member.path))
            notes.append(
                f"{printable(member.path)} has left the pool; erase it with: radonfs release {path}"
            )
    if accept_loss:
        return verify(pool, task, repair=True, give_up=True)
    return _survey_losses(pool, task)


def _pair(old: list[Member], newcomers: list[Newcomer]) -> tuple[list[Member], list[Newcomer]]:
    """Order both lists so that a directory at a lost disk's path replaces that very disk."""
    same = {os.fsdecode(member.path) for member in old} & {new.path for new in newcomers}

    def rank(path: str) -> tuple[bool, str]:
        return (False, path) if path in same else (True, "")

    return (
        sorted(old, key=lambda member: rank(os.fsdecode(member.path))),
        sorted(newcomers, key=lambda newcomer: rank(newcomer.path)),
    )


def _check_plan(
    pool: Pool, old: list[Member], newcomers: list[Newcomer], *, accept_loss: bool
) -> None:
    store, root = pool.store, pool.store.root
    if pool.writable:
        pool.committer.commit()
    leaving = {m.serial for m in store.roster.members.values() if m.leaving or m in old}
    left = len(store.roster.targets().keys() - leaving) + len(newcomers)
    if left <= root.parity and not (accept_loss and left):
        raise RadonError(
            f"parity {root.parity} needs {root.parity + 1} disks, and {left} would be left; "
            "name a new disk with `radonfs rebuild --onto DIR`"
            + (", or lower the parity with `radonfs reshape` first" if root.parity > 1 else "")
        )
    offers = {
        -index: (new.space, old[index - 1].max_size) for index, new in enumerate(newcomers, 1)
    }
    check_room(
        pool,
        lambda shape: not leaving.isdisjoint(shape.disks),
        data=root.data,
        parity=root.parity,
        leaving=leaving,
        newcomers=offers,
    )


def _survey_losses(pool: Pool, task: Task) -> Tally:
    """Check only the segments that may have lost something: those still on departing disks."""
    store, tally = pool.store, Tally()
    present = margins.readable(store)
    leaving = {member.serial for member in store.roster.members.values() if member.leaving}
    for segment in margins.least_protected_first(store):
        if margins.of_segment(segment, present) < 0 or leaving & set(segment.shape.disks):
            tally.add(check_segment(pool, segment, task, repair=pool.writable))
    with store.lock:
        tally.lost_inodes.update(pool.catalog.extents.inodes_with_losses())
    return tally
