"""`radonfs umount`."""

from typing import Annotated

import typer


def umount(mountpoint: Annotated[str, typer.Argument(help="Where the pool is mounted.")]) -> None:
    """Unmount a pool, and return once everything is durable.

    This also clears a mount whose daemon has died.

    \b
    Example:
      radonfs umount /srv/pool
    """
    from radonfs.mount.client import unmount_pool

    unmount_pool(mountpoint)
