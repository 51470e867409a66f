"""Decides which columns make the next group, and where its parity goes. Pure."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from radonfs.format.group import Column, Group
from radonfs.format.segment import BLOCK, round_up
from radonfs.store.space.placement import MIN_SHARD, Policy
from radonfs.upkeep.settle.backlog import Backlog


@dataclass
class Loose:
    """A group that is narrow or has a dead column, and those of its columns that are live."""

    group: Group
    columns: tuple[Column, ...]

    def __post_init__(self) -> None:
        self.height = max(column.length for column in self.columns)
        self.disks = {column.disk for column in self.columns}


@dataclass(frozen=True)
class Step:
    """One new group in the place of some old: their `kept` columns, and new ones on `homes`."""

    homes: list[int]
    height: int
    parity_disks: list[int]
    old: list[Group] = field(default_factory=list)
    kept: list[Column] = field(default_factory=list)


@dataclass(frozen=True)
class Vacancies:
    """What each disk can take `now`, and its `spare` room once all that waits has settled."""

    now: Mapping[int, int]
    spare: Mapping[int, int]
    tallest: int

    def payload(self, disk: int) -> int:
        """Give the tallest shard that fits, less its trailers."""
        room = self.now.get(disk, 0)
        return max(room - room // 256 - MIN_SHARD + BLOCK, 0) // BLOCK * BLOCK


def regroup(
    loose: Sequence[Loose], backlogs: Mapping[int, Backlog], rooms: Vacancies, policy: Policy
) -> Step | None:
    """Drop a dead column, or give a narrow group more of about the same height."""
    waiting = sorted((h for h in backlogs if backlogs[h].size), key=lambda h: -backlogs[h].size)
    sizes = {home: backlogs[home].next_size(rooms.tallest) for home in waiting}
    ranked = sorted(loose, key=lambda each: -each.height)
    for index, first in enumerate(ranked):
        height, old, kept = first.height, [first.group], list(first.columns)
        used = first.disks
        for other in ranked[index + 1 :]:
            if 4 * other.height < 3 * height:
                break
            if len(used) + len(other.disks) <= policy.data and used.isdisjoint(other.disks):
                old, kept, used = [*old, other.group], [*kept, *other.columns], used | other.disks
        homes = [
            home
            for home in waiting
            # A long file is not cut into many short columns to fill low groups.
            if home not in used and 3 * height <= 4 * sizes[home] <= 32 * height
            if rooms.payload(home) >= height
        ][: max(policy.data - len(used), 0)]
        former = {disk for group in old for disk in group.shape.disks[group.shape.data :]}
        while homes or len(old) > 1 or len(kept) < first.group.shape.data:
            if parity := _parity_for(height, {*used, *homes}, former, rooms, policy):
                return Step(homes, height, parity, old, kept)
            if not homes:
                break
            homes.pop()
    return None


def _parity_for(
    height: int, homes: Collection[int], former: Collection[int], rooms: Vacancies, policy: Policy
) -> list[int] | None:
    fitting = [
        disk
        for disk in sorted(rooms.now, key=lambda disk: -rooms.spare[disk])
        if disk not in homes and rooms.payload(disk) >= height
        if disk in former or rooms.spare[disk] >= height
    ]
    return fitting[: policy.parity] if len(fitting) >= policy.parity else None


def group_anew(
    backlogs: Mapping[int, Backlog], rooms: Vacancies, policy: Policy, last: Collection[int]
) -> Step | None:
    """Take K homes, so that all run out together.

    The homes of the `last` group carry on while they may, as their columns then adjoin.
    """
    waiting = {h: b.size for h, b in backlogs.items() if b.size and rooms.payload(h)}
    if not waiting:
        return None
    # The height that is left if every group from now on is as wide as it can be.
    rest = max(sum(waiting.values()) // policy.data, *waiting.values())
    grain = max(min(rooms.tallest // 8, rest // 4), BLOCK)
    ranked = sorted(waiting, key=lambda h: (waiting[h] <= rest - grain, h not in last, -waiting[h]))
    roomy = [d for d in rooms.now if rooms.spare[d] >= MIN_SHARD and rooms.payload(d)]
    for first in ranked:
        chosen = [first, *(home for home in ranked if home != first)]
        places = {home: index - policy.data for index, home in enumerate(chosen[: policy.data])}
        others = sorted(set(roomy) - {first}, key=lambda d: (-places.get(d, 0), -rooms.spare[d], d))
        if len(parity := others[: policy.parity]) == policy.parity:
            homes = [home for home in chosen if home not in parity][: policy.data]
            behind = max((waiting[home] for home in waiting if home not in homes), default=0)
            height = min(
                rooms.tallest,
                max(rest - behind, grain),
                *(backlogs[home].next_size(rooms.tallest) for home in homes),
                *(rooms.spare[disk] for disk in parity),
            )
            fits = min(map(rooms.payload, (*homes, *parity)))
            return Step(homes, min(round_up(height, BLOCK), fits), parity)
    return None
