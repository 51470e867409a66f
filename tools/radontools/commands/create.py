"""`radonfs create`."""

import click

from radonfs.text import format_size, parse_size, shell_words
from radontools.cli.arguments import disks_argument, expand_disks, max_size_option
from radontools.cli.usage import PlainCommand


@click.command(cls=PlainCommand)
@disks_argument
@click.option(
    "--parity",
    type=click.IntRange(1),
    metavar="R",
    help="How many disks may fail: 2, or 1 below four disks.",
)
@click.option(
    "--data",
    type=click.IntRange(1),
    metavar="K",
    help="The most data shards in a stripe: as many as fit.",
)
@max_size_option
def create(
    disks: tuple[str, ...], parity: int | None, data: int | None, max_size: str | None
) -> None:
    """Make a pool out of one directory on each disk.

    Files that are already in the directories are left alone, and are not part of the pool.

    \b
    Example:
      radonfs create --parity 2 /mnt/disk1 /mnt/disk2 /mnt/disk3 /mnt/disk4
    """
    from radonfs.control.requests import Look
    from radonfs.upkeep.opening import create_pool
    from radontools.cli.asking import run_request, warn
    from radontools.output.advice import verdict

    paths, size = expand_disks(disks), parse_size(max_size) if max_size is not None else 0
    for warning in create_pool(paths, parity=parity, data=data or 0, max_size=size):
        warn(warning)
    status = run_request(paths, Look()).status
    print(
        f"Made a {status.data}+{status.parity} pool with room for {format_size(status.free_bytes)}."
    )
    print(verdict(status))
    print(f"Mount it with:\n  radonfs mount {shell_words(*paths)} MOUNTPOINT")
