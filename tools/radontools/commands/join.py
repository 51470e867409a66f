"""`radonfs join`: share files back into the file."""

import sys
from contextlib import ExitStack
from pathlib import Path

import click

from radonfs.text import format_size, printable
from radontools.cli.usage import PATH, PlainCommand


@click.command(cls=PlainCommand)
@click.argument(
    "shares",
    nargs=-1,
    required=True,
    type=PATH,
    metavar="SHARE...",
    help="Share files, or directories of them, in any order.",
)
@click.option(
    "--to", required=True, type=PATH, metavar="FILE", help="The file to write, or - for stdout."
)
@click.option("--force", is_flag=True, help="Replace FILE if it exists.")
def join(shares: tuple[str, ...], to: str, force: bool) -> None:
    """Restore a file from any sufficient shares.

    Nothing is written unless the whole file passes its check.

    \b
    Example:
      radonfs join --to photos.tar shares/*.share
    """
    from radontools.output.progress import progress_bar
    from radontools.shares.gathering import gather
    from radontools.shares.joining import join_to_file, join_to_stdout

    with ExitStack() as stack:
        readers = gather(list(map(Path, shares)), stack, _warn)
        with progress_bar("Joining") as report:
            if to == "-":
                join_to_stdout(readers, report, _warn)
                return
            join_to_file(readers, Path(to), report, _warn, replace=force)
    print(f"Restored and verified {printable(to)}: {format_size(readers[0].header.split.length)}.")


def _warn(message: str) -> None:
    print(f"radonfs: {message}", file=sys.stderr)
