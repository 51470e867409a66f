"""`radonfs umount`."""

import click

from radontools.cli.usage import PATH, PlainCommand


@click.command(cls=PlainCommand)
@click.argument("mountpoint", type=PATH, help="Where the pool is mounted.")
@click.option("--yes", is_flag=True, help="Do not ask.")
def umount(mountpoint: str, yes: bool) -> None:
    """Unmount a pool, and return once everything is durable.

    This also clears a mount whose daemon has died. It names the processes
    that keep the pool busy, and warns before it cuts off a container.

    \b
    Example:
      radonfs umount /srv/pool
    """
    from radonfs.control.client import unmount_pool
    from radontools.cli.doubts import doubt

    unmount_pool(mountpoint, lambda message: doubt(message, "unmounted", yes=yes))
