"""`radonfs rebuild`."""

import sys

import click

from radonfs.text import format_size, plural, printable
from radontools.cli.arguments import dry_run_option, expand_disks, new_disk, old_disk, pool_argument
from radontools.cli.usage import PATH, PlainCommand


@click.command(cls=PlainCommand)
@pool_argument
@click.option(
    "--onto",
    multiple=True,
    type=PATH,
    metavar="DIR",
    help="A new disk; give one for each disk to replace.",
)
@click.option(
    "--disk",
    type=PATH,
    metavar="OLD",
    help="Replace this disk, by path or number, though it works.",
)
@click.option(
    "--accept-loss", is_flag=True, help="Give up on what cannot be recovered; it reads as EIO."
)
@click.option("--yes", is_flag=True, help="Ask nothing, not even before giving files up.")
@dry_run_option
def rebuild(
    pool: tuple[str, ...],
    onto: tuple[str, ...],
    disk: str | None,
    accept_loss: bool,
    yes: bool,
    dry_run: bool,
) -> None:
    """Rebuild the missing disks onto new ones, or into free space.

    \b
    Example:
      radonfs rebuild --onto /mnt/new /srv/pool
    """
    from radonfs.control.requests import Rebuild
    from radontools.cli.asking import exit_with_state, print_outcome
    from radontools.cli.changing import change, rehearse
    from radontools.cli.slips import about_joining, raise_doubts

    targets = tuple(map(new_disk, expand_disks(onto)))
    old = old_disk(disk, pool) if disk is not None else None
    raise_doubts(about_joining(pool, targets), ask=not (dry_run or yes))
    if dry_run:
        rehearse(pool, Rebuild(targets, old, accept_loss), targets)
        return
    absent = _agree_on_losses(pool) if accept_loss and not yes and sys.stdin.isatty() else None
    outcome = change(pool, Rebuild(targets, old, accept_loss, absent), targets)
    if outcome.read_bytes:
        print(f"read {format_size(outcome.read_bytes)}, wrote {format_size(outcome.written_bytes)}")
    print_outcome(outcome, pool)
    exit_with_state(outcome.status)


def _agree_on_losses(pool: tuple[str, ...]) -> tuple[int, ...]:
    """Give the numbers of the disks that the owner has agreed to do without."""
    from radonfs.control.requests import Losses
    from radontools.cli.asking import confirm, run_request

    outcome = run_request(pool, Losses())
    if outcome.lost_files:
        for path in outcome.lost_files:
            print(f"  {printable(path)}", file=sys.stderr)
        files = plural(len(outcome.lost_files), "file")
        confirm(f"Give up, for good, what cannot be read of the {files} above?", "given up")
    return tuple(disk.number for disk in outcome.status.disks if disk.state != "ok")
