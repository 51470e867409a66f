"""Answers a dry run. It takes no turn, since it changes nothing."""

import os

from radonfs.control import importing
from radonfs.control.requests import Add, Change, Import, Outcome, Rebuild, Remove, Reshape
from radonfs.pool import health
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.upkeep import preview


def foresee(pool: Pool, change: Change, task: Task) -> Outcome:
    notes: list[str] = []
    left: list[tuple[bytes, str]] = []
    match change:
        case Add(disk, max_size):
            found = preview.of_add(pool, os.fsdecode(disk), max_size, notes)
        case Remove(disk):
            found = preview.of_rebuild(pool, [], os.fsdecode(disk), notes, accept_loss=False)
        case Rebuild(onto, disk, accept_loss):
            paths, old = [os.fsdecode(path) for path in onto], os.fsdecode(disk) if disk else None
            found = preview.of_rebuild(pool, paths, old, notes, accept_loss=accept_loss)
        case Reshape(data, parity, layout):
            found = preview.of_reshape(pool, data, parity, layout)
        case Import(to=to, move=move):
            sources = importing.sources(pool, change)
            found, left = preview.of_import(pool, task, sources, to, move=move)
    return Outcome(health.look(pool), tuple(notes), left=tuple(sorted(left)), preview=found)
