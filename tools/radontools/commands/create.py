"""`radonfs create`."""

from typing import Literal

import click

from radonfs.text import format_size, parse_size, shell_words
from radontools.cli.arguments import (
    disks_argument,
    dry_run_option,
    expand_disks,
    layout_option,
    max_size_option,
    yes_option,
)
from radontools.cli.usage import PlainCommand


@click.command(cls=PlainCommand)
@disks_argument
@click.option(
    "--parity",
    type=click.IntRange(1),
    metavar="R",
    help="How many disks may fail: 2, or 1 below four disks.",
)
@click.option(
    "--data",
    type=click.IntRange(1),
    metavar="K",
    help="The most data shards in a stripe: as many as fit.",
)
@layout_option(default="striped")
@max_size_option
@dry_run_option
@yes_option
def create(
    disks: tuple[str, ...],
    parity: int | None,
    data: int | None,
    layout: Literal["striped", "whole"],
    max_size: str | None,
    dry_run: bool,
    yes: bool,
) -> None:
    """Make a pool out of one directory on each disk.

    Files that are already in the directories are left alone, and are not part of the pool.

    \b
    Example:
      radonfs create --parity 2 /mnt/disk1 /mnt/disk2 /mnt/disk3 /mnt/disk4
    """
    from radonfs.control.requests import Look
    from radonfs.disks.creation import usual_parity
    from radonfs.upkeep.opening import create_pool
    from radonfs.upkeep.preview import of_create
    from radontools.cli.asking import run_request, warn
    from radontools.cli.slips import (
        about_creating,
        half_the_disks,
        raise_doubts,
        warn_of_open_disks,
    )
    from radontools.output.advice import schedule_hint, verdict
    from radontools.output.preview import print_preview

    paths, size = expand_disks(disks), parse_size(max_size) if max_size is not None else 0
    parity = parity or usual_parity(len(paths))
    preview, warnings = of_create(paths, parity, data or 0, size)
    for warning in (*warnings, *half_the_disks(paths, parity)):
        warn(warning)
    raise_doubts(about_creating(paths), ask=not (dry_run or yes))
    if dry_run:
        print_preview(preview)
        return
    create_pool(paths, parity=parity, data=data or 0, max_size=size, layout=layout)
    warn_of_open_disks(paths)
    status = run_request(paths, Look()).status
    print(
        f"Made a {status.data}+{status.parity} pool with room for {format_size(status.free_bytes)}."
    )
    print(verdict(status))
    print(f"Mount it with:\n  radonfs mount {shell_words(*paths)} MOUNTPOINT")
    print("\n".join(schedule_hint(paths)))
