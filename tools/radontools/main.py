"""The entry point: gathers the commands, and turns every failure into a message and a code."""

import sys

import typer

from radonfs.errors import RadonError
from radontools.commands import carousel, join, split

app = typer.Typer(rich_markup_mode=None, pretty_exceptions_enable=False, no_args_is_help=True)
app.command()(split.split)
app.command()(join.join)
app.add_typer(carousel.app, name="carousel")


@app.callback()
def radonfs() -> None:
    """Pool several disks into one filesystem that survives the loss of some."""


def main() -> None:
    try:
        app(prog_name="radonfs")
    except RadonError as error:
        print(f"radonfs: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
