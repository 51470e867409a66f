"""Runs the calls that may wait for a disk on threads, so that they hold up no other request."""

import errno
import logging
import math
import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

import trio
from pyfuse3 import FUSEError, RequestContext
from trio.lowlevel import Task, current_task

from radonfs.mount.callers import Callers, is_killed
from radonfs.store.file_data import PATIENCE

log = logging.getLogger(__name__)

T = TypeVar("T")

_WATCH_EVERY = 0.25


class Threads:
    """A request whose program is killed gets EINTR, and its call goes on unheeded."""

    def __init__(self) -> None:
        self.knows_callers: bool | None = None
        # The number of requests under way is bound already.
        self._limiter = trio.CapacityLimiter(math.inf)
        self._callers = Callers()
        self._waits: dict[Task, trio.CancelScope] = {}
        self._asking: set[int] = set()

    async def run(self, call: Callable[[], T]) -> T:
        task = current_task()
        with trio.CancelScope() as self._waits[task]:
            try:
                return await self.run_unasked(call)
            finally:
                del self._waits[task]
        raise FUSEError(errno.EINTR)

    def are_awaited(self) -> bool:
        return bool(self._waits)

    async def run_unasked(self, call: Callable[[], T]) -> T:
        """For work that no program waits for."""
        return await trio.to_thread.run_sync(call, abandon_on_cancel=True, limiter=self._limiter)

    async def learn(self, caller: RequestContext) -> None:
        """Call this from the handler of any one request."""

        async def look(task: Task) -> None:
            self.knows_callers = self._callers.learn(task, caller.uid, caller.gid, caller.pid)

        async with trio.open_nursery() as nursery:
            nursery.start_soon(look, current_task())
        if not self.knows_callers:
            log.warning("with this pyfuse3, a program that waits for a disk cannot be killed")

    async def watch_callers(self) -> None:
        async with trio.open_nursery() as nursery:
            while True:
                earlier = dict(self._waits)
                await trio.sleep(_WATCH_EVERY)
                threads: dict[int, list[trio.CancelScope]] = {}
                for task, scope in earlier.items() & self._waits.items():
                    threads.setdefault(self._callers.of(task), []).append(scope)
                for thread in threads.keys() - self._asking - {0}:
                    self._asking.add(thread)
                    nursery.start_soon(self._end_if_killed, thread, threads[thread])

    async def _end_if_killed(self, thread: int, scopes: list[trio.CancelScope]) -> None:
        if await self.run_unasked(lambda: is_killed(thread)):
            for scope in scopes:
                scope.cancel()
        self._asking.discard(thread)


class Offload:
    """For one kind of call, which is awaited without leaving the main loop while it is quick."""

    def __init__(self, threads: Threads) -> None:
        self._threads = threads
        self._quick = False

    async def run(self, call: Callable[[], None]) -> None:
        if not self._quick:
            await self._threads.run(lambda: self._timed(call))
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
            await self._threads.run(running.acquire)
        results[0]()

    def _timed(self, call: Callable[[], None]) -> None:
        start = time.monotonic()
        call()
        self._quick = time.monotonic() - start < PATIENCE
