"""`radonfs remove`."""

import click

from radontools.cli.arguments import dry_run_option, old_disk, pool_argument
from radontools.cli.usage import PATH, PlainCommand


@click.command(cls=PlainCommand)
@pool_argument
@click.option("--disk", required=True, type=PATH, metavar="OLD", help="The disk's path or number.")
@dry_run_option
def remove(pool: tuple[str, ...], disk: str, dry_run: bool) -> None:
    """Move everything off a disk, then drop it from the pool.

    \b
    Example:
      radonfs remove --disk /mnt/disk2 /srv/pool
    """
    from radonfs.control.requests import Remove
    from radontools.cli.asking import print_outcome, require_no_loss
    from radontools.cli.changing import change, rehearse

    request = Remove(old_disk(disk, pool))
    if dry_run:
        rehearse(pool, request)
        return
    outcome = change(pool, request)
    print_outcome(outcome, pool)
    require_no_loss(outcome, "removal")
