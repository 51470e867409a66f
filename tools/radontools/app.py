"""Gathers the commands into one."""

from typing import Annotated

import typer

import radonfs
from radonfs.errors import RadonError
from radontools.commands import (
    add,
    bench,
    carousel,
    create,
    demo,
    extract,
    install,
    join,
    mount,
    mount_helper,
    rebuild,
    release,
    remove,
    reshape,
    scrub,
    service,
    split,
    status,
    umount,
)
from radontools.usage import PlainCommand

app = typer.Typer(
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    demo.demo,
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
    extract.extract,
    install.install,
    split.split,
    join.join,
    bench.bench,
):
    app.command()(command)
app.command(hidden=True)(mount_helper.mount_helper)
app.add_typer(service.app, name="service")
app.add_typer(carousel.app, name="carousel")
for group in (app, service.app, carousel.app):
    for registered in group.registered_commands:
        registered.cls = PlainCommand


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
    """Pool several disks into one filesystem that survives the loss of some.

    \b
    Example:
      radonfs create /mnt/disk1 /mnt/disk2 /mnt/disk3
      radonfs mount /mnt/disk1 /mnt/disk2 /mnt/disk3 /srv/pool
    """
