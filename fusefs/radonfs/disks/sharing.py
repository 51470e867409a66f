"""Finds the disks that lie on one drive. Pure."""

from collections.abc import Collection, Mapping
from typing import TypeVar

from radonfs.disks.disk import Medium
from radonfs.text import shell_words

Key = TypeVar("Key")


def sharing_groups(media: Mapping[Key, Medium]) -> list[list[Key]]:
    """Give the groups of two or more disks that a drive has in common."""
    groups: list[list[Key]] = []
    for key, medium in media.items():
        near = {other for other in media if medium.fails_with(media[other])}
        joined = [other for group in groups if near.intersection(group) for other in group]
        groups = [*(group for group in groups if near.isdisjoint(group)), [*joined, key]]
    return [group for group in groups if len(group) > 1]


def sharing_warnings(media: Mapping[str, Medium], among: Collection[str] = ()) -> list[str]:
    """Warn of the paths that share a drive: all, or those that do so with one `among`."""
    return [
        f"these disks share a device, so they will fail together: {shell_words(*paths)}"
        for paths in sharing_groups(media)
        if not among or set(paths) & set(among)
    ]
