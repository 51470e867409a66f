"""`radonfs release`."""

import os
import sys

import click

from radonfs.errors import RadonError
from radonfs.text import plural, printable
from radontools.cli.arguments import expand_one
from radontools.cli.usage import PATH, PlainCommand


@click.command(cls=PlainCommand)
@click.argument("disk", type=PATH, help="A disk that its pool no longer needs.")
@click.option("--yes", is_flag=True, help="Do not ask.")
def release(disk: str, yes: bool) -> None:
    """Erase RadonFS's own files, and no others, from a discarded disk.

    \b
    Example:
      radonfs release /mnt/old
    """
    from contextlib import closing

    from radonfs.disks.creation import erase
    from radonfs.disks.directory import DirectoryDisk
    from radonfs.disks.discovery import lock_and_read

    with closing(DirectoryDisk(expand_one(disk))) as found:
        found.resolve()
        name = printable(found.path)
        if not os.path.isdir(found.folder):
            raise RadonError(f"{name} is not a RadonFS disk; check the path")
        lock_and_read(found)
        if not yes:
            print(
                f"Erase RadonFS's files from {name}? A pool that still counts on", file=sys.stderr
            )
            print(
                "this disk will find it lost. Type yes to go on: ",
                end="",
                file=sys.stderr,
                flush=True,
            )
            if sys.stdin.readline().strip().lower() not in ("y", "yes"):
                raise RadonError("nothing was erased; answer yes, or pass --yes")
        print(f"erased {plural(erase(found), 'file')} from {name}")
