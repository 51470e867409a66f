"""Runs one disk's calls on worker threads, and gives up on a disk that errs or stalls."""

import errno
import logging
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Generic, TypeVar, cast

from radonfs.disks.disk import NO_ROOM, Bytes, Disk
from radonfs.disks.runtime import Runtime
from radonfs.disks.workers import Readers, Writer
from radonfs.text import printable

log = logging.getLogger(__name__)

T = TypeVar("T")

_TICK = 0.05


class NotCreatedError(OSError):
    """There was no room to create the file, which must not pass for its having vanished."""


class Job(Generic[T]):
    """One call to a disk, on its way or finished."""

    __slots__ = ("_call", "_gate", "_value", "changes", "done", "error", "queue")

    def __init__(self, queue: "DiskQueue", call: Callable[[Disk], T], changes: bool) -> None:
        self.queue = queue
        self.changes = changes
        self.done = False
        self.error: Exception | None = None
        self._call: Callable[[Disk], T] | None = call
        self._value: T | None = None
        self._gate = threading.Lock()
        self._gate.acquire()

    def run(self) -> None:
        queue, call, self._call = self.queue, self._call, None
        assert call is not None
        try:
            if queue.writable if self.changes else queue.readable:
                self._value = call(queue.disk)
            else:
                self.error = OSError(errno.EIO, queue.fault)
        except OSError as error:
            self.error = error.with_traceback(None)
            queue.judge(error, self.changes)
        except Exception as error:  # A bug: it belongs to whoever waits for the result.
            self.error = error
        self.done = True
        self._gate.release()

    def wait(self, patience: float | None = None) -> bool:
        """Wait until the job ends or the disk is given up; False if `patience` ends first."""
        ticks = 0
        if not self.done and self.changes and (writer := self.queue.writer):
            writer.release()
        while not self.done:
            if not self.queue.readable:
                self.error = OSError(errno.EIO, self.queue.fault)
                break
            tick = _TICK if patience is None else min(_TICK, patience - ticks * _TICK)
            if tick <= 0:
                return False
            if self._gate.acquire(timeout=tick):
                self._gate.release()
                break
            ticks += 1
            # Not on the first tick: it may be this process that was stopped, not the disk.
            if ticks > 1:
                self.queue.check_deadline()
        return True

    def failure(self) -> OSError | None:
        """Wait, and give the disk's error if there was one."""
        self.wait()
        if self.error is None or isinstance(self.error, OSError):
            return self.error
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


class DiskQueue:
    """The way to one disk. Changes run one at a time, in order; reads overtake them.

    Callers bound the queues: by the bytes that await a commit, and by the read-ahead.
    """

    def __init__(self, path: str, runtime: Runtime) -> None:
        self.disk = runtime.open_disk(path)
        self.readable = self.writable = True
        self.gone = False
        self.fault = ""
        self.errors = 0
        self.on_fault: Callable[[DiskQueue], None] | None = None
        self.bytes_submitted = self.bytes_written = self.bytes_read = 0
        self.deadline = runtime.deadline
        self._uncreated: set[str] = set()
        self._readers = Readers() if runtime.threads else None
        self.writer = Writer() if runtime.threads else None

    @property
    def name(self) -> str:
        return printable(self.disk.path)

    def ask(self, call: Callable[[Disk], T]) -> Job[T]:
        """Start a call that changes nothing."""
        return self._submit(Job(self, call, changes=False))

    def change(self, call: Callable[[Disk], T]) -> Job[T]:
        """Queue a call that changes the disk."""
        return self._submit(Job(self, call, changes=True))

    def write(
        self,
        name: str,
        offset: int,
        buffers: Sequence[Bytes],
        *,
        create: bool = False,
    ) -> Job[None]:
        size = sum(map(len, buffers))
        self.bytes_submitted += size

        def call(disk: Disk) -> None:
            try:
                if create:
                    self._uncreated.add(name)
                    disk.create(name)
                    self._uncreated.discard(name)
                self._require(name)
                disk.write(name, offset, buffers)
            finally:
                self.bytes_written += size

        return self.change(call)

    def sync(self, name: str, *, new: bool) -> Job[None]:
        def call(disk: Disk) -> None:
            self._require(name)
            disk.sync(name)
            if new:
                disk.sync_name(name)

        return self.change(call)

    def _require(self, name: str) -> None:
        if name in self._uncreated:
            raise NotCreatedError(errno.ENOSPC, "No space left on device")

    def shrink(self, name: str, length: int) -> Job[None]:
        return self.change(lambda disk: disk.shrink(name, length))

    def delete(self, name: str) -> Job[None]:
        return self.change(lambda disk: disk.delete(name))

    def _submit(self, job: Job[T]) -> Job[T]:
        workers = self.writer if job.changes else self._readers
        if workers and self.readable:
            workers.submit(job.run)
        else:
            job.run()
        return job

    def judge(self, error: OSError, changes: bool) -> None:
        """Decide what an error says about the disk. Runs on the thread that met it."""
        if error.errno in NO_ROOM or self.on_fault is None:
            return
        try:
            self.disk.check()
        except OSError as absence:
            self.gone = isinstance(absence, FileNotFoundError)
            self.drop("it has vanished" if self.gone else str(absence.strerror), readable=False)
        else:
            # A bad sector is one block's trouble. A failed write or sync is never retried.
            if changes:
                self.drop(f"a write failed: {error.strerror}", readable=True)

    def check_deadline(self) -> None:
        limit = time.monotonic() - self.deadline
        readers, writer = self._readers, self.writer
        starts = [*readers.busy_since, writer.busy_since] if readers and writer else []
        if any(since is not None and since < limit for since in starts):
            self.drop(f"it gave no answer in {self.deadline:g} seconds", readable=False)

    def drop(self, fault: str, *, readable: bool) -> None:
        """Stop writing to the disk, and perhaps reading from it."""
        first = self.writable
        if first or (self.readable and not readable):
            self.fault = fault
            self.writable, self.readable = False, readable
            self.errors += first
            if self.on_fault:
                self.on_fault(self)

    def close(self) -> None:
        """Finish queued changes and unlock the disk, unless it hangs."""
        readers, writer, self._readers, self.writer = self._readers, self.writer, None, None
        closed = threading.Event()

        # Runs even on a disk that was given up, so that its lock goes when it answers again.
        def close_disk() -> None:
            try:
                self.disk.close()
            except OSError as error:
                log.info("closing %s: %s", self.name, error.strerror)
            closed.set()

        if readers and writer:
            writer.submit(close_disk)
            writer.stop()
            readers.stop()
            closed.wait(self.deadline if self.readable else _TICK * 4)
        else:
            close_disk()
        self.readable = self.writable = False
        self.fault = self.fault or "it is closed"
