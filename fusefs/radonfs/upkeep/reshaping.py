"""Stripes stored data anew, to the pool's settings and over today's disks."""

from radonfs.errors import RadonError
from radonfs.store.creation import check_shape
from radonfs.store.placement import choose
from radonfs.store.segment import Segment
from radonfs.upkeep import margins, membership
from radonfs.upkeep.draining import check_room
from radonfs.upkeep.pages import spread_pages
from radonfs.upkeep.pool import Pool
from radonfs.upkeep.task import Task

# Moving narrow segments frees room for wider ones, so what one pass wrote the next may widen.
_PASSES = 4


def reshape(pool: Pool, task: Task, data: int | None, parity: int | None) -> None:
    """None keeps a setting, and a `data` of 0 means as many as fit."""
    store = pool.store
    store.ledger.measure()
    if broken := membership.broken(pool):
        raise RadonError(
            f"disk {broken[0].number} is missing or has failed; "
            "bring it back or run `radonfs rebuild` first"
        )
    new_parity = store.root.parity if parity is None else parity
    check_shape(data or 0, new_parity, len(membership.staying(pool)))
    new_data = store.root.data if data is None else data
    check_shape(new_data, new_parity, new_data + new_parity + 1)
    if pool.writable:
        pool.committer.commit()
    if (new_data, new_parity) != (store.root.data, store.root.parity) or store.root.reshaping:
        check_room(pool, lambda shape: True, data=new_data, parity=new_parity)
    pool.start_writing()
    with store.lock:
        store.amend(data=new_data, parity=new_parity, reshaping=True)
        store.appender.seal()
    pool.committer.commit()
    spread_pages(store, pool.committer)
    for _ in range(_PASSES):
        if not _pass(pool, task):
            break
    store.amend(reshaping=False)
    pool.committer.commit()
    pool.admission.refresh()


def _pass(pool: Pool, task: Task) -> bool:
    store, moved = pool.store, False
    segments = [s for s in margins.least_protected_first(store) if _is_misshapen(pool, s)]
    task.total += sum(store.table.live.get(segment.start, 0) for segment in segments)
    for segment in segments:
        store.ledger.measure()
        if store.table.holds(segment) and _should_move(pool, segment):
            pool.mover.move([segment], task)
            moved = True
    return moved


def _is_misshapen(pool: Pool, segment: Segment) -> bool:
    policy = pool.store.policy()
    return (segment.shape.data, segment.shape.parity) != (policy.data, policy.parity) or _crowds(
        pool, segment
    )


def _should_move(pool: Pool, segment: Segment) -> bool:
    store, shape = pool.store, segment.shape
    with store.lock:
        policy, rooms = store.policy(), store.ledger.rooms()
    if shape.parity != policy.parity or shape.data > policy.data:
        return True
    # A narrow segment is right where it is once the small disks are full.
    best = choose({s: room.for_users - room.allowance.shard for s, room in rooms.items()}, policy)
    return best is not None and (
        best.data > shape.data or (best.data == shape.data and _crowds(pool, segment))
    )


def _crowds(pool: Pool, segment: Segment) -> bool:
    """Tell whether a disk outside the segment has much more room than one inside it."""
    with pool.store.lock:
        rooms = pool.store.ledger.rooms()
    inside = [room for serial, room in rooms.items() if serial in segment.shape.disks]
    outside = [room for serial, room in rooms.items() if serial not in segment.shape.disks]
    if not inside or not outside:
        return False
    tightest, roomiest = min(inside, key=lambda r: r.free), max(outside, key=lambda r: r.free)
    return roomiest.free - tightest.free > 4 * roomiest.allowance.shard
