"""`radonfs mount`."""

import click

from radonfs.errors import UsageError
from radontools.cli.usage import PATH, PlainCommand

options_option = click.option(
    "-o",
    "options",
    multiple=True,
    metavar="OPTS",
    help="Mount options, separated by commas: ro, allow_other, force, deadline=SECONDS, "
    "alert=COMMAND, cache=DIR, cache_size=SIZE, and the generic ones of mount(8).",
)


@click.command(cls=PlainCommand)
@click.argument(
    "paths",
    nargs=-1,
    required=True,
    type=PATH,
    metavar="DISK... MOUNTPOINT",
    help="The disks, then where to mount.",
)
@click.option("-f", "--foreground", is_flag=True, help="Stay in the foreground, and log to stderr.")
@options_option
@click.option("--yes", is_flag=True, help="Do not ask.")
def mount(paths: tuple[str, ...], foreground: bool, options: tuple[str, ...], yes: bool) -> None:
    """Mount a pool, and return once it serves.

    A pool that lacks disks is mounted with a warning.

    \b
    Example:
      radonfs mount -o allow_other /mnt/disk* /srv/pool
    """
    from radonfs.mount.options import parse_options
    from radonfs.mount.preflight import hidden_files
    from radontools.cli.doubts import doubt
    from radontools.cli.mounting import serve

    if len(paths) < 2:
        raise UsageError("name the pool's disks and then the mount point")
    parsed = parse_options(options)
    if hidden := hidden_files(paths[-1]):
        doubt(hidden, "mounted", yes=yes)
    serve(paths[:-1], paths[-1], parsed, foreground=foreground)
