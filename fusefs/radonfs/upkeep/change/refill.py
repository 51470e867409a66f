"""The `scrub` command: takes back the disks that have returned or were emptied, and verifies."""

import os

from radonfs.errors import RadonError
from radonfs.format.records import Member
from radonfs.pool.pool import Pool
from radonfs.pool.progress import StoppedError, Task
from radonfs.text import printable
from radonfs.upkeep.change import membership
from radonfs.upkeep.move.evacuate import drain
from radonfs.upkeep.scrub.findings import Findings
from radonfs.upkeep.scrub.scrub import verify


def scrub(pool: Pool, task: Task, notes: list[str], *, check: bool) -> Findings:
    """`notes` gets what the user must know."""
    pool.store.space.measure()
    if check:
        pool.disks.await_enough()
        return verify(pool, task, repair=False)
    rebuilt = 0
    try:
        pool.disks.recall()
        notes += [f"{printable(m.path)} {membership.LEFT_OUT}" for m in pool.disks.refused()]
        _refill(pool, notes)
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
    present = pool.disks.at_hand()
    return sum(
        absent * len(segment.stripes(segment.start, segment.end))
        for segment in pool.store.segments.between()
        if (absent := len(set(segment.shape.disks) - present))
    )


def _was_emptied(pool: Pool, member: Member, notes: list[str]) -> bool:
    """On another filesystem the path may be the mount point of a drive that is not mounted."""
    path = os.fsdecode(member.path)
    if path not in pool.named or path in {q.disk.path for q in pool.disks.working().values()}:
        return False
    try:
        with membership.inspected(pool, [path]) as (found,):
            return not found.contents.label and found.space.medium.fsid == member.fsid != 0
    except (RadonError, OSError) as error:
        notes.append(str(error))
        return False


def _refill(pool: Pool, notes: list[str]) -> None:
    emptied = [member for member in pool.disks.broken() if _was_emptied(pool, member, notes)]
    if not emptied or not pool.can_do_without_the_absent():
        return
    with membership.inspected(pool, [os.fsdecode(member.path) for member in emptied]) as new_disks:
        membership.vet(pool, new_disks, 0)
        pool.start_writing(force=True)
        if pool.disks.waiting:
            pool.store.stop_waiting()
        for new_disk, member in zip(new_disks, emptied, strict=True):
            membership.enrol(pool, new_disk, member.max_size, replaces=member)
            notes.append(f"refilled disk {member.number} at {new_disk.queue.name}")
        membership.commit_members(pool)
