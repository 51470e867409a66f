"""A pool's state in a line, and the commands that would put it right."""

import os
from collections.abc import Sequence

from radonfs.mount.mounts import mount_at
from radonfs.text import plural, shell_words
from radonfs.upkeep.status import Status


def verdict(status: Status) -> str:
    disks = sum(not disk.leaving for disk in status.disks)
    if status.state == "healthy":
        return f"healthy: any {status.can_lose} of {disks} disks may fail"
    if status.state == "lost":
        return "lost: some data cannot be recovered from the disks at hand"
    spare = (
        f"{plural(status.can_lose, 'more disk')} may" if status.can_lose else "no more disks may"
    )
    return f"degraded: everything is readable, and {spare} fail"


def advice(status: Status, pool: Sequence[str]) -> list[str]:
    if not (len(pool) == 1 and mount_at(pool[0])):
        pool = [os.fsdecode(disk.path) for disk in status.disks]
    words = shell_words(*pool)
    broken = [disk for disk in status.disks if disk.state != "ok" and not disk.leaving]
    if broken:
        onto = " ".join(f"--onto {shell_words(os.fsdecode(disk.path))}" for disk in broken)
        return [
            "With a new drive mounted in the lost one's place:",
            f"  radonfs rebuild {onto} {words}",
        ]
    if status.state != "healthy":
        return ["Next:", f"  radonfs scrub {words}"]
    return []
