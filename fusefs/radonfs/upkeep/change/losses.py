"""Makes sure that the disks which a rebuild is to do without are really gone."""

import os
from collections.abc import Collection

from radonfs.errors import RadonError
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.text import printable, shell_words
from radonfs.upkeep.scrub.findings import Findings
from radonfs.upkeep.scrub.scrub import verify


def try_every_disk(pool: Pool) -> None:
    """Take back all that answer, even where they were not named."""
    disks = pool.disks
    disks.drop_stalled()
    before = disks.at_hand()
    disks.recall(pool.remembered_paths())
    # What was opened without them may be an older state of the pool than they hold.
    back = [disks.members[serial] for serial in disks.at_hand() - before]
    for member in disks.refused() + (back if pool.rolled_back or pool.catalog_lost else []):
        raise RadonError(
            f"{printable(member.path)} answers, and may hold more than the other disks, so nothing "
            "was given up; unmount the pool and name that disk too or, if you have discarded it, "
            f"erase it with: radonfs release {shell_words(os.fsdecode(member.path))}"
        )


def foresee_losses(pool: Pool, task: Task) -> Findings:
    """Find all that accepting the loss would give up. Nothing is changed."""
    task.waits = False
    return verify(pool, task, repair=False)


def stop_waiting(pool: Pool, *, accept_loss: bool, agreed: Collection[int] | None) -> None:
    """Let a rebuild go on without the awaited disks. `agreed` has those that the owner knew of."""
    disks = pool.disks
    if accept_loss:
        try_every_disk(pool)
        if agreed is not None and (more := [m for m in disks.broken() if m.number not in agreed]):
            raise RadonError(
                f"disk {more[0].number} has left as well, so nothing was given up; "
                "check its drive, and run this again"
            )
        pool.store.stop_waiting()
    elif disks.waiting:
        disks.recall()
        if disks.waiting and pool.can_do_without_the_absent():
            pool.store.stop_waiting()
