"""The control socket, through which commands reach the process that holds a pool.

It is in the abstract namespace, so it needs no folder and cannot be left behind. Its name ends
at random, so that nobody can take it first, and both ends check who is at the other.
"""

import logging
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from radonfs.control import messages
from radonfs.control.dispatch import execute
from radonfs.control.messages import PREFIX, Done, Failed, Greeting, Progress, Unmount
from radonfs.control.requests import Look, Outcome, Request
from radonfs.errors import RadonError
from radonfs.pool.pool import Pool
from radonfs.pool.progress import StoppedError, Task
from radonfs.text import printable

log = logging.getLogger(__name__)

_TIMEOUT = 30.0
_PROGRESS_EVERY = 0.1
# A command may spend one deadline on trying the absent disks, and then waits for another.
_GRACE = 3.0
_WAITING = (
    "the pool is waiting for disks that have left or stalled, and nothing was lost; "
    "see `radonfs status`, and run this again when they are back"
)


class Served(NamedTuple):
    """The mount that a daemon serves. `device` is its own only while it `is_connected`."""

    mountpoint: str
    device: str
    is_connected: Callable[[], bool]
    unmount: Callable[[], None]


class ControlServer:
    """Serves root and the user that it runs as. Without a mount, it answers only `status`."""

    def __init__(self, pool: Pool, mount: Served | None = None) -> None:
        self._pool, self._mount = pool, mount
        self._closing = False
        self._working: set[threading.Thread] = set()
        self._unmounting: set[threading.Thread] = set()
        self._listener = socket.socket(socket.AF_UNIX)
        device = mount.device if mount else ""
        self._listener.bind(f"\0{PREFIX}{device}/{secrets.token_hex(8)}")
        self._listener.listen()
        threading.Thread(target=self._accept, name="control", daemon=True).start()

    def stop_work(self) -> None:
        """Interrupt running work and refuse more, as the pool is about to close."""
        self._closing = True
        while self._working:
            with suppress(KeyError):  # The last one has just ended.
                self._working.pop().join()

    def close(self) -> None:
        self.stop_work()
        for thread in list(self._unmounting):
            thread.join(_TIMEOUT)
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self) -> None:
        while True:
            try:
                connection, _ = self._listener.accept()
            except OSError as error:
                if self._closing:
                    return
                log.error("the control socket cannot accept: %s", error.strerror)
                time.sleep(1)
                continue
            connection.settimeout(_TIMEOUT)
            if messages.peer(connection)[1] in (0, os.geteuid()):
                threading.Thread(target=self._serve, args=(connection,), daemon=True).start()
                continue
            with connection, suppress(OSError):
                refusal = "only root and the user who mounted the pool may do this; use sudo"
                messages.send(connection, Failed(refusal, 1))

    def _greeting(self) -> Greeting:
        queues = self._pool.disks.queues.values()
        disks = tuple(os.fsencode(queue.disk.path) for queue in queues)
        if not (mount := self._mount):
            return Greeting(disks, b"", "", self._closing)
        device = mount.device if mount.is_connected() else ""
        return Greeting(disks, os.fsencode(mount.mountpoint), device, self._closing)

    def _serve(self, connection: socket.socket) -> None:
        try:
            # A client that only wanted the greeting hangs up, and has nothing more to hear.
            with connection, suppress(ConnectionError, TimeoutError):
                messages.send(connection, self._greeting())
                messages.send(connection, self._answer(connection))
        finally:
            self._working.discard(threading.current_thread())

    def _answer(self, connection: socket.socket) -> Done | Failed:
        try:
            call = messages.receive(connection, messages.CALLS, messages.MAX_CALL)
        except messages.GarbledError as error:
            cause = printable(str(error)[:200])
            return Failed(f"the request was not understood ({cause}); remount after an upgrade", 1)
        if not self._mount and not isinstance(call, Look):
            return Failed("another radonfs command is working on the pool; wait for it", 1)
        if isinstance(call, Unmount):
            assert self._mount
            self._unmounting.add(threading.current_thread())
            return _attempt(self._mount.unmount)
        self._working.add(threading.current_thread())
        if self._closing:
            return Failed("the pool is being unmounted; try again on its disks", 1)
        return self._oversee(call, connection)

    def _oversee(self, request: Request, connection: socket.socket) -> Done | Failed:
        """The work has a thread of its own, so that its client hears from us while it waits."""
        answers: list[Done | Failed] = []
        progress, wanted = Progress(0, 0), True

        def report(task: Task) -> None:
            nonlocal progress
            progress = Progress(task.done, task.total)
            if self._closing or not wanted:
                raise StoppedError(task.name)

        def work() -> None:
            answers.append(_attempt(lambda: execute(self._pool, request, report)))
            self._working.discard(worker)

        worker = threading.Thread(target=work, name="command", daemon=True)
        worker.start()
        self._working.add(worker)
        disks, moved_at, sent = self._pool.disks, time.monotonic(), progress
        try:
            while True:
                worker.join(_PROGRESS_EVERY)
                if answers:
                    return answers[0]
                if progress != sent or not disks.waiting or isinstance(request, Look):
                    moved_at = time.monotonic()
                if time.monotonic() - moved_at > _GRACE + 2 * disks.deadline:
                    return Failed(_WAITING, 1)
                messages.send(connection, sent := progress)
        finally:
            wanted = False
            if answers:
                self._working.discard(worker)


def _attempt(call: Callable[[], Outcome | None]) -> Done | Failed:
    try:
        return Done(call())
    except RadonError as error:
        return Failed(str(error), error.exit_code)
    except Exception as error:
        log.exception("a control request met a bug")
        return Failed(f"the daemon met a bug ({printable(repr(error))}); see its log", 1)
