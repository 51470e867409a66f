"""`radonfs mount`."""

from typing import Annotated

import typer

from radonfs.errors import UsageError

OptionsOption = Annotated[
    list[str] | None,
    typer.Option(
        "-o",
        metavar="OPTS",
        help="Mount options, separated by commas: ro, allow_other, force, deadline=SECONDS, "
        "alert=COMMAND, and the generic ones of mount(8).",
    ),
]


def mount(
    paths: Annotated[
        list[str],
        typer.Argument(metavar="DISK... MOUNTPOINT", help="The disks, then where to mount."),
    ],
    foreground: Annotated[
        bool, typer.Option("-f", "--foreground", help="Stay in the foreground, and log to stderr.")
    ] = False,
    options: OptionsOption = None,
) -> None:
    """Mount a pool, and return once it serves.

    A pool that lacks disks is mounted with a warning.

    \b
    Example:
      radonfs mount -o allow_other /mnt/disk* /srv/pool
    """
    from radonfs.mount.options import parse_options
    from radontools.mounting import serve

    if len(paths) < 2:
        raise UsageError("name the pool's disks and then the mount point")
    serve(paths[:-1], paths[-1], parse_options(options or []), foreground=foreground)
