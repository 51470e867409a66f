"""A pool's state in a line, and the commands that would put it right."""

import os
from collections.abc import Iterator, Sequence

from radonfs.control.mount_table import mount_at
from radonfs.pool.status import DiskStatus, Status
from radonfs.store.space.placement import MIB
from radonfs.text import format_size, plural, shell_words
from radontools.cli.arguments import expand_disks

# Stands in a command for the one thing that only the user can know.
NEW_DIRECTORY = "NEW-DIRECTORY"
_WORTH_WIDENING = MIB


def verdict(status: Status) -> str:
    disks = sum(not disk.leaving for disk in status.disks)
    if status.state == "healthy":
        return f"healthy: any {status.can_lose} of {disks} disks may fail"
    if status.state == "lost":
        return "lost: some data cannot be recovered from the disks at hand"
    if status.waiting:
        return "degraded: waiting for disks to come back, with nothing lost"
    if status.cannot_commit:
        return "degraded: everything is readable, but changes cannot be stored"
    spare = (
        f"{plural(status.can_lose, 'more disk')} may" if status.can_lose else "no more disks may"
    )
    return f"degraded: everything is readable, and {spare} fail"


def advice(status: Status, pool: Sequence[str]) -> list[str]:
    """Give sentences, each followed by its command on an indented line. `pool` is as typed."""
    mounted = len(pool) == 1 and mount_at(pool[0]) is not None
    disks = list(dict.fromkeys(_path(disk) for disk in status.disks if disk.path))
    lines = []
    if not mounted and _list_has_changed(status, pool):
        lines += ["The pool's disks have changed. Name these from now on:"]
        lines += [_command("status", *disks)]
    steps = _Steps(status, pool if mounted and not status.halted else disks)
    remedy = list(steps.remedy())
    if remedy and status.halted:
        lines += ["This mount takes no changes, so unmount it first" + (":" if mounted else ".")]
        lines += [_command("umount", *pool)] if mounted else []
    elif mounted and status.read_only and status.state == "healthy" and not status.halted:
        remedy += ["This mount stays read-only. To write, unmount the pool and mount it again."]
    return lines + remedy


def schedule_hint(pool: Sequence[str]) -> list[str]:
    return [
        "Parity does not undo a deletion. To be able to, schedule snapshots:",
        _command("snapshot", "schedule", "--hourly", 24, "--daily", 14, *pool),
    ]


def _path(disk: DiskStatus) -> str:
    return os.fsdecode(disk.path)


def _command(*words: str | int) -> str:
    return f"  radonfs {shell_words(*map(str, words))}"


def _list_has_changed(status: Status, pool: Sequence[str]) -> bool:
    named = {os.path.realpath(path) for path in expand_disks(pool)}
    working = {_path(disk) for disk in status.disks if disk.state == "ok"}
    # A path that is no member's may be where a missing disk is expected to turn up.
    return bool(working - named) or (len(working) == len(status.disks) and bool(named - working))


def _numbers(disks: Sequence[DiskStatus]) -> str:
    *others, last = (str(disk.number) for disk in disks)
    return f"disks {', '.join(others)} and {last}" if others else f"disk {last}"


class _Steps:
    """Advises on the most pressing trouble only. Its remedy's output advises on the next."""

    def __init__(self, status: Status, pool: Sequence[str]) -> None:
        self._status, self._pool = status, pool
        self._staying = [disk for disk in status.disks if not disk.leaving]
        self._broken = [disk for disk in self._staying if disk.state != "ok"]
        self._working = len(self._staying) - len(self._broken)

    def _run(self, *words: str | int) -> str:
        return _command(*words, *self._pool)

    def remedy(self) -> Iterator[str]:
        status = self._status
        if status.held_elsewhere:
            yield "Another host holds the pool. Unmount it there or, if that host is down, run:"
            yield _command("mount", "-o", "force", *self._pool, "MOUNTPOINT")
        elif status.state == "lost":
            yield from self._for_losses()
        elif status.waiting and self._broken:
            yield f"Check the drives and cables of {_numbers(self._broken)}."
            yield "The pool carries on by itself when they are back. If they never will be, run:"
            yield self._run("rebuild", *self._onto())
        elif self._broken:
            yield from self._for_broken_disks()
        elif status.cannot_commit and not status.halted:
            yield "Free some room on the disks' filesystems, delete files, or add a disk:"
            yield self._run("add", "--disk", NEW_DIRECTORY)
        elif not status.work:
            yield from self._for_working_disks()

    def _onto(self) -> list[str]:
        """A lost disk's path is offered for its replacement, unless another disk is there now."""
        taken = {_path(disk) for disk in self._status.disks if disk.state == "ok"} | {""}
        words = []
        for disk in self._broken:
            path = f"{NEW_DIRECTORY}-{disk.number}" if _path(disk) in taken else _path(disk)
            taken.add(path)
            words += ["--onto", path]
        return words

    def _for_losses(self) -> Iterator[str]:
        status = self._status
        away = [disk for disk in status.disks if disk.state != "ok"]
        if away:
            yield f"Bring back what you can of {_numbers(away)}, and then run:"
            yield self._run("scrub")
        if status.catalog_lost:
            yield "Until more disks are back, not even the list of files can be read."
        elif away:
            yield "If no more will come back, this gives up on what cannot be recovered:"
            yield self._run("rebuild", "--accept-loss")
        else:
            yield "Restore the damaged files from a backup, or delete them. This lists them:"
            yield self._run("scrub")

    def _for_broken_disks(self) -> Iterator[str]:
        status, several = self._status, len(self._broken) > 1
        if not status.has_quorum:
            yield "Too few disks are present for the pool to be written until this is done."
        drives = "new drives where they were" if several else "a new drive where it was"
        yield f"To replace {_numbers(self._broken)}, mount {drives}, and run:"
        yield self._run("rebuild", *self._onto())
        yield "Make sure that the drive is mounted: a bare mount point would fill the system disk."
        if flaky := [disk for disk in self._broken if disk.keeps_leaving]:
            yield f"If you have seen to the cable or power of {_numbers(flaky)}, instead:"
            yield self._run("clear")
        else:
            yield f"If {'they were' if several else 'it was'} only unplugged or not named, instead:"
            yield self._run("scrub")
        if status.fits_on_the_rest:
            yield "Or, with no new drive, rebuild into the free space of the others:"
            yield self._run("rebuild")
        elif 1 < self._working <= status.parity and status.has_quorum:
            yield "Or, with no new drive, settle for less parity:"
            yield self._run("reshape", "--parity", self._working - 1)

    def _for_working_disks(self) -> Iterator[str]:
        status = self._status
        numbers = {disk.number for disk in self._staying}
        removed = [d for d in status.disks if d.leaving and d.number not in numbers]
        if self._working <= status.parity:
            yield f"Parity {status.parity} needs {status.parity + 1} disks. Add one:"
            yield self._run("add", "--disk", NEW_DIRECTORY)
            if self._working > 1:
                yield "Or settle for less parity:"
                yield self._run("reshape", "--parity", self._working - 1)
        elif removed and removed[0].state == "ok":
            yield f"The removal of disk {removed[0].number} was interrupted. To finish it:"
            yield self._run("remove", "--disk", _path(removed[0]))
            yield "Or, to keep the disk:"
            yield self._run("add", "--disk", _path(removed[0]))
        elif status.unfinished:
            yield f"A {status.unfinished[0]} was interrupted. To finish it:"
            yield self._run(status.unfinished[0])
        elif stale := [disk for disk in self._staying if disk.stale]:
            yield f"After an absence, {_numbers(stale)} must catch up."
            yield "A mounted pool sees to that by itself, and so does:"
            yield self._run("scrub")
        elif status.state == "degraded":
            yield "Some data is short of its parity. To restore it:"
            yield self._run("scrub")
        elif failing := [d for d in self._staying if d.drive and d.drive.smart == "failed"]:
            yield f"The drive of disk {failing[0].number} says that it is failing. Replace it:"
            yield self._run("rebuild", "--disk", failing[0].number, "--onto", NEW_DIRECTORY)
        elif status.narrow_bytes >= _WORTH_WIDENING:
            size = format_size(status.narrow_bytes)
            yield f"{size} is striped over fewer disks than it could be. To gain room:"
            yield self._run("reshape")
