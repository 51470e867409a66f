"""One call to a disk, and waiting for it."""

import errno
import threading
import time
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

from radonfs.disks.disk import NO_ROOM
from radonfs.waiting import this_thread

if TYPE_CHECKING:
    from radonfs.disks.disk_queue import DiskQueue

T = TypeVar("T")

TICK = 0.05


class Job(Generic[T]):
    """On its way, or `done` with a result or an `error`."""

    __slots__ = ("_call", "_gate", "_value", "done", "error", "queue")

    def __init__(self, queue: "DiskQueue", call: Callable[[], T]) -> None:
        self.done = False
        self.error: Exception | None = None
        self.queue = queue
        self._call: Callable[[], T] | None = call
        self._value: T | None = None
        self._gate = threading.Lock()
        self._gate.acquire()

    def run(self) -> None:
        call, self._call = self._call, None
        assert call is not None
        try:
            self._value = call()
        except OSError as error:
            self.error = error.with_traceback(None)
        except Exception as error:  # A bug: it belongs to whoever waits for the result.
            self.error = error
        self.done = True
        self._gate.release()

    def wait(self, patience: float | None = None) -> bool:
        """Wait until the job ends or the disk is given up; False if `patience` ends first."""
        assert patience is not None or this_thread.may_wait, "this thread must not await a disk"
        until = None if patience is None else time.monotonic() + patience
        while not self.done:
            if not self.queue.readable:
                self.error = OSError(errno.EIO, self.queue.fault)
                break
            tick = TICK if until is None else min(TICK, until - time.monotonic())
            if tick <= 0:
                return False
            if self._gate.acquire(timeout=tick):
                self._gate.release()
            elif tick == TICK:
                self.queue.attend()
        return True

    def failure(self) -> OSError | None:
        """Wait, and give the disk's error if there was one."""
        self.wait()
        return self.outcome()[1]

    def outcome(self) -> tuple[T | None, OSError | None]:
        """Give the result so far, or the disk's error, without waiting."""
        if self.error is None:
            return self._value, None
        if isinstance(self.error, OSError):
            return None, self.error
        raise self.error

    @property
    def out_of_room(self) -> bool:
        return isinstance(self.error, OSError) and self.error.errno in NO_ROOM

    def result(self) -> T:
        if error := self.failure():
            raise error
        return cast(T, self._value)


def failures(jobs: Iterable[Job[Any]]) -> list[Job[Any]]:
    """Wait for all the jobs, and give those that failed."""
    return [job for job in jobs if job.failure()]


def all_done(jobs: Iterable[Job[Any]], patience: float) -> bool:
    """Wait for the jobs for so long in all, and tell whether that was enough."""
    until = time.monotonic() + patience
    return all(job.wait(max(until - time.monotonic(), 0)) for job in jobs)
