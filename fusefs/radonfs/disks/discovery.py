"""Finds out what the named directories are, locks the pool's disks, and picks the root."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from radonfs.disks.disk import Disk, PoolBusyError
from radonfs.disks.disk_queue import DiskQueue, close_all
from radonfs.disks.runtime import Runtime
from radonfs.disks.superblock import Contents, read_contents
from radonfs.disks.watchdog import DEFAULT_DEADLINE, Watchdog
from radonfs.errors import RadonError
from radonfs.format import lineage, quorum
from radonfs.format.records import Label, Root
from radonfs.text import shell_words


@dataclass(frozen=True)
class Found:
    """A directory with a label."""

    queue: DiskQueue
    label: Label
    contents: Contents

    @property
    def generation(self) -> int:
        return root.generation if (root := self.contents.newest) else -1


@dataclass(frozen=True)
class Discovery:
    """`roots` holds the newest root, then the older ones of its history.

    `passed_over` are the directories of this pool that are not its disks, such as copies.
    """

    roots: list[Root]
    disks: dict[int, Found]
    named: list[str]
    passed_over: set[str]
    faults: dict[str, str]
    warnings: list[str]
    watchdog: Watchdog


def inspect(disk: Disk) -> Contents:
    disk.resolve()
    return read_contents(disk)


def lock_and_read(disk: Disk) -> Contents:
    """Roots that were read before the lock was held may be out of date."""
    try:
        disk.lock()
    except BlockingIOError:
        raise PoolBusyError(disk.path) from None
    return read_contents(disk)


def discover(paths: Sequence[str], runtime: Runtime) -> Discovery:
    watchdog = Watchdog(runtime.deadline)
    queues = [DiskQueue(path, runtime, watchdog) for path in paths]
    kept: list[DiskQueue] = []
    try:
        result = _discover(queues, runtime, watchdog)
        kept = [found.queue for found in result.disks.values()]
        return result
    finally:
        close_all(queue for queue in queues if queue not in kept)


def _discover(queues: list[DiskQueue], runtime: Runtime, watchdog: Watchdog) -> Discovery:
    faults: dict[str, str] = {}
    warnings: list[str] = []
    seen: list[Root] = []

    def first_look(disk: Disk) -> Contents:
        """The disks that answer say how long to wait for the others."""
        contents = inspect(disk)
        seen.extend(contents.roots)
        if seen and not runtime.deadline:
            newest = max(seen, key=lambda root: root.generation)
            watchdog.deadline = newest.deadline or DEFAULT_DEADLINE
        return contents

    def labelled(among: Iterable[DiskQueue], *, lock: bool) -> list[Found]:
        found = {}
        for job in [queue.ask(lock_and_read if lock else first_look) for queue in among]:
            if error := job.failure():
                faults[job.queue.disk.path] = str(error.strerror)
                warnings.append(f"{job.queue.name} cannot be read: {error.strerror}")
            elif label := job.result().label:
                found[job.queue.disk.path] = Found(job.queue, label, job.result())
        return list(found.values())

    everything = labelled(queues, lock=False)
    pool = _main_pool(everything, queues, warnings)
    warnings += [
        f"{found.queue.name} belongs to another pool; it is left untouched"
        for found in everything
        if found.label.pool != pool
    ]
    ours = labelled((found.queue for found in everything if found.label.pool == pool), lock=True)
    root = _newest_root(ours)
    older = {r.generation: r for f in ours for r in f.contents.roots if r.history == root.history}
    older.pop(root.generation)
    disks = _match_members(root, ours, warnings)
    return Discovery(
        roots=[root, *(older[generation] for generation in sorted(older, reverse=True))],
        disks=disks,
        passed_over={found.queue.disk.path for found in ours if found not in disks.values()},
        watchdog=watchdog,
        named=[queue.disk.path for queue in queues],
        faults=faults,
        warnings=warnings,
    )


def _names(disks: Iterable[Found]) -> str:
    return shell_words(*(found.queue.disk.path for found in disks))


def _main_pool(everything: list[Found], queues: list[DiskQueue], warnings: list[str]) -> bytes:
    counts = Counter(label.pool for label in {found.label for found in everything}).most_common()
    if not counts and warnings:
        raise RadonError(f"{warnings[0]}; check the drive, or run this as the pool's owner")
    if not counts:
        raise RadonError(
            f"no RadonFS disk at {', '.join(queue.name for queue in queues)}; check the paths and "
            "that the drives are mounted, or make a pool with `radonfs create`"
        )
    if len(counts) > 1 and counts[0][1] == counts[1][1]:
        groups = (_names(f for f in everything if f.label.pool == pool) for pool, _ in counts)
        raise RadonError(f"these are disks of different pools; name only {' or '.join(groups)}")
    return counts[0][0]


def _newest_root(ours: list[Found]) -> Root:
    roots = [root for found in ours for root in found.contents.roots]
    if not roots:
        raise RadonError(
            f"no root record is readable on {_names(ours)}; name the pool's other disks too"
        )
    if root := quorum.newest(roots):
        if not (strangers := _of_another_line(root, ours)):
            return root
        sides = [[found for found in ours if found not in strangers], strangers]
    else:
        by_history: dict[bytes, list[Found]] = {}
        for found in ours:
            if own := quorum.newest(found.contents.roots):
                by_history.setdefault(own.history, []).append(found)
        sides = list(by_history.values())
    raise RadonError(
        "these disks were written apart from each other and cannot be merged: "
        + " / ".join(_names(side) for side in sides)
        + ". Choose one side and name only its disks. Save what you need from the other with "
        "`radonfs extract`, erase its disks with `radonfs release`, and bring them back with "
        "`radonfs rebuild --onto`"
    )


def _of_another_line(root: Root, ours: list[Found]) -> list[Found]:
    """Give the disks whose commits `root` would erase, as when it comes from a copy of the pool."""
    tips = [(found, tip) for found in ours if (tip := quorum.newest(found.contents.roots))]
    verdicts = [(found, tip, lineage.descends(root, tip)) for found, tip in tips]
    strangers = [found for found, _, verdict in verdicts if verdict is False]
    # Where the roots cannot say, the disks can: `root` was never written past a quorum.
    unsure = [
        found
        for found, tip, verdict in verdicts
        if verdict is None and tip.history == root.history and tip.generation < root.generation - 1
    ]
    ids = {found.label.disk for found in unsure}
    ids -= {found.label.disk for found, _, verdict in verdicts if verdict}
    behind = {member.serial for member in root.members if member.id in ids}
    return strangers or (unsure if quorum.has_quorum(root, behind) else [])


def _match_members(root: Root, ours: list[Found], warnings: list[str]) -> dict[int, Found]:
    disks = {}
    for member in root.members:
        claims = sorted(
            (
                ((found.generation, os.fsencode(found.queue.disk.path) == member.path), index)
                for index, found in enumerate(ours)
                if found.label.disk == member.id
            ),
            reverse=True,
        )
        twins = [ours[index] for _, index in claims]
        if len(claims) > 1 and claims[0][0] == claims[1][0]:
            raise RadonError(f"{_names(twins)} are copies of one disk; name only one of them")
        if twins:
            disks[member.serial] = twins[0]
        warnings += [
            f"{copy.queue.name} is a copy of {twins[0].queue.name}; it is left untouched"
            for copy in twins[1:]
        ]
    ids = {member.id for member in root.members}
    former = [found for found in ours if found.label.disk not in ids]
    if not disks:
        raise RadonError(f"{_names(former)}: no longer in the pool; name its present disks")
    warnings += [
        f"{found.queue.name} is no longer in the pool and is left untouched; "
        f"`radonfs release {_names([found])}` erases it"
        for found in former
    ]
    return disks
