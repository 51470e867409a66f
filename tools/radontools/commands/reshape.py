"""`radonfs reshape`."""

import click

from radonfs.errors import UsageError
from radonfs.text import printable
from radontools.cli.arguments import pool_argument
from radontools.cli.usage import PlainCommand


@click.command(cls=PlainCommand)
@pool_argument
@click.option("--parity", type=click.IntRange(1, 16), metavar="R", help="How many disks may fail.")
@click.option("--data", metavar="K", help="The most data shards in a stripe, or `auto`.")
def reshape(pool: tuple[str, ...], parity: int | None, data: str | None) -> None:
    """Stripe the stored data anew, in place.

    With no option, even it out over today's disks.

    \b
    Example:
      radonfs reshape --parity 3 /srv/pool
    """
    from radonfs.control.requests import Reshape
    from radontools.cli.asking import print_outcome, require_no_loss
    from radontools.cli.changing import change

    choices = {None: None, "auto": 0} | {str(count): count for count in range(1, 17)}
    if data not in choices:
        raise UsageError(
            f"--data is `auto` or a number from 1 to 16, not '{printable(data or '')}'"
        )
    outcome = change(pool, Reshape(choices[data], parity))
    print_outcome(outcome, pool)
    require_no_loss(outcome, "reshape")
