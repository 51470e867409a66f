"""Quorums intersect, and only a root that covers all others is the newest."""

from itertools import combinations

import pytest
from msgspec.structs import replace

from radonfs.format.quorum import has_quorum, is_majority, newest, position
from radonfs.format.records import CatalogRoot, Member, Root


def subsets(items):
    return [set(c) for size in range(len(items) + 1) for c in combinations(items, size)]


def root(history, generation, catalog, *parents, count=4):
    members = tuple(Member(n, n, bytes(16), b"", 0) for n in range(1, count + 1))
    forks = tuple(map(position, parents))
    top = CatalogRoot(top=bytes([catalog]) * 16)
    return Root(bytes(16), generation, bytes([history]) * 16, 1, members, top, forks=forks)


@pytest.mark.parametrize("count", range(1, 7))
def test_any_two_quorums_share_a_disk(count):
    disks = tuple(range(1, count + 1))
    quorums = [present for present in subsets(disks) if is_majority(disks, present)]
    assert len(quorums) == 2 ** (count - 1)
    assert all(a & b for a in quorums for b in quorums)


def test_while_a_disk_joins_a_quorum_needs_the_old_members_too():
    joined = root(1, 5, 1)
    assert has_quorum(joined, {1, 4})
    assert not has_quorum(replace(joined, former_voters=(1, 2, 3)), {1, 4})


def test_a_forced_history_supersedes_the_one_that_it_left_standing():
    origin = root(1, 5, 1)
    forced = root(2, 9, 2, origin)
    assert newest([origin, forced]) is forced
    only_mounted_since = root(1, 20, 1)
    assert newest([only_mounted_since, forced]) is forced


def test_a_forced_history_that_changed_nothing_yields():
    origin = root(1, 5, 1)
    moved_on = root(1, 6, 3)
    assert newest([root(2, 9, 1, origin), moved_on]) is moved_on


def test_histories_that_both_moved_on_have_no_newest():
    origin = root(1, 5, 1)
    assert newest([root(2, 9, 2, origin), root(1, 6, 3)]) is None
    assert newest([root(2, 9, 2, origin), root(3, 7, 3, origin)]) is None


def test_an_idle_fork_from_a_later_commit_is_not_dropped_for_an_earlier_one():
    early, late = root(1, 5, 1), root(1, 8, 2)
    assert newest([root(2, 9, 2, late), root(3, 12, 3, early)]) is None
