"""`radonfs extract`."""

import os

import click

from radonfs.errors import DataLostError, RadonError, UsageError
from radonfs.text import format_size, plural
from radontools.cli.arguments import disks_argument, expand_disks
from radontools.cli.usage import PATH, PlainCommand


@click.command(cls=PlainCommand)
@disks_argument
@click.option("--to", required=True, type=PATH, metavar="DIR", help="Copy into this folder.")
@click.option(
    "--path",
    default="/",
    show_default=True,
    metavar="PATH",
    help="Copy only this file or folder, to DIR/PATH.",
)
@click.option("--snapshot", metavar="NAME", help="Copy the files as this snapshot has them.")
def extract(disks: tuple[str, ...], to: str, path: str, snapshot: str | None) -> None:
    """Copy files out of an unmounted pool, without FUSE.

    Nothing is written to the disks, and no file in DIR is replaced, so it is safe to run this
    again. What is left of a damaged file is saved as NAME.<mark>.damaged, with zeros in the gaps.

    \b
    Example:
      radonfs extract --to /mnt/rescue --path photos /mnt/d1 /mnt/d2 /mnt/d3
    """
    from radonfs.control.client import open_pool
    from radonfs.extract.extract import extract as copy_out
    from radonfs.pool.progress import Task
    from radontools.cli.asking import stoppable, warn

    if not to:
        raise UsageError("--to is empty; name a folder")
    with open_pool(expand_disks(disks)) as pool, stoppable("extract") as report:
        for warning in pool.warnings:
            warn(warning)
        task = Task("extract", lambda task: report(task.done, task.total))
        name = None if snapshot is None else os.fsencode(snapshot)
        done = copy_out(pool, to, os.fsencode(path), task, print, name)
    present = f"; {done.present:,} already there" if done.present else ""
    print(f"saved {plural(done.saved, 'file')}, {format_size(done.saved_bytes)}{present}")
    if done.unkept:
        kinds = ", ".join(plural(count, kind) for kind, count in done.unkept.items())
        warn(f"could not keep {kinds}; that takes root, and a filesystem that has them")
    refused = f"{plural(done.refused, 'name')} could not be saved"
    if done.damaged or pool.rolled_back:
        what = plural(done.damaged, "name") if done.damaged else "the last changes"
        raise DataLostError(
            f"{what} could not be read in full{f', and {refused}' if done.refused else ''}; "
            "if more disks come back, run this again with them"
        )
    if done.refused:
        raise RadonError(f"{refused}, as listed; put that right, or extract into an empty folder")
