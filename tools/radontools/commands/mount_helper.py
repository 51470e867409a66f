"""`radonfs mount-helper`: what mount(8) runs for the types `radonfs` and `fuse.radonfs`."""

from typing import Annotated

import typer

from radonfs.text import printable
from radontools.arguments import expand_disks
from radontools.commands.mount import OptionsOption


def mount_helper(
    source: Annotated[str, typer.Argument(help="Disks or globs, separated by colons.")],
    mountpoint: Annotated[str, typer.Argument(help="Where to mount.")],
    options: OptionsOption = None,
    sloppy: Annotated[bool, typer.Option("-s", help="Only warn of unknown options.")] = False,
    fake: Annotated[bool, typer.Option("-f", help="Check the options; do not mount.")] = False,
    verbose: Annotated[bool, typer.Option("-v", help="Say what is done.")] = False,
    no_mtab: Annotated[bool, typer.Option("-n", help="Has no effect.")] = False,
    kind: Annotated[str, typer.Option("-t", metavar="TYPE", help="Has no effect.")] = "",
) -> None:
    """Mount a pool for mount(8).

    \b
    Example:
      radonfs mount-helper '/mnt/disk*' /srv/pool -o defaults,nofail
    """
    from radonfs.mount.options import parse_options
    from radontools.asking import warn
    from radontools.mounting import serve

    parsed = parse_options(options or [], warn if sloppy else None)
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

    from radonfs.mount.client import holder_of_mount
    from radonfs.mount.mounts import mount_at

    if not (mount := mount_at(mountpoint)) or not (holder := holder_of_mount(mount)):
        return False
    with closing(holder):
        return any(os.fsencode(os.path.realpath(disk)) in holder.greeting.disks for disk in disks)
