"""`radonfs reshape`."""

from typing import Literal

import click

from radonfs.errors import RadonError, UsageError
from radonfs.text import printable
from radontools.cli.arguments import dry_run_option, layout_option, pool_argument
from radontools.cli.usage import PlainCommand


@click.command(cls=PlainCommand)
@pool_argument
@click.option("--parity", type=click.IntRange(1, 16), metavar="R", help="How many disks may fail.")
@click.option("--data", metavar="K", help="The most data shards in a stripe, or `auto`.")
@layout_option()
@dry_run_option
def reshape(
    pool: tuple[str, ...],
    parity: int | None,
    data: str | None,
    layout: Literal["striped", "whole"] | None,
    dry_run: bool,
) -> None:
    """Change the parity or the layout of the stored data, in place.

    With no option, even it out over today's disks.

    \b
    Example:
      radonfs reshape --parity 3 /srv/pool
    """
    from radonfs.control.requests import Reshape
    from radontools.cli.asking import print_outcome, require_no_loss
    from radontools.cli.changing import change, rehearse

    choices = {None: None, "auto": 0} | {str(count): count for count in range(1, 17)}
    if data not in choices:
        raise UsageError(
            f"--data is `auto` or a number from 1 to 16, not '{printable(data or '')}'"
        )
    request = Reshape(choices[data], parity, layout)
    if dry_run:
        rehearse(pool, request)
        return
    outcome = change(pool, request)
    print_outcome(outcome, pool)
    if layout not in (None, outcome.status.layout):
        raise RadonError("the pool was mounted by a release that has no layouts; mount it again")
    require_no_loss(outcome, "reshape")
