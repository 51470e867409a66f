"""`radonfs umount-helper`: what umount(8) runs for a pool."""

import click

from radontools.cli.usage import PATH, PlainCommand
from radontools.commands.mount_helper import run_in


@click.command(cls=PlainCommand, hidden=True, context_settings={"ignore_unknown_options": True})
@click.argument("mountpoint", type=PATH, help="Where the pool is mounted.")
@click.argument("flags", nargs=-1, help="Those of umount(8).")
@click.option("-N", "namespace", metavar="FILE", help="Unmount in this mount namespace.")
@click.option("-t", "kind", default="", metavar="TYPE", help="Has no effect.")
def umount_helper(
    mountpoint: str, flags: tuple[str, ...], namespace: str | None, kind: str
) -> None:
    """Unmount as umount(8) does, and then wait until the daemon has let go of the disks.

    \b
    Example:
      radonfs umount-helper /srv/pool -l
    """
    import os
    import subprocess
    import sys
    from contextlib import nullcontext

    from radonfs.control.client import awaiting_close
    from radonfs.control.mount_table import busy, mount_at
    from radontools.cli.asking import warn

    if namespace:
        run_in(namespace, "umount-helper", mountpoint, *flags)
    mount, plain = mount_at(mountpoint), os.environ | {"LC_ALL": "C"}
    with awaiting_close(mount, warn) if mount else nullcontext():
        command = ["umount", "-i", *flags, *(["-c", mount.path] if mount else ["--", mountpoint])]
        done = subprocess.run(command, stderr=subprocess.PIPE, env=plain, check=False)
        if mount and b"busy" in done.stderr and done.returncode:
            error = busy(mount.path)
            error.exit_code = done.returncode
            raise error
        sys.stderr.buffer.write(done.stderr)
        if done.returncode:
            sys.exit(done.returncode)
