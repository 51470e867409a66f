"""`radonfs mount-helper`: what mount(8) runs for the types `radonfs` and `fuse.radonfs`."""

import click

from radonfs.text import printable
from radontools.cli.arguments import expand_disks
from radontools.cli.usage import PATH, PlainCommand
from radontools.commands.mount import options_option


@click.command(cls=PlainCommand, hidden=True)
@click.argument("source", help="Disks or globs, separated by colons.")
@click.argument("mountpoint", type=PATH, help="Where to mount.")
@options_option
@click.option("-s", "sloppy", is_flag=True, help="Only warn of unknown options.")
@click.option("-f", "fake", is_flag=True, help="Check the options; do not mount.")
@click.option("-v", "verbose", is_flag=True, help="Say what is done.")
@click.option("-n", "no_mtab", is_flag=True, help="Has no effect.")
@click.option("-t", "kind", default="", metavar="TYPE", help="Has no effect.")
def mount_helper(
    source: str,
    mountpoint: str,
    options: tuple[str, ...],
    sloppy: bool,
    fake: bool,
    verbose: bool,
    no_mtab: bool,
    kind: str,
) -> None:
    """Mount a pool for mount(8).

    \b
    Example:
      radonfs mount-helper '/mnt/disk*' /srv/pool -o defaults,nofail
    """
    from radonfs.mount.options import parse_options
    from radontools.cli.asking import warn
    from radontools.cli.mounting import serve

    parsed = parse_options(options, warn if sloppy else None)
    disks = expand_disks([source])
    mounted = _is_mounted(disks, mountpoint)
    if verbose:
        doing = "already mounted" if mounted else "would mount" if fake else "mounting"
        print(printable(f"radonfs: {doing} on {mountpoint}: {' '.join(disks)}"), flush=True)
    if not mounted and not fake:
        serve([source], mountpoint, parsed, foreground=False)


def _is_mounted(disks: list[str], mountpoint: str) -> bool:
    """`mount -a` cannot always tell, since it only compares the spelling of the source."""
    import os
    from contextlib import closing

    from radonfs.control.client import holder_of_mount
    from radonfs.control.mount_table import mount_at

    if not (mount := mount_at(mountpoint)) or not (holder := holder_of_mount(mount)):
        return False
    with closing(holder):
        return any(os.fsencode(os.path.realpath(disk)) in holder.greeting.disks for disk in disks)
