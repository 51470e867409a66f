"""`radonfs status`."""

import sys

import click

from radonfs.errors import UsageError
from radontools.cli.arguments import json_option, optional_pool_argument
from radontools.cli.usage import PlainCommand


@click.command(cls=PlainCommand)
@optional_pool_argument
@json_option
@click.option("--prometheus", is_flag=True, help="Print metrics, and exit with 0 in any state.")
@click.option("--probe", is_flag=True, help="Also read from each drive, which wakes it.")
def status(pool: tuple[str, ...], as_json: bool, prometheus: bool, probe: bool) -> None:
    """Show a pool's health, space and disks, and what to do next.

    The exit code is 0 if it is healthy, 3 if it is degraded, and 4 if data is lost. On a mounted
    pool this wakes no drive. With no argument, it lists every pool that is mounted or installed.

    \b
    Example:
      radonfs status /srv/pool
    """
    from radonfs.control.requests import Look
    from radontools.cli.asking import exit_with_state
    from radontools.cli.looking import look_at

    if as_json and prometheus:
        raise UsageError("--json and --prometheus are two formats; choose one")
    # Metrics are asked for all day, which must not keep a drive from falling asleep.
    look = Look(probe, smart=probe or not prometheus)
    if not pool:
        from radontools.cli.overview import show_all

        sys.exit(show_all(look, as_json=as_json, prometheus=prometheus))
    found = look_at(pool, look)
    if prometheus:
        from radontools.output.metrics import metrics

        # A script that publishes the file only on success must not drop the bad news.
        sys.stdout.buffer.write(metrics(found).encode())
        return
    if as_json:
        from radontools.output.jsonout import print_json

        print_json(found)
    else:
        from radontools.output.display import print_report

        print_report(found, pool)
    exit_with_state(found)
