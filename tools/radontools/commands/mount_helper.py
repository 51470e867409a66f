"""`radonfs mount-helper`: what mount(8) runs for the types `radonfs` and `fuse.radonfs`."""

import os
import sys
from typing import NoReturn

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
@click.option("-N", "namespace", metavar="FILE", help="Mount in this mount namespace.")
@click.option("-t", "kind", default="", metavar="TYPE", help="Has no effect.")
def mount_helper(
    source: str,
    mountpoint: str,
    options: tuple[str, ...],
    sloppy: bool,
    fake: bool,
    verbose: bool,
    no_mtab: bool,
    namespace: str | None,
    kind: str,
) -> None:
    """Mount a pool for mount(8).

    \b
    Example:
      radonfs mount-helper '/mnt/disk*' /srv/pool -o defaults,nofail
    """
    from radonfs.mount.options import parse_options, split_options
    from radonfs.mount.preflight import hidden_files
    from radontools.cli.asking import warn
    from radontools.cli.mounting import serve

    words = split_options(options)
    if namespace:
        flags = [flag for flag, given in (("-s", sloppy), ("-f", fake), ("-v", verbose)) if given]
        run_in(namespace, "mount-helper", *flags, "-o", ",".join(words), "--", source, mountpoint)
    # mount(8) does not pass on its defaults, which are not those of FUSE.
    defaults = [] if os.geteuid() else ["suid", "dev"]
    given = [word for word in words if word != "remount"]
    parsed = parse_options([*defaults, *given], warn if sloppy else None)
    if "remount" in words:
        from radonfs.mount.remount import remount

        if not fake:
            remount(mountpoint, parsed, warn)
        return
    disks = expand_disks([source])
    mounted = _is_mounted(disks, mountpoint)
    if verbose:
        doing = "already mounted" if mounted else "would mount" if fake else "mounting"
        print(printable(f"radonfs: {doing} on {mountpoint}: {' '.join(disks)}"), flush=True)
    if not mounted and not fake:
        if hidden := hidden_files(mountpoint):
            warn(hidden)
        serve([source], mountpoint, parsed, foreground=False)


def run_in(namespace: str, *words: str) -> NoReturn:
    """Become this command in a mount namespace, which a file or a process id names."""
    place = f"/proc/{namespace}/ns/mnt" if namespace.isdigit() else namespace
    os.execvp(
        "nsenter", ["nsenter", f"--mount={place}", sys.executable, "-m", "radontools", *words]
    )


def _is_mounted(disks: list[str], mountpoint: str) -> bool:
    """`mount -a` cannot always tell, since it only compares the spelling of the source."""
    from contextlib import closing

    from radonfs.control.client import holder_of_mount
    from radonfs.control.mount_table import mount_at

    if not (mount := mount_at(mountpoint)) or not (holder := holder_of_mount(mount)):
        return False
    with closing(holder):
        return any(os.fsencode(os.path.realpath(disk)) in holder.greeting.disks for disk in disks)
