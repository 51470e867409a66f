"""Asks a pool to change its disks or its shape, and explains a refusal."""

import os
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress

from radonfs.control.client import ask
from radonfs.control.mount_table import mount_at
from radonfs.control.requests import Change, DryRun, Look, Outcome, Request
from radonfs.disks.directory import FOLDER
from radonfs.disks.disk import PoolBusyError
from radonfs.errors import RadonError
from radonfs.pool.progress import StoppedError
from radontools.cli.arguments import expand_disks
from radontools.cli.asking import run_request, warn
from radontools.cli.slips import warn_of_open_disks
from radontools.output.advice import advice
from radontools.output.preview import print_preview
from radontools.service.disk_list import remember_disks


def change(pool: Sequence[str], request: Request, new: Sequence[bytes] = ()) -> Outcome:
    """`new` are the directories that are to join."""
    try:
        outcome = run_request([*pool, *_joined(pool, new)], request)
    except (StoppedError, PoolBusyError):
        raise
    except RadonError as error:
        error.args = ("\n".join([str(error), *_advice_on_broken_disks(pool)]),)
        raise
    warn_of_open_disks(new)
    remember_disks(outcome.status, warn)
    return outcome


def rehearse(pool: Sequence[str], request: Change, new: Iterable[bytes] = ()) -> Outcome:
    """Print what the change would do."""
    outcome = run_request([*pool, *_joined(pool, new)], DryRun(request))
    assert outcome.preview is not None
    for note in outcome.notes:
        print(note)
    print_preview(outcome.preview)
    return outcome


def _advice_on_broken_disks(pool: Sequence[str]) -> list[str]:
    with suppress(RadonError):  # Then the refusal has said why the pool cannot be asked.
        status = ask(expand_disks(pool), Look(), lambda *_: None, lambda _: None).status
        if any(disk.state != "ok" for disk in status.disks):
            return advice(status, pool)
    return []


def _joined(pool: Sequence[str], new: Iterable[bytes]) -> list[str]:
    """Give the new disks that an interrupted run has labelled, as they may hold its last commit."""
    begun = [path for path in map(os.fsdecode, new) if os.path.isdir(os.path.join(path, FOLDER))]
    if not begun or (len(pool) == 1 and mount_at(pool[0])):
        return []
    ours = set(map(_pool_of, expand_disks(pool))) - {None}
    return [path for path in begun if _pool_of(path) in ours]


def _pool_of(path: str) -> bytes | None:
    from radonfs.disks.discovery import inspect
    from radonfs.disks.disk_queue import DiskQueue
    from radonfs.disks.runtime import Runtime

    with closing(DiskQueue(path, Runtime())) as queue:
        job = queue.ask(inspect)
        # Opening the pool reports a disk that cannot be read.
        label = None if job.failure() else job.result().label
    return label.pool if label else None
