"""Runs calls on a thread, and waits for quick ones without leaving the main loop."""

import threading
import time
from collections.abc import Callable
from typing import Any

import trio

# The main loop waits this long, since going back to it costs more than a quick disk does.
PATIENCE = 0.002


class Offload:
    """For one kind of call. Once one is slow, they hold up no request until one is quick again."""

    def __init__(self) -> None:
        self._quick = False

    async def run(self, call: Callable[[], None]) -> None:
        if not self._quick:
            await trio.to_thread.run_sync(self._timed, call)
            return
        running = threading.Lock()
        running.acquire()
        results: list[Callable[[], None]] = []

        def deliver(outcome: Any) -> None:
            results.append(outcome.unwrap)
            running.release()

        trio.lowlevel.start_thread_soon(lambda: self._timed(call), deliver)
        if not running.acquire(timeout=PATIENCE):
            self._quick = False
            await trio.to_thread.run_sync(running.acquire)
        results[0]()

    def _timed(self, call: Callable[[], None]) -> None:
        start = time.monotonic()
        call()
        self._quick = time.monotonic() - start < PATIENCE
