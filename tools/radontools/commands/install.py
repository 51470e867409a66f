"""`radonfs install`."""

import os
import sys
from collections.abc import Sequence
from pathlib import Path

import click

from radonfs.errors import UsageError
from radonfs.text import printable, shell_words
from radontools.cli.arguments import expand_disks
from radontools.cli.usage import PATH, PlainCommand
from radontools.commands.mount import options_option


@click.command(cls=PlainCommand)
@click.argument(
    "paths",
    nargs=-1,
    type=PATH,
    metavar="[DISK... MOUNTPOINT]",
    help="A pool, and where to mount it.",
)
@click.option("--name", metavar="NAME", help="Name the service so, not after MOUNTPOINT.")
@options_option
@click.option("--alert", metavar="COMMAND", help="A shell command to run when there is news.")
@click.option("--metrics", type=PATH, metavar="FILE", help="Keep Prometheus metrics in this file.")
@click.option("--root", type=PATH, default="/", metavar="DIR", help="Stage the files under DIR.")
@click.option("--yes", is_flag=True, help="Do not ask.")
@click.pass_context
def install(
    context: click.Context,
    paths: tuple[str, ...],
    name: str | None,
    options: tuple[str, ...],
    alert: str | None,
    metrics: str | None,
    root: str,
    yes: bool,
) -> None:
    """Set a pool up to be mounted at boot, scrubbed and watched.

    This installs the systemd units, the mount helpers for fstab, the man page and shell
    completion. Given a pool, it also writes its settings. It starts nothing.

    \b
    Example:
      radonfs install --alert 'mail -s RadonFS root' /mnt/disk* /srv/pool
    """
    from radonfs.control.mount_table import mount_at
    from radonfs.mount.options import FORCE_AT_BOOT, parse_options
    from radontools.cli.asking import warn
    from radontools.cli.doubts import doubt
    from radontools.output.advice import schedule_hint
    from radontools.service.installation import Installation, find_program
    from radontools.service.removal import Removal
    from radontools.service.system_files import LOCAL, is_packaged, system_files

    if not root:
        raise UsageError("--root is empty; name a directory")
    if len(paths) < 2 and (paths or name or options or alert or metrics):
        raise UsageError("name the pool's disks and then the mount point")
    os.umask(0o022)
    installation, program, lines = Installation(Path(root)), find_program(), []
    if paths:
        name = name or os.path.basename(os.path.abspath(paths[-1]))
        changes = _pool_settings(paths, options, alert, metrics)
        lines = installation.plan_settings(name, changes)
        if parse_options(options).force:
            doubt(FORCE_AT_BOOT, "installed", yes=yes)
    texts = system_files(LOCAL, program, sys.executable, context.find_root())
    if is_packaged(root):
        # Those of an earlier installation would hide the package's, but for the helpers.
        Removal(Path(root)).delete(path for path in texts if path.parent != LOCAL.helpers)
        installation.follow_package()
    else:
        installation.add_files(texts)
        installation.link(program)
    if root == "/" and os.stat(program).st_uid:
        warn(f"root will run {printable(program)}, which another user can change; install as root")
    if paths and name:
        installation.add_pool(name, lines)
        print("Mount it now and at every boot with:")
        if mount_at(paths[-1]):
            print(f"  radonfs umount {shell_words(paths[-1])}")
        print(f"  systemctl daemon-reload\n  systemctl enable --now radonfs@{name}")
        print("\n".join(schedule_hint(paths[-1:])))


def _pool_settings(
    paths: Sequence[str], options: Sequence[str], alert: str | None, metrics: str | None
) -> dict[str, list[str]]:
    """Find out now whatever would make the service fail at boot."""
    from radonfs.mount.options import parse_options
    from radonfs.mount.preflight import check_apart, check_cache
    from radontools.cli.asking import warn
    from radontools.service.disk_list import look, member_paths

    cache = parse_options(options).cache
    if cache and not os.path.isabs(cache.path):
        raise UsageError(f"the cache is '{printable(cache.path)}'; give a path that starts with /")
    status, mountpoint = look(expand_disks(paths[:-1]), warn), os.path.abspath(paths[-1])
    check_apart(os.path.realpath(mountpoint), member_paths(status))
    if cache and (doubt := check_cache(cache.path, mountpoint, member_paths(status))):
        warn(doubt)
    if metrics and not os.path.isdir(os.path.dirname(metrics := os.path.abspath(metrics))):
        warn(f"the folder for {printable(metrics)} does not exist; make it, or there is no file")
    given = {"options": options and ",".join(options), "alert": alert, "metrics": metrics}
    changes = {"mountpoint": [mountpoint], "disk": member_paths(status), "pool": [status.pool]}
    return changes | {key: [value] for key, value in given.items() if isinstance(value, str)}
