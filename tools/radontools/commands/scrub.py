"""`radonfs scrub`."""

import sys

import click

from radonfs.text import format_size, parse_size, plural
from radontools.cli.arguments import json_option, pool_argument
from radontools.cli.usage import PlainCommand


@click.command(cls=PlainCommand)
@pool_argument
@click.option("--check", is_flag=True, help="Change nothing.")
@click.option("--limit", metavar="RATE", help="Read at most this much a second, such as 50M.")
@json_option
def scrub(pool: tuple[str, ...], check: bool, limit: str | None, as_json: bool) -> None:
    """Verify every block, and rebuild what is damaged or lost.

    A disk that was emptied is refilled if its path is still on the same filesystem. An
    interrupted scrub carries on where it stopped.

    \b
    Example:
      radonfs scrub --limit 50M /srv/pool
    """
    from radonfs.control.requests import Scrub
    from radontools.cli.asking import exit_with_state, print_outcome, run_request
    from radontools.output.advice import advice
    from radontools.output.jsonout import print_json

    outcome = run_request(pool, Scrub(check, parse_size(limit) if limit is not None else 0))
    if as_json:
        for line in (*outcome.notes, *advice(outcome.status, pool)):
            print(line, file=sys.stderr)
        fields = ("checked_bytes", "damaged_blocks", "repaired_blocks", "lost_files")
        print_json({"state": outcome.status.state} | {key: getattr(outcome, key) for key in fields})
    else:
        damaged = plural(outcome.damaged_blocks, "damaged block")
        checked = format_size(outcome.checked_bytes)
        print(f"checked {checked}: {damaged}, {outcome.repaired_blocks:,} repaired")
        print_outcome(outcome, pool)
    exit_with_state(outcome.status)
