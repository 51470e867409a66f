"""`radonfs release`."""

import os

import click

from radonfs.errors import RadonError
from radonfs.text import plural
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
    from radonfs.disks.directory import FOLDER
    from radonfs.disks.discovery import inspect, lock_and_read
    from radonfs.disks.disk_queue import DiskQueue
    from radonfs.disks.runtime import Runtime
    from radontools.cli.asking import confirm

    with closing(DiskQueue(expand_one(disk), Runtime())) as queue:
        if (error := queue.ask(inspect).failure()) and not queue.readable:
            raise RadonError(f"{queue.name} cannot be read: {error.strerror}; check its drive")
        name, found = queue.name, queue.disk
        if not os.path.isdir(os.path.join(found.path, FOLDER)):
            raise RadonError(f"{name} is not a RadonFS disk; check the path")
        queue.ask(lock_and_read).result()
        if not yes:
            warning = "A pool that still counts on\nthis disk will find it lost."
            confirm(f"Erase RadonFS's files from {name}? {warning}", "erased")
        print(f"erased {plural(erase(found), 'file')} from {name}")
