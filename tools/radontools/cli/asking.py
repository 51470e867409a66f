"""Puts a request to a pool on a user's behalf, and reports how it went."""

import logging
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import NoReturn

from radonfs.control.client import Report, ask
from radonfs.control.requests import Look, Outcome, Request, name_of
from radonfs.errors import RadonError
from radonfs.pool.progress import StoppedError
from radonfs.pool.status import Status
from radonfs.text import plural, printable
from radontools.cli.arguments import expand_disks
from radontools.output.advice import advice, verdict
from radontools.output.progress import progress_bar

EXIT_CODES = {"healthy": 0, "degraded": 3, "lost": 4}


def warn(message: str) -> None:
    print(f"radonfs: warning: {message}", file=sys.stderr, flush=True)


def confirm(question: str, done: str) -> None:
    """Raise unless the answer is yes. `done` completes "nothing was"."""
    print(f"{question} Type yes to go on: ", end="", file=sys.stderr, flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise RadonError(f"nothing was {done}; answer yes, or pass --yes")


@contextmanager
def stoppable(name: str) -> Iterator[Report]:
    """Show progress. Ctrl-C and SIGTERM stop the work at its next report, where it can resume."""
    logging.basicConfig(format="radonfs: %(message)s", level=logging.WARNING)
    stopping = False

    def stop(number: int, _: object) -> None:
        nonlocal stopping
        stopping = True
        # A second signal ends the process at once, which is as safe as any crash.
        signal.signal(number, signal.SIG_DFL)

    with ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.signal(number, stop))
        show = stack.enter_context(progress_bar(name))

        def report(done: int, total: int) -> None:
            if stopping:
                raise StoppedError(name)
            show(done, total if total > done else None)

        yield report


def run_request(pool: Sequence[str], request: Request) -> Outcome:
    paths = expand_disks(pool)
    if isinstance(request, Look):
        logging.basicConfig(format="radonfs: %(message)s", level=logging.WARNING)
        return ask(paths, request, lambda done, total: None, warn)
    with stoppable(name_of(request)) as report:
        return ask(paths, request, report, warn)


def print_outcome(outcome: Outcome, pool: Sequence[str]) -> None:
    for note in outcome.notes:
        print(note)
    if outcome.lost_files:
        print(f"{plural(len(outcome.lost_files), 'file')} cannot be read in full:")
        for path in outcome.lost_files:
            print(f"  {printable(path)}")
    print(verdict(outcome.status))
    for line in advice(outcome.status, pool):
        print(line)


def exit_with_state(status: Status) -> NoReturn:
    sys.exit(EXIT_CODES[status.state])


def require_no_loss(outcome: Outcome, command: str) -> None:
    if outcome.lost_files:
        raise RadonError(
            f"the {command} is not complete, since some data cannot be read; delete the files "
            "above and run it again, or give them up with `radonfs rebuild --accept-loss`"
        )
