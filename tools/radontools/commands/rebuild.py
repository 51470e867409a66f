"""`radonfs rebuild`."""

import click

from radonfs.text import format_size
from radontools.cli.arguments import expand_disks, new_disk, old_disk, pool_argument
from radontools.cli.usage import PATH, PlainCommand


@click.command(cls=PlainCommand)
@pool_argument
@click.option(
    "--onto",
    multiple=True,
    type=PATH,
    metavar="DIR",
    help="A new disk; give one for each disk to replace.",
)
@click.option(
    "--disk",
    type=PATH,
    metavar="OLD",
    help="Replace this disk, by path or number, though it works.",
)
@click.option(
    "--accept-loss", is_flag=True, help="Give up on what cannot be recovered; it reads as EIO."
)
def rebuild(
    pool: tuple[str, ...], onto: tuple[str, ...], disk: str | None, accept_loss: bool
) -> None:
    """Rebuild the missing disks onto new ones, or into free space.

    \b
    Example:
      radonfs rebuild --onto /mnt/new /srv/pool
    """
    from radonfs.control.requests import Rebuild
    from radontools.cli.asking import exit_with_state, print_outcome
    from radontools.cli.changing import change

    targets = tuple(map(new_disk, expand_disks(onto)))
    old = old_disk(disk, pool) if disk is not None else None
    outcome = change(pool, Rebuild(targets, old, accept_loss), targets)
    if outcome.read_bytes:
        print(f"read {format_size(outcome.read_bytes)}, wrote {format_size(outcome.written_bytes)}")
    print_outcome(outcome, pool)
    exit_with_state(outcome.status)
