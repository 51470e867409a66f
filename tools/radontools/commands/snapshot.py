"""`radonfs snapshot`."""

import os
import time
from collections.abc import Callable
from typing import TypeVar

import click

from radonfs.errors import RadonError, UsageError
from radonfs.text import format_size, plural, printable
from radontools.cli.arguments import disks_argument, expand_disks, json_option, pool_argument
from radontools.cli.usage import PATH, PlainGroup

F = TypeVar("F", bound=Callable[..., object])

_SHOWN = 20
_name_option = click.option("--name", required=True, metavar="NAME", help="The snapshot.")


def _count_option(period: str, unit: str) -> Callable[[F], F]:
    meaning = f"Keep one from each of the last N {unit} with changes."
    return click.option(f"--{period}", type=click.IntRange(0, 100_000), metavar="N", help=meaning)


def _when(seconds: int) -> str:
    return time.strftime("%Y-%m-%d %H:%M:%S", time.localtime(seconds))


@click.group(cls=PlainGroup)
def snapshot() -> None:
    """Keep the files as they were, and get deleted ones back.

    A snapshot's files are in .snapshots/NAME, at the top of the mount.

    \b
    Example:
      radonfs snapshot schedule --hourly 24 --daily 14 /srv/pool
    """


@snapshot.command()
@pool_argument
@click.option("--name", metavar="NAME", help="Call it so, and not by the time.")
def create(pool: tuple[str, ...], name: str | None) -> None:
    """Take a snapshot, and return when it is durable.

    It stays until you delete it. From its first snapshot on, a pool does not open in releases
    that lack them.

    \b
    Example:
      radonfs snapshot create --name before-cleanup /srv/pool
    """
    from radonfs.control.requests import TakeSnapshot
    from radontools.cli.asking import run_request

    outcome = run_request(pool, TakeSnapshot(None if name is None else os.fsencode(name)))
    print(f"Took the snapshot {printable(outcome.snapshots[0].name)}", *outcome.notes, sep="\n")


@snapshot.command("list")
@pool_argument
@json_option
def list_(pool: tuple[str, ...], as_json: bool) -> None:
    """Show the snapshots, and the room that deleting each would free.

    What several snapshots share counts for none of them, and only in the total.

    \b
    Example:
      radonfs snapshot list /srv/pool
    """
    from radonfs.control.requests import ListSnapshots
    from radontools.cli.asking import run_request
    from radontools.output.jsonout import print_json

    outcome = run_request(pool, ListSnapshots())
    if as_json:
        print_json({"snapshots": outcome.snapshots})
    elif not outcome.snapshots:
        print("There are no snapshots. `radonfs snapshot create` takes one.")
    else:
        print(f"{'taken':19}  {'by':8}  {'holds':>10}  name")
        for each in outcome.snapshots:
            by, held = "schedule" if each.scheduled else "hand", format_size(each.held_bytes)
            print(f"{_when(each.time)}  {by:8}  {held:>10}  {printable(each.name)}")
        print(f"Together they hold {format_size(outcome.status.snapshot_bytes)}.")


@snapshot.command()
@pool_argument
@_name_option
def delete(pool: tuple[str, ...], name: str) -> None:
    """Delete a snapshot.

    On a mounted pool, its room comes back in the background.

    \b
    Example:
      radonfs snapshot delete --name before-cleanup /srv/pool
    """
    from radonfs.control.requests import DeleteSnapshot
    from radontools.cli.asking import run_request

    (gone,) = run_request(pool, DeleteSnapshot(os.fsencode(name))).snapshots
    print(f"Deleted the snapshot {printable(name)}, which frees {format_size(gone.held_bytes)}.")


@snapshot.command()
@pool_argument
@_name_option
def diff(pool: tuple[str, ...], name: str) -> None:
    """List the paths that were added, changed and deleted since a snapshot.

    \b
    Example:
      radonfs snapshot diff --name before-cleanup /srv/pool
    """
    from radonfs.control.requests import DiffSnapshot
    from radontools.cli.asking import run_request

    for kind, path in run_request(pool, DiffSnapshot(os.fsencode(name))).differences:
        print(f"{kind:7}  {printable(path)}")


@snapshot.command()
@pool_argument
@_name_option
@click.option(
    "--path", required=True, type=PATH, metavar="PATH", help="A path from the top of the pool."
)
def restore(pool: tuple[str, ...], name: str, path: str) -> None:
    """Bring back what is missing at or under a path, and replace nothing.

    Deleted files come back without their data being copied, so this works on a full pool.

    \b
    Example:
      radonfs snapshot restore --name before-cleanup --path photos /srv/pool
    """
    from radonfs.control.requests import RestoreSnapshot
    from radontools.cli.asking import run_request

    if not path:
        raise UsageError("--path is empty; name a file or folder, or / for all")
    # Completion in a shell gives the path through the mount point.
    top = os.path.join(os.path.abspath(pool[0]), "")
    within = os.path.join(path, "").removeprefix(top) or "/"
    outcome = run_request(pool, RestoreSnapshot(os.fsencode(name), os.fsencode(within)))
    print(*outcome.notes, sep="\n")
    if outcome.failure:
        raise RadonError(outcome.failure)


@snapshot.command()
@disks_argument
@_name_option
@click.option("--yes", is_flag=True, help="Do not ask.")
def rollback(disks: tuple[str, ...], name: str, yes: bool) -> None:
    """Return an unmounted pool to a snapshot.

    It says what will be lost, and asks. All snapshots stay, the later ones too.

    \b
    Example:
      radonfs snapshot rollback --name before-cleanup /mnt/d1 /mnt/d2 /mnt/d3
    """
    from radonfs.control.client import open_pool
    from radonfs.control.mount_table import mount_at
    from radonfs.pool.pool import CATALOG_LOST
    from radonfs.snapshots.rollback import roll_back
    from radonfs.snapshots.tree import differences
    from radontools.cli.asking import confirm, stoppable, warn

    if len(disks) == 1 and mount_at(disks[0]):
        raise RadonError(
            "a mounted pool cannot be rolled back; unmount it and name its disks, or use "
            "`radonfs snapshot restore`"
        )
    with open_pool(expand_disks(disks)) as pool:
        for warning in pool.warnings:
            warn(warning)
        if pool.catalog_lost:
            raise RadonError(CATALOG_LOST)
        target = pool.snapshots.named(os.fsencode(name))
        found = list(differences(pool.volume, target, lambda: None))
        lost = [f"  {kind:7}  {printable(path)}" for kind, path in found if kind != "deleted"]
        print(
            f"This returns the pool to {_when(target.time)}. It brings back "
            f"{plural(len(found) - len(lost), 'path')}, and discards {len(lost):,} "
            f"added or changed since{':' if lost else '.'}",
            *lost[:_SHOWN],
            *["  and more, which `radonfs snapshot diff` lists"] * (len(lost) > _SHOWN),
            sep="\n",
            flush=True,
        )
        if not yes:
            confirm("What no later snapshot has will be lost.", "rolled back")
        with stoppable("rollback") as report:
            pool.start_writing()
            roll_back(pool.volume, target, lambda: report(0, 0))
    print(f"The pool is as it was in the snapshot {printable(name)}.")


@snapshot.command()
@pool_argument
@_count_option("hourly", "hours")
@_count_option("daily", "days")
@_count_option("weekly", "weeks")
@_count_option("monthly", "months")
def schedule(pool: tuple[str, ...], **given: int | None) -> None:
    """Set how many snapshots the daemon takes and keeps, or show it.

    The schedule is stored in the pool. A count that is not given stays as it is, and 0 turns
    one off. Snapshots that were taken by hand never expire.

    \b
    Example:
      radonfs snapshot schedule --hourly 24 --daily 14 --monthly 6 /srv/pool
    """
    from radonfs.control.requests import ScheduleSnapshots
    from radontools.cli.asking import run_request

    asked = {period: count for period, count in given.items() if count is not None}
    counts = run_request(pool, ScheduleSnapshots(**asked)).schedule
    print(", ".join(f"{period} {count}" for period, count in counts.items()))
    if not any(counts.values()):
        print("No snapshots are taken by schedule, and none expire.")
