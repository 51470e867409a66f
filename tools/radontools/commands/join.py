"""`radonfs join`: share files back into the file."""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from radonfs.text import format_size, printable


def join(
    shares: Annotated[
        list[Path],
        typer.Argument(
            metavar="SHARE...",
            readable=False,
            help="Share files, or directories of them, in any order.",
        ),
    ],
    to: Annotated[str, typer.Option(metavar="FILE", help="The file to write, or - for stdout.")],
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
) -> None:
    """Restore a file from any sufficient shares.

    Nothing is written unless the whole file passes its check.

    \b
    Example:
      radonfs join --to photos.tar shares/*.share
    """
    from radontools.progress import progress_bar
    from radontools.shares.gathering import gather
    from radontools.shares.joining import join_to_file, join_to_stdout

    with ExitStack() as stack:
        readers = gather(shares, stack, _warn)
        with progress_bar("Joining") as report:
            if to == "-":
                join_to_stdout(readers, report, _warn)
                return
            join_to_file(readers, Path(to), report, _warn, replace=force)
    print(f"Restored and verified {printable(to)}: {format_size(readers[0].header.split.length)}.")


def _warn(message: str) -> None:
    print(f"radonfs: {message}", file=sys.stderr)
