"""`radonfs rebuild`."""

from typing import Annotated

import typer

from radonfs.text import format_size
from radontools.arguments import PoolArgument, expand_disks, new_disk, old_disk


def rebuild(
    pool: PoolArgument,
    onto: Annotated[
        list[str] | None,
        typer.Option(metavar="DIR", help="A new disk; give one for each disk to replace."),
    ] = None,
    disk: Annotated[
        str | None,
        typer.Option(metavar="OLD", help="Replace this disk, by path or number, though it works."),
    ] = None,
    accept_loss: Annotated[
        bool,
        typer.Option("--accept-loss", help="Give up on what cannot be recovered; it reads as EIO."),
    ] = False,
) -> None:
    """Rebuild the missing disks onto new ones, or into free space.

    \b
    Example:
      radonfs rebuild --onto /mnt/new /srv/pool
    """
    from radonfs.upkeep.requests import Rebuild
    from radontools.asking import exit_with_state, print_outcome
    from radontools.changing import change

    targets = tuple(map(new_disk, expand_disks(onto or [])))
    old = old_disk(disk, pool) if disk is not None else None
    outcome = change(pool, Rebuild(targets, old, accept_loss), targets)
    if outcome.read_bytes:
        print(f"read {format_size(outcome.read_bytes)}, wrote {format_size(outcome.written_bytes)}")
    print_outcome(outcome, pool)
    exit_with_state(outcome.status)
