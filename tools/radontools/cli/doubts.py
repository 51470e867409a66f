"""Handles a request that is legal, but may well be a slip."""

import sys

from radontools.cli.asking import confirm, warn


def doubt(message: str, done: str, *, yes: bool) -> None:
    """Warn and, on a terminal, ask. `done` completes "nothing was"."""
    warn(message)
    if not yes and sys.stdin.isatty() and sys.stderr.isatty():
        confirm("Is that what you want?", done)
