"""Takes everything off the disks that are leaving, whether they work or not."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping

from radonfs.errors import RadonError
from radonfs.store.disk import Space
from radonfs.store.placement import Policy, capacity
from radonfs.store.records import Member
from radonfs.store.segment import Shape
from radonfs.text import format_size
from radonfs.upkeep import margins
from radonfs.upkeep.membership import drop_emptied
from radonfs.upkeep.pages import spread_pages
from radonfs.upkeep.pool import Pool
from radonfs.upkeep.relocation import choose_targets, relocate
from radonfs.upkeep.task import Task


def check_room(
    pool: Pool,
    moves: Callable[[Shape], bool],
    *,
    data: int,
    parity: int,
    leaving: Collection[int] = (),
    newcomers: Mapping[int, tuple[Space, int]] | None = None,
) -> None:
    """Refuse unless the segments that `moves` picks would fit once they are striped anew."""
    store = pool.store
    store.ledger.measure()
    with store.lock:
        rooms = store.ledger.rooms(newcomers, without=leaving)
        needed, freed = 0, Counter[int]()
        for (shape, _), totals in store.table.totals.items():
            if moves(shape):
                needed += totals.live
                freed.update(dict.fromkeys(shape.disks, totals.shard_bytes))
    policy = Policy.of(data, parity, len(rooms))
    # Half of the room that is kept for compaction is enough to move with.
    usable = (room.for_moves - room.allowance.shard + freed[s] for s, room in rooms.items())
    if (lacking := needed - capacity(usable, policy)) > 0:
        raise RadonError(
            f"the disks lack room for {format_size(lacking)} of files, so nothing was changed; "
            "delete that much, or add a disk first with `radonfs add`"
        )


def drain(pool: Pool, task: Task, *, give_up: bool = False) -> list[Member]:
    """Give the members that are then gone. One that holds unrecoverable data stays on the books."""
    store = pool.store
    leaving = {member.serial for member in store.roster.members.values() if member.leaving}
    if not leaving:
        return []
    with store.lock:
        store.appender.seal()
        store.amend()
    pool.committer.commit()
    spread_pages(store, pool.committer)
    segments = [s for s in margins.least_protected_first(store) if leaving & set(s.shape.disks)]
    task.total += sum(segment.length for segment in segments)
    for segment in segments:
        done = task.done + segment.length
        if store.table.holds(segment):
            targets = choose_targets(pool, segment) if store.table.live.get(segment.start) else None
            if not (targets and relocate(pool, segment, targets, task)):
                pool.mover.move([segment], task, give_up=give_up)
        task.done = done
    spread_pages(store, pool.committer)
    return drop_emptied(pool)
