"""Says what a command would do, and changes nothing. It refuses what the command would refuse."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing

from radonfs.disks.creation import check_count, inspected
from radonfs.disks.runtime import Runtime
from radonfs.disks.sharing import sharing_warnings
from radonfs.disks.superblock import RING_SIZE
from radonfs.errors import DataLostError, RadonError
from radonfs.format.group import Group
from radonfs.format.records import PAGE, Layout
from radonfs.pool.pool import CATALOG_LOST, Pool
from radonfs.pool.progress import Task
from radonfs.pool.status import Preview
from radonfs.store.space.balance import can_widen
from radonfs.store.space.placement import (
    MIB,
    UNLIMITED,
    Allowance,
    Policy,
    Room,
    capacity,
    share,
)
from radonfs.upkeep.change import membership, rebuild, reshape
from radonfs.upkeep.importing.importer import look_ahead
from radonfs.upkeep.importing.source import OpenFolders
from radonfs.upkeep.move.plan import Goal, foresee

# What a rotating drive does while it reads, writes and syncs by turns.
DRIVE_RATE = 100 * MIB
_FILES_PER_SECOND = 500


def _seconds(pool: Pool, by_disk: Mapping[int, float], others: Mapping[str, int]) -> int:
    """The busiest drive sets the pace. `others` is the traffic of filesystems besides."""
    traffic, media = Counter(others), pool.disks.media
    for serial, size in by_disk.items():
        traffic[media[serial].filesystem if serial in media else str(serial)] += int(size)
    return max(traffic.values(), default=0) // DRIVE_RATE


def _capacity(rooms: Iterable[Room], policy: Policy) -> int:
    return capacity((room.for_users for room in rooms), policy)


def of_create(
    paths: Sequence[str], parity: int, data: int, max_size: int
) -> tuple[Preview, list[str]]:
    """Give the warnings too."""
    with inspected(paths, Runtime(), data, parity, max_size) as new_disks:
        spaces = {new.path: new.space for new in new_disks}
    rooms = []
    for under in {space.medium.filesystem for space in spaces.values()}:
        group = [space for space in spaces.values() if space.medium.filesystem == under]
        limits = dict.fromkeys(range(len(group)), max_size or UNLIMITED)
        for size in share(group[0].free, limits).values():
            allowance = Allowance.of(size)
            kept = RING_SIZE + (2 + allowance.spare_pages) * PAGE + allowance.ballast
            rooms.append(Room(size - kept, allowance))
    policy = Policy.of(data, parity, len(paths))
    preview = Preview(len(paths), policy.data, policy.parity, 0, _capacity(rooms, policy))
    return preview, sharing_warnings({path: space.medium for path, space in spaces.items()})


def of_add(pool: Pool, path: str, max_size: int, notes: list[str]) -> Preview:
    root = _measured(pool).store.root
    with membership.inspected(pool, [path]) as (new,):
        if member := membership.member_at(pool, new):
            rebuild.check_keepable(pool, member, new)
            notes.append(f"{new.queue.name} would be taken back as disk {member.number}")
        else:
            check_count(len(pool.disks.staying()) + 1)
            membership.vet(pool, [new], max_size)
        rebuild.warn_of_sharing(pool, [new], notes)
        return _of_goal(pool, Goal(root.data, root.parity, {}, {-1: (new.space, max_size)}))


def of_rebuild(
    pool: Pool, onto: Sequence[str], wanted: str | None, notes: list[str], *, accept_loss: bool
) -> Preview:
    if pool.catalog_lost:
        raise DataLostError(CATALOG_LOST)
    if pool.has_lost_segments() and not accept_loss:
        raise DataLostError(
            "more disks are missing than parity covers; bring them back, or add --accept-loss"
        )
    pool.store.space.measure()
    with membership.inspected(pool, onto) as found:
        pairs = rebuild.choose_pairs(pool, found, wanted)
        for member, new in pairs.items():
            where = new.queue.name if new else "the free space of the others"
            notes.append(f"disk {member.number} would be moved to {where}")
        if not (pairs or pool.disks.heirs()):
            notes.append("no disk is to be replaced")
        rebuild.warn_of_sharing(pool, [new for new in pairs.values() if new], notes)
        return _of_goal(pool, rebuild.goal_of(pool, pairs, accept_loss=accept_loss))


def of_reshape(pool: Pool, data: int | None, parity: int | None, layout: Layout | None) -> Preview:
    return _of_goal(pool, reshape.goal_of(_measured(pool), data, parity, layout))


def _measured(pool: Pool) -> Pool:
    """Refuse a pool that would not start writing."""
    if reason := not pool.store.started and (pool.other_holder() or pool.obstacle()):
        raise RadonError(reason)
    pool.store.space.measure()
    return pool


def _of_goal(pool: Pool, goal: Goal) -> Preview:
    store = pool.store
    moves, forecast = foresee(pool, goal, cautious=True)
    policy = Policy.of(goal.data, goal.parity, len(forecast.rooms))
    shards_only = {move.segment.start for move in moves if move.keeps_stripes}
    moving = {move.segment.start for move in moves}
    moved, traffic = 0, Counter[int]()
    for segment, live in store.segments.with_live():
        shape = segment.shape
        if segment.start not in moving:
            settles = goal.layout == "whole" and not isinstance(segment, Group)
            if not (settles or (goal.reshaping and can_widen(shape, forecast.rooms, policy))):
                continue
            forecast.restripe(segment, live)
        moved += live
        traffic.update(dict.fromkeys(shape.disks[: shape.data], segment.shard_size))
        # What is written is read back too.
        heirs = [heir for serial in shape.disks if (heir := goal.heirs.get(serial))]
        if segment.start in shards_only and heirs:
            traffic.update(dict.fromkeys(heirs, 2 * segment.shard_size))
        else:
            written = live * (policy.data + policy.parity) // policy.data
            written = segment.shard_size if segment.start in shards_only else written
            traffic.update(dict.fromkeys(forecast.rooms, 2 * written // len(forecast.rooms)))
    free = _capacity(forecast.rooms.values(), policy) - forecast.unplaced
    return Preview(
        *(len(forecast.rooms), policy.data, policy.parity, store.data.used_bytes(), max(free, 0)),
        moved_bytes=moved,
        seconds=_seconds(pool, traffic, {}),
    )


def of_import(
    pool: Pool, task: Task, paths: Sequence[bytes], to: bytes, *, move: bool
) -> tuple[Preview, list[tuple[bytes, str]]]:
    """Give also what can be seen to stay behind without reading it."""
    with closing(OpenFolders()) as opened:
        found, free = look_ahead(pool, task, opened, paths, to, move=move)
    policy, disks = pool.store.space.policy(), pool.disks.targets()
    stored = found.bytes_to_read * (policy.data + policy.parity) / policy.data
    seconds = _seconds(pool, dict.fromkeys(disks, stored * (1 + move) / len(disks)), found.read)
    used = pool.store.data.used_bytes() + found.new_bytes
    preview = Preview(
        *(len(disks), policy.data, policy.parity, used, free),
        moved_bytes=found.new_bytes,
        files=found.files,
        seconds=seconds + found.files // _FILES_PER_SECOND,
    )
    return preview, found.left
