"""Which disks may write, and which root is the newest. Pure functions."""

from collections.abc import Collection, Iterable, Sequence

from xxhash import xxh3_128_digest

from radonfs.format.records import Member, Position, Root, encode

KEPT_FORKS = 32


def voters(members: Iterable[Member]) -> tuple[int, ...]:
    """Give the serials that count towards a quorum, the lowest-numbered disk first."""
    return tuple(m.serial for m in sorted(members, key=lambda m: m.number) if not m.leaving)


def is_majority(electorate: Sequence[int], present: Collection[int]) -> bool:
    votes = 2 * sum(serial in present for serial in electorate)
    return votes > len(electorate) or (0 < votes == len(electorate) and electorate[0] in present)


def has_quorum(root: Root, present: Collection[int]) -> bool:
    """While the members change, both the old and the new ones must agree."""
    return is_majority(voters(root.members), present) and (
        not root.former_voters or is_majority(root.former_voters, present)
    )


def position(root: Root) -> Position:
    top = root.catalog.top
    if root.tail:
        top = xxh3_128_digest(top + encode(root.tail))
    return Position(root.history, root.generation, top)


def covers(root: Root, other: Root) -> bool:
    """Tell whether `root` holds, or has superseded, all that was written in `other`."""
    line, tip = (*root.forks, position(root)), position(other)
    # A history that has changed nothing since it forked is still where it forked.
    for place in (tip, *reversed(other.forks)):
        if place.top != tip.top:
            break
        for own in line:
            if own.history == place.history and (
                own.generation >= place.generation or own.top == place.top
            ):
                return True
    return False


def tips(roots: Iterable[Root]) -> list[Root]:
    """Give the newest root of each history, the highest generation first."""
    newest: dict[bytes, Root] = {}
    for root in sorted(roots, key=lambda root: root.generation, reverse=True):
        newest.setdefault(root.history, root)
    return list(newest.values())


def newest(roots: Iterable[Root]) -> Root | None:
    """Give the root that covers all others, or None if histories have diverged."""
    rivals = sorted(tips(roots), key=lambda root: len(root.forks), reverse=True)
    return next((tip for tip in rivals if all(covers(tip, other) for other in rivals)), None)
