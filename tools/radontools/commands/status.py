"""`radonfs status`."""

import sys

import click

from radonfs.errors import UsageError
from radontools.cli.arguments import json_option, pool_argument
from radontools.cli.usage import PlainCommand


@click.command(cls=PlainCommand)
@pool_argument
@json_option
@click.option("--prometheus", is_flag=True, help="Print metrics, and exit with 0 in any state.")
@click.option("--probe", is_flag=True, help="Also read from each drive, which wakes it.")
def status(pool: tuple[str, ...], as_json: bool, prometheus: bool, probe: bool) -> None:
    """Show a pool's health, space and disks, and what to do next.

    The exit code is 0 if it is healthy, 3 if it is degraded, and 4 if data is lost. On a mounted
    pool this wakes no drive.

    \b
    Example:
      radonfs status /srv/pool
    """
    from radonfs.control.requests import Look
    from radontools.cli.asking import exit_with_state, run_request

    if as_json and prometheus:
        raise UsageError("--json and --prometheus are two formats; choose one")
    found = run_request(pool, Look(probe)).status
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
