"""`radonfs remove`."""

from typing import Annotated

import typer

from radontools.arguments import PoolArgument, old_disk


def remove(
    pool: PoolArgument,
    disk: Annotated[str, typer.Option(metavar="OLD", help="The disk's path or number.")],
) -> None:
    """Move everything off a disk, then drop it from the pool.

    \b
    Example:
      radonfs remove --disk /mnt/disk2 /srv/pool
    """
    from radonfs.upkeep.requests import Remove
    from radontools.asking import print_outcome, require_no_loss
    from radontools.changing import change

    outcome = change(pool, Remove(old_disk(disk, pool)))
    print_outcome(outcome, pool)
    require_no_loss(outcome, "removal")
