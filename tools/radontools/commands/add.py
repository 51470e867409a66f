"""`radonfs add`."""

import click

from radonfs.text import parse_size
from radontools.cli.arguments import (
    dry_run_option,
    max_size_option,
    new_disk,
    pool_argument,
    yes_option,
)
from radontools.cli.usage import PATH, PlainCommand


@click.command(cls=PlainCommand)
@pool_argument
@click.option(
    "--disk", required=True, type=PATH, metavar="DIR", help="A directory on the new disk."
)
@max_size_option
@dry_run_option
@yes_option
def add(pool: tuple[str, ...], disk: str, max_size: str | None, dry_run: bool, yes: bool) -> None:
    """Add a disk to a pool.

    New data uses it at once; `radonfs reshape` spreads the old data over it too. Adding a
    disk that is half removed calls the removal off.

    \b
    Example:
      radonfs add --disk /mnt/disk5 /srv/pool
    """
    from radonfs.control.requests import Add
    from radontools.cli.asking import print_outcome
    from radontools.cli.changing import change, rehearse
    from radontools.cli.slips import about_joining, raise_doubts

    size = parse_size(max_size) if max_size is not None else 0
    path = new_disk(disk)
    raise_doubts(about_joining(pool, [path]), ask=not (dry_run or yes))
    if dry_run:
        rehearse(pool, Add(path, size), [path])
    else:
        print_outcome(change(pool, Add(path, size), [path]), pool)
