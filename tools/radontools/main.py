"""The entry point: gathers the commands, and turns every failure into a message and a code."""

import os
import sys
from typing import Annotated

import typer

import radonfs
from radonfs.errors import RadonError
from radonfs.text import printable
from radontools.commands import (
    add,
    carousel,
    create,
    join,
    mount,
    rebuild,
    release,
    remove,
    reshape,
    scrub,
    split,
    status,
    umount,
)

app = typer.Typer(
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    create.create,
    mount.mount,
    umount.umount,
    status.status,
    scrub.scrub,
    rebuild.rebuild,
    add.add,
    remove.remove,
    release.release,
    reshape.reshape,
    split.split,
    join.join,
):
    app.command()(command)
app.add_typer(carousel.app, name="carousel")


def _print_version(asked: bool) -> None:
    if asked:
        from radoncode.frt.paths import KernelError, active_path

        try:
            print(f"radonfs {radonfs.__version__} (FRT kernel: {active_path()})")
        except KernelError as error:
            raise RadonError(str(error)) from error
        raise typer.Exit


@app.callback()
def options(
    version: Annotated[
        bool,
        typer.Option(
            "--version",
            callback=_print_version,
            is_eager=True,
            help="Show the version and the FRT kernel in use.",
        ),
    ] = False,
) -> None:
    """Pool several disks into one filesystem that survives the loss of some."""


def _explain(error: Exception) -> str:
    if isinstance(error, RadonError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        where = f"{printable(error.filename)}: " if isinstance(error.filename, str | bytes) else ""
        return f"{where}{error.strerror}; put that right and try again"
    return (
        f"internal error: {printable(repr(error))}; "
        "please report it, with the traceback that RADONFS_DEBUG=1 shows"
    )


def main() -> None:
    try:
        app(prog_name="radonfs")
    except Exception as error:
        if os.environ.get("RADONFS_DEBUG"):
            raise
        print(f"radonfs: {_explain(error)}", file=sys.stderr)
        sys.exit(error.exit_code if isinstance(error, RadonError) else 1)
