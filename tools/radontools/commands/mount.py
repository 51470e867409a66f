"""`radonfs mount`."""

from typing import Annotated

import typer

from radonfs.errors import UsageError
from radontools.arguments import expand_disks


def mount(
    paths: Annotated[
        list[str],
        typer.Argument(metavar="DISK... MOUNTPOINT", help="The disks, then where to mount."),
    ],
    foreground: Annotated[
        bool, typer.Option("-f", "--foreground", help="Stay in the foreground.")
    ] = False,
    options: Annotated[
        list[str] | None,
        typer.Option(
            "-o",
            metavar="OPTS",
            help="Separated by commas: ro, allow_other, force, deadline=SECONDS, and those of "
            "mount(8).",
        ),
    ] = None,
) -> None:
    """Mount a pool, and return once it serves.

    \b
    Example:
      radonfs mount -o allow_other /mnt/disk* /srv/pool
    """
    import logging

    from radonfs.mount.background import fork_daemon
    from radonfs.mount.daemon import Daemon
    from radonfs.mount.options import parse_options
    from radontools.asking import warn

    if len(paths) < 2:
        raise UsageError("name the pool's disks and then the mount point")
    parsed, disks = parse_options(options or []), expand_disks(paths[:-1])
    ready = (lambda: None) if foreground else fork_daemon()
    logging.basicConfig(format="radonfs: %(message)s", level=logging.WARNING)
    Daemon(disks, paths[-1], parsed, ":".join(paths[:-1]), warn).run(ready)
