"""`radonfs clear`."""

import click

from radontools.cli.arguments import old_disk, pool_argument
from radontools.cli.usage import PATH, PlainCommand


@click.command(cls=PlainCommand)
@pool_argument
@click.option("--disk", type=PATH, metavar="OLD", help="Only this disk, by path or number.")
def clear(pool: tuple[str, ...], disk: str | None) -> None:
    """Set error counts back to zero, and give a disk that kept leaving another chance.

    \b
    Example:
      radonfs clear --disk 3 /srv/pool
    """
    from radonfs.control.requests import Clear
    from radontools.cli.asking import print_outcome, run_request

    old = old_disk(disk, pool) if disk is not None else None
    print_outcome(run_request(pool, Clear(old)), pool)
