"""`radonfs import`."""

import os

import click

from radonfs.errors import RadonError, UsageError
from radonfs.text import format_size, plural, printable
from radontools.cli.arguments import dry_run_option, expand_disks, pool_argument
from radontools.cli.usage import PATH, PlainCommand


@click.command("import", cls=PlainCommand)
@pool_argument
@click.option(
    "--from",
    "sources",
    required=True,
    multiple=True,
    type=PATH,
    metavar="DIR",
    help="A folder whose contents go in; repeat it to merge several.",
)
@click.option("--to", default="", metavar="PATH", help="A folder within the pool, not its top.")
@click.option("--move", is_flag=True, help="Delete each original once its copy is verified.")
@dry_run_option
def import_(
    pool: tuple[str, ...], sources: tuple[str, ...], to: str, move: bool, dry_run: bool
) -> None:
    """Copy or move folders into a pool, which may be on the same drives.

    Nothing in the pool is replaced. What cannot be imported stays where it is and is listed, with
    exit code 1. After an interruption, the same command carries on.

    \b
    Example:
      radonfs import --move --from /mnt/disk1 --from /mnt/disk2 /srv/pool
    """
    from radonfs.control.requests import Import
    from radontools.cli.asking import print_outcome, run_request
    from radontools.cli.changing import rehearse

    request = Import(tuple(map(_source, expand_disks(sources))), _within(pool, to), move)
    if dry_run:
        outcome = rehearse(pool, request)
    else:
        outcome = run_request(pool, request)
        done = outcome.imported
        assert done is not None
        present = f"; {done.present:,} already there" if done.present else ""
        deleted = f"; deleted {plural(done.deleted, 'original')}" if move else ""
        size = format_size(done.copied_bytes)
        print(f"imported {plural(done.copied, 'file')}, {size}{present}{deleted}")
        print_outcome(outcome, pool)
    for path, reason in outcome.left:
        print(f"  {printable(path)}: {reason}")
    if outcome.left:
        raise RadonError(
            f"{plural(len(outcome.left), 'name')} {'would stay' if dry_run else 'stayed'} behind, "
            "as listed; put that right, and run the same command again"
        )


def _source(word: str) -> tuple[bytes, int]:
    try:
        return os.fsencode(os.path.realpath(word)), os.stat(word).st_ino
    except OSError as error:
        raise RadonError(
            f"cannot import from {printable(word)}: {error.strerror}; check the path"
        ) from None


def _within(pool: tuple[str, ...], to: str) -> bytes:
    """A path through the mount point means what it does to any other program."""
    from radonfs.control.mount_table import mount_at
    from radonfs.disks.mountinfo import is_within

    if "\0" in to or len(to) > 4096:
        raise UsageError("--to is no path within the pool; give one like media")
    mount = mount_at(pool[0]) if len(pool) == 1 else None
    return os.fsencode(to.removeprefix(mount.path) if mount and is_within(to, mount.path) else to)
