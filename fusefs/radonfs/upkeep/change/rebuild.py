"""Adds, removes and replaces disks. Each first checks that it can finish."""

import os
from collections.abc import Iterable, Sequence

from radonfs.disks.creation import check_count, shared_devices
from radonfs.disks.new_disk import Newcomer
from radonfs.errors import RadonError
from radonfs.format.records import MAX_DISKS, Member
from radonfs.pool.pool import CATALOG_LOST, Pool
from radonfs.pool.progress import Task
from radonfs.text import plural, printable, shell_words
from radonfs.upkeep.change import membership
from radonfs.upkeep.change.damage import mend_and_count, top_up
from radonfs.upkeep.move.evacuate import drain
from radonfs.upkeep.move.plan import Goal, plan
from radonfs.upkeep.scrub.catalog_pages import spread_pages
from radonfs.upkeep.scrub.findings import Tally
from radonfs.upkeep.scrub.scrub import verify

_NAME_IT = "name it whenever you mount the pool, in /etc/fstab too"


def add(pool: Pool, path: str, max_size: int, notes: list[str]) -> None:
    """Adding a disk that is half removed calls the removal off."""
    pool.store.ledger.measure()
    with membership.inspected(pool, [path]) as (newcomer,):
        if member := membership.member_at(pool, newcomer):
            _keep(pool, member, newcomer)
            notes.append(f"{newcomer.lane.name} is disk {member.number} of the pool")
        else:
            check_count(len(membership.staying(pool)) + 1)
            _vet(pool, [newcomer], max_size)
            pool.start_writing()
            member = membership.enrol(pool, newcomer, max_size)
            notes.append(f"added {newcomer.lane.name} as disk {member.number}; {_NAME_IT}")
        membership.commit_members(pool)
    spread_pages(pool.store, pool.committer)
    _warn_of_sharing(pool, [newcomer], notes)


def _keep(pool: Pool, member: Member, newcomer: Newcomer) -> None:
    """Take in a member that is half removed, half added, or away."""
    heirs, name = membership.heirs(pool), newcomer.lane.name
    if heirs.get(member.serial):
        raise RadonError(f"{name} is being replaced; let `radonfs rebuild` finish that first")
    if member.leaving:
        check_count(len(membership.staying(pool)) + 1)
    elif member not in membership.broken(pool) and not _has_just_joined(pool, member):
        raise RadonError(
            f"{name} is already disk {member.number} of this pool; to grow, add another directory"
        )
    _take_back(pool, member, newcomer)
    pool.start_writing()
    membership.set_leaving(pool, member, False)


def _has_just_joined(pool: Pool, member: Member) -> bool:
    former = pool.store.root.former_voters
    return (bool(former) and member.serial not in former) or (
        member.stale and not pool.store.stored(member.serial)
    )


def _take_back(pool: Pool, member: Member, newcomer: Newcomer) -> None:
    if member.serial not in pool.store.roster.working() and not membership.rejoin(
        pool, member, newcomer
    ):
        raise RadonError(
            f"{newcomer.lane.name} holds commits that the other disks lack; "
            "unmount the pool, and name it among the pool's disks too"
        )


def _vet(pool: Pool, newcomers: Sequence[Newcomer], max_size: int) -> None:
    membership.vet(pool, newcomers, max_size)
    # A root has room for this many members, those that are leaving included.
    if len(pool.store.roster.members) + len(newcomers) > 2 * MAX_DISKS:
        raise RadonError("too many disks are half replaced; let `radonfs rebuild` finish first")


def _warn_of_sharing(pool: Pool, newcomers: Sequence[Newcomer], notes: list[str]) -> None:
    store, devices = pool.store, {newcomer.space.device for newcomer in newcomers}
    spaces = [
        (lane.disk.path, store.ledger.space(lane)) for lane in store.roster.targets().values()
    ]
    notes += shared_devices([(path, s.device) for path, s in spaces if s and s.device in devices])


def remove(pool: Pool, task: Task, wanted: str, notes: list[str]) -> Tally:
    return rebuild(pool, task, [], wanted, notes, accept_loss=False)


def rebuild(
    pool: Pool,
    task: Task,
    onto: Sequence[str],
    wanted: str | None,
    notes: list[str],
    *,
    accept_loss: bool,
) -> Tally:
    """Replace the `wanted` disk, or all broken ones: with `onto`, and beyond that free space."""
    store = pool.store
    store.ledger.measure()
    with membership.inspected(pool, onto) as found:
        newcomers, known = [], []
        for newcomer in found:
            # A member here has come back, or joined in a run that was interrupted.
            if member := membership.member_at(pool, newcomer):
                _take_back(pool, member, newcomer)
                known.append(member)
            else:
                newcomers.append(newcomer)
        old = _choose_old(pool, wanted, known, len(newcomers))
        if pool.catalog_lost:
            notes.append(CATALOG_LOST)
            return Tally(catalog_lost=True)
        if pool.has_lost_segments() and not accept_loss:
            notes.append("nothing was changed, since more disks are missing than parity covers")
            return mend_and_count(pool, task)
        if not (old or known or membership.heirs(pool) or accept_loss):
            notes.append("no disk is missing, so there is nothing to rebuild")
            return Tally()
        _retire(pool, _pair(old, newcomers), notes, accept_loss=accept_loss)
    at_hand = set(store.roster.working())
    for member in drain(pool, task, give_up=accept_loss):
        erase = f"; `radonfs release {shell_words(os.fsdecode(member.path))}` erases it"
        if member.serial in at_hand:
            notes.append(f"{printable(member.path)} has left the pool{erase}")
    if accept_loss or any(store.roster.members.get(m.serial, m).stale for m in known):
        return verify(pool, task, repair=True, give_up=accept_loss)
    if not store.root.reshaping:
        top_up(pool, task)
    return mend_and_count(pool, task)


def _choose_old(pool: Pool, wanted: str | None, known: list[Member], new: int) -> list[Member]:
    """Give the members that are to leave and have no heir yet."""
    heirs, working = membership.heirs(pool), pool.store.roster.working()
    broken = membership.broken(pool)
    if wanted is None:
        members = pool.store.roster.members
        old = broken + [members[s] for s in heirs if not heirs[s] and s not in working]
    else:
        member = membership.find_member(pool, wanted)
        if any(other.number != member.number or other.leaving for other in known):
            raise RadonError("--onto names one of the pool's disks; name a new directory")
        if broken and not (new or member.leaving) and member.serial in working:
            raise RadonError(
                f"disk {broken[0].number} is missing or has failed, so no working disk can be "
                "spared; bring it back or run `radonfs rebuild` first"
            )
        old = [] if known or heirs.get(member.serial) else [member]
    if new > len(old):
        raise RadonError(
            f"{plural(len(old), 'disk')} to replace, but {plural(new, 'new disk')}; "
            "name a working disk to replace with --disk, or grow the pool with `radonfs add`"
        )
    return old


def _pair(old: list[Member], newcomers: list[Newcomer]) -> dict[Member, Newcomer | None]:
    """A directory at a lost disk's path replaces that very disk."""
    rest = list(newcomers)

    def pick(fitting: Iterable[Newcomer]) -> Newcomer | None:
        if found := next(iter(fitting), None):
            rest.remove(found)
        return found

    same = {m: pick(new for new in rest if os.fsencode(new.path) == m.path) for m in old}
    return {member: same[member] or pick(rest) for member in old}


def _retire(
    pool: Pool, pairs: dict[Member, Newcomer | None], notes: list[str], *, accept_loss: bool
) -> None:
    """Mark the old disks as leaving, and enrol their heirs, if all will then fit."""
    newcomers = [newcomer for newcomer in pairs.values() if newcomer]
    _vet(pool, newcomers, 0)
    if any(newcomer or not member.leaving for member, newcomer in pairs.items()):
        _check_plan(pool, pairs, accept_loss=accept_loss)
    pool.start_writing(force=True)
    for member, newcomer in pairs.items():
        if not newcomer:
            membership.set_leaving(pool, member, True)
            continue
        if (lane := pool.store.roster.lanes.get(member.serial)) and not lane.readable:
            lane.close()
        membership.enrol(pool, newcomer, member.max_size, replaces=member)
        moved = "" if os.fsencode(newcomer.path) == member.path else f"; {_NAME_IT}"
        notes.append(f"disk {member.number} is now {newcomer.lane.name}{moved}")
    membership.commit_members(pool)
    _warn_of_sharing(pool, newcomers, notes)


def _check_plan(pool: Pool, pairs: dict[Member, Newcomer | None], *, accept_loss: bool) -> None:
    store = pool.store
    if pool.writable:
        pool.committer.commit()
    heirs = membership.heirs(pool) | {
        m.serial: -m.serial if new else None for m, new in pairs.items()
    }
    newcomers = {-m.serial: (new.space, m.max_size) for m, new in pairs.items() if new}
    left, parity = len(store.roster.targets().keys() - heirs) + len(newcomers), store.root.parity
    if left <= parity and not (accept_loss and left):
        lower = f", or first run `radonfs reshape --parity {left - 1}`"
        raise RadonError(
            f"parity {parity} needs {parity + 1} disks, and {left} would be left; "
            "name a new disk with `radonfs rebuild --onto DIR`"
            + (lower if left > 1 and pool.has_quorum() else "")
        )
    goal = Goal(store.root.data, parity, heirs, newcomers)
    plan(store, goal, cautious=True)
