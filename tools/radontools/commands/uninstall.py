"""`radonfs uninstall`."""

import sys
from pathlib import Path

import click

from radonfs.errors import UsageError
from radontools.cli.usage import PATH, PlainCommand


@click.command(cls=PlainCommand)
@click.option("--name", metavar="NAME", help="Only this pool's service and settings.")
@click.option("--root", type=PATH, default="/", metavar="DIR", help="Work on the files under DIR.")
@click.pass_context
def uninstall(context: click.Context, name: str | None, root: str) -> None:
    """Undo `install`, for one pool or for all. No disk is touched.

    This stops each pool's service, and deletes its settings. Without --name, it also deletes the
    units, the mount helpers, the man page and shell completion.

    \b
    Example:
      radonfs uninstall --name pool
    """
    from radontools.service.removal import Removal
    from radontools.service.system_files import LOCAL, is_packaged, system_files

    if not root or not Path(root).is_dir():
        raise UsageError("--root is not a directory; name the one that `install` was given")
    removal = Removal(Path(root))
    for pool in removal.pools() if name is None else [name]:
        removal.remove_pool(pool)
    if name is None and is_packaged(root):
        print("The rest is the package's. Remove it with: apt-get purge radonfs")
    elif name is None:
        removal.remove_system_files(system_files(LOCAL, "", sys.executable, context.find_root()))
        removal.check_fstab()
    removal.reload()
