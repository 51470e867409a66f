"""`radonfs umount`."""

import click

from radontools.cli.usage import PATH, PlainCommand


@click.command(cls=PlainCommand)
@click.argument("mountpoint", type=PATH, help="Where the pool is mounted.")
def umount(mountpoint: str) -> None:
    """Unmount a pool, and return once everything is durable.

    This also clears a mount whose daemon has died.

    \b
    Example:
      radonfs umount /srv/pool
    """
    from radonfs.control.client import unmount_pool

    unmount_pool(mountpoint)
