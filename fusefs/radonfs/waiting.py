"""Keeps waiting for a disk off the request loop, and out from under the store's lock.

Code that has to wait there raises instead. Whoever catches that does the waiting where it holds
nobody up, and then starts over.
"""

import threading
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


class WouldWaitError(Exception):
    """Nothing was changed. Call `wait` on a thread that may, and try again."""

    def __init__(self, wait: Callable[[], object]) -> None:
        self.wait = wait


class _ThisThread(threading.local):
    may_wait = True


this_thread = _ThisThread()


def wait_for(wait: Callable[[], object]) -> None:
    """Make a call that waits, or hand it to the caller if this thread must not."""
    if not this_thread.may_wait:
        raise WouldWaitError(wait)
    wait()


def give_way() -> None:
    """Let other requests in between two steps of long work, which then carries on from there."""
    wait_for(lambda: None)


def restarting(call: Callable[[], T]) -> T:
    """Make a call that must not wait, and do its waiting for it between the attempts."""
    if not this_thread.may_wait:
        return call()
    while True:
        this_thread.may_wait = False
        try:
            return call()
        except WouldWaitError as refusal:
            wait = refusal.wait
        finally:
            this_thread.may_wait = True
        wait()
