"""Adds, removes and replaces disks. Each first checks that it can finish."""

import os
from collections.abc import Iterable, Sequence

from radonfs.disks.creation import check_count
from radonfs.disks.new_disk import NewDisk
from radonfs.disks.sharing import sharing_warnings
from radonfs.errors import RadonError
from radonfs.format.records import MAX_DISKS, Member
from radonfs.pool.pool import CATALOG_LOST, Pool
from radonfs.pool.progress import Task
from radonfs.text import plural, printable, shell_words
from radonfs.upkeep.change import membership
from radonfs.upkeep.move.evacuate import drain
from radonfs.upkeep.move.page_files import spread_pages
from radonfs.upkeep.move.plan import Goal, plan
from radonfs.upkeep.scrub.catch_up import catch_up
from radonfs.upkeep.scrub.damage import repair_suspects, top_up
from radonfs.upkeep.scrub.findings import Findings
from radonfs.upkeep.scrub.scrub import verify
from radonfs.upkeep.settle.thorough import settle

_NAME_IT = "name it whenever you mount the pool, in /etc/fstab too"


def add(pool: Pool, task: Task, path: str, max_size: int, notes: list[str]) -> None:
    """Adding a disk that is half removed calls the removal off."""
    pool.store.space.measure()
    with membership.inspected(pool, [path]) as (new_disk,):
        if member := membership.member_at(pool, new_disk):
            _keep(pool, member, new_disk)
            notes.append(f"{new_disk.queue.name} is disk {member.number} of the pool")
        else:
            check_count(len(pool.disks.staying()) + 1)
            _vet(pool, [new_disk], max_size)
            pool.start_writing()
            member = membership.enrol(pool, new_disk, max_size)
            notes.append(f"added {new_disk.queue.name} as disk {member.number}; {_NAME_IT}")
        membership.commit_members(pool)
    catch_up(pool, task)
    spread_pages(pool)
    warn_of_sharing(pool, [new_disk], notes)


def _keep(pool: Pool, member: Member, new_disk: NewDisk) -> None:
    """Take in a member that is half removed, half added, or away."""
    check_keepable(pool, member, new_disk)
    _take_back(pool, member, new_disk)
    pool.start_writing()
    pool.disks.update(member.serial, leaving=False)


def check_keepable(pool: Pool, member: Member, new_disk: NewDisk) -> None:
    heirs, name = pool.disks.heirs(), new_disk.queue.name
    if heirs.get(member.serial):
        raise RadonError(f"{name} is being replaced; let `radonfs rebuild` finish that first")
    if member.leaving:
        check_count(len(pool.disks.staying()) + 1)
    elif member not in pool.disks.broken() and not _has_just_joined(pool, member):
        raise RadonError(
            f"{name} is already disk {member.number} of this pool; to grow, add another directory"
        )


def _has_just_joined(pool: Pool, member: Member) -> bool:
    former = pool.store.root.former_voters
    return (bool(former) and member.serial not in former) or (
        member.stale and not pool.store.space.stored(member.serial)
    )


def _take_back(pool: Pool, member: Member, new_disk: NewDisk) -> None:
    disks, name = pool.disks, new_disk.queue.name
    if member.serial not in disks.working():
        disks.recall([new_disk.path])
    if member.serial in {other.serial for other in disks.refused()}:
        raise RadonError(
            f"{name} holds commits that the other disks lack; "
            "unmount the pool, and name it among the pool's disks too"
        )
    if member.serial not in disks.working():
        fault = disks.fault(member.serial) or "it is in use"
        raise RadonError(f"{name} cannot be taken back: {fault}; check its drive")


def _vet(pool: Pool, new_disks: Sequence[NewDisk], max_size: int) -> None:
    membership.vet(pool, new_disks, max_size)
    # A root has room for this many members, those that are leaving included.
    if len(pool.disks.members) + len(new_disks) > 2 * MAX_DISKS:
        raise RadonError("too many disks are half replaced; let `radonfs rebuild` finish first")


def warn_of_sharing(pool: Pool, new_disks: Sequence[NewDisk], notes: list[str]) -> None:
    media, targets = pool.disks.media, pool.disks.targets()
    known = {queue.disk.path: media[s] for s, queue in targets.items() if s in media}
    known |= {new_disk.path: new_disk.space.medium for new_disk in new_disks}
    notes += sharing_warnings(known, [new_disk.path for new_disk in new_disks]) if new_disks else []


def remove(pool: Pool, task: Task, wanted: str, notes: list[str]) -> Findings:
    return rebuild(pool, task, [], wanted, notes, accept_loss=False)


def rebuild(
    pool: Pool,
    task: Task,
    onto: Sequence[str],
    wanted: str | None,
    notes: list[str],
    *,
    accept_loss: bool,
) -> Findings:
    """Replace the `wanted` disk, or all broken ones: with `onto`, and beyond that free space."""
    pool.store.space.measure()
    with membership.inspected(pool, onto) as found:
        new_disks, known = [], []
        for new_disk in found:
            # A member here has come back, or joined in a run that was interrupted.
            if member := membership.member_at(pool, new_disk):
                _take_back(pool, member, new_disk)
                known.append(member)
            else:
                new_disks.append(new_disk)
        old = _choose_old(pool, wanted, known, len(new_disks))
        if pool.catalog_lost:
            notes.append(CATALOG_LOST)
            return Findings(catalog_lost=True)
        if pool.has_lost_segments() and not accept_loss:
            notes.append("nothing was changed, since more disks are missing than parity covers")
            return repair_suspects(pool, task)
        if not (old or known or pool.disks.heirs() or accept_loss):
            notes.append("no disk is missing, so there is nothing to rebuild")
            return Findings()
        _retire(pool, _pair(old, new_disks), notes, accept_loss=accept_loss)
    returned = any(pool.disks.members[member.serial].stale for member in known)
    findings = finish_rebuild(pool, task, notes, accept_loss=accept_loss)
    return verify(pool, task, repair=True) if returned and not accept_loss else findings


def finish_rebuild(
    pool: Pool, task: Task, notes: list[str], *, accept_loss: bool = False
) -> Findings:
    """Empty the disks that are marked as leaving."""
    store, at_hand = pool.store, set(pool.disks.working())
    catch_up(pool, task)
    for member in drain(pool, task, give_up=accept_loss):
        erase = f"; `radonfs release {shell_words(os.fsdecode(member.path))}` erases it"
        if member.serial in at_hand:
            notes.append(f"{printable(member.path)} has left the pool{erase}")
    if accept_loss:
        findings = verify(pool, task, repair=True, give_up=True)
        settle(pool, task)
        return findings
    if not store.root.reshaping:
        top_up(pool, task)
        settle(pool, task)
    return repair_suspects(pool, task)


def choose_pairs(
    pool: Pool, found: list[NewDisk], wanted: str | None
) -> dict[Member, NewDisk | None]:
    """Give the disks that `rebuild` would retire, each with its heir. Nothing is changed."""
    members = {new.path: membership.member_at(pool, new) for new in found}
    known = [member for member in members.values() if member]
    new_disks = [new for new in found if not members[new.path]]
    _vet(pool, new_disks, 0)
    old = _choose_old(pool, wanted, known, len(new_disks))
    return _pair([member for member in old if member not in known], new_disks)


def _choose_old(pool: Pool, wanted: str | None, known: list[Member], new: int) -> list[Member]:
    """Give the members that are to leave and have no heir yet."""
    heirs, working = pool.disks.heirs(), pool.disks.working()
    broken = pool.disks.broken()
    if wanted is None:
        members = pool.disks.members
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


def _pair(old: list[Member], new_disks: list[NewDisk]) -> dict[Member, NewDisk | None]:
    """A directory at a lost disk's path replaces that very disk."""
    rest = list(new_disks)

    def pick(fitting: Iterable[NewDisk]) -> NewDisk | None:
        if found := next(iter(fitting), None):
            rest.remove(found)
        return found

    same = {m: pick(new for new in rest if os.fsencode(new.path) == m.path) for m in old}
    return {member: same[member] or pick(rest) for member in old}


def _retire(
    pool: Pool, pairs: dict[Member, NewDisk | None], notes: list[str], *, accept_loss: bool
) -> None:
    """Mark the old disks as leaving, and enrol their heirs, if all will then fit."""
    new_disks = [new_disk for new_disk in pairs.values() if new_disk]
    _vet(pool, new_disks, 0)
    if any(new_disk or not member.leaving for member, new_disk in pairs.items()):
        _check_plan(pool, pairs, accept_loss=accept_loss)
    pool.start_writing(force=True)
    for member, new_disk in pairs.items():
        if not new_disk:
            pool.disks.update(member.serial, leaving=True)
            continue
        membership.enrol(pool, new_disk, member.max_size, replaces=member)
        moved = "" if os.fsencode(new_disk.path) == member.path else f"; {_NAME_IT}"
        notes.append(f"disk {member.number} is now {new_disk.queue.name}{moved}")
    membership.commit_members(pool)
    warn_of_sharing(pool, new_disks, notes)


def _check_plan(pool: Pool, pairs: dict[Member, NewDisk | None], *, accept_loss: bool) -> None:
    if pool.writable:
        pool.store.commit()
    plan(pool, goal_of(pool, pairs, accept_loss=accept_loss), cautious=True)


def goal_of(pool: Pool, pairs: dict[Member, NewDisk | None], *, accept_loss: bool) -> Goal:
    store = pool.store
    heirs = pool.disks.heirs() | {m.serial: -m.serial if new else None for m, new in pairs.items()}
    new_disks = {-m.serial: (new.space, m.max_size) for m, new in pairs.items() if new}
    left, parity = len(store.disks.targets().keys() - heirs) + len(new_disks), store.root.parity
    if left <= parity and not (accept_loss and left):
        lower = f", or first run `radonfs reshape --parity {left - 1}`"
        raise RadonError(
            f"parity {parity} needs {parity + 1} disks, and {left} would be left; "
            "name a new disk with `radonfs rebuild --onto DIR`"
            + (lower if left > 1 and pool.has_quorum() else "")
        )
    return Goal(store.root.data, parity, heirs, new_disks)
