"""Gathers the commands into one."""

import click

import radonfs
from radonfs.errors import RadonError
from radontools.cli.usage import PlainGroup
from radontools.commands import (
    add,
    bench,
    carousel,
    clear,
    create,
    demo,
    extract,
    import_,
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
    snapshot,
    split,
    status,
    umount,
    umount_helper,
    uninstall,
    where,
)


def _print_version(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked and not context.resilient_parsing:
        from radoncode.frt.paths import KernelError, active_path

        try:
            print(f"radonfs {radonfs.__version__} (FRT kernel: {active_path()})")
        except KernelError as error:
            raise RadonError(str(error)) from error
        context.exit()


@click.group(cls=PlainGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_print_version,
    help="Show the version and the FRT kernel in use.",
)
def app() -> None:
    """Pool several disks into one filesystem that survives the loss of some.

    \b
    Example:
      radonfs create /mnt/disk1 /mnt/disk2 /mnt/disk3
      radonfs mount /mnt/disk1 /mnt/disk2 /mnt/disk3 /srv/pool
    """


for command in (
    demo.demo,
    create.create,
    mount.mount,
    umount.umount,
    import_.import_,
    status.status,
    where.where,
    snapshot.snapshot,
    scrub.scrub,
    clear.clear,
    rebuild.rebuild,
    add.add,
    remove.remove,
    release.release,
    reshape.reshape,
    extract.extract,
    install.install,
    uninstall.uninstall,
    split.split,
    join.join,
    bench.bench,
    service.service,
    carousel.carousel,
    mount_helper.mount_helper,
    umount_helper.umount_helper,
):
    app.add_command(command)
