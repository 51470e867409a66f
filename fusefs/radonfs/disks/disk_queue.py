"""Runs one disk's calls on worker threads, and lets go of a disk that errs or stalls."""

import errno
import logging
import threading
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import TypeVar

from radonfs.disks.disk import LABELS, NO_ROOM, ROOTS, Disk
from radonfs.disks.job import TICK, Job
from radonfs.disks.latency import Latency
from radonfs.disks.mountinfo import MountEntry
from radonfs.disks.runtime import Runtime
from radonfs.disks.watchdog import Watchdog
from radonfs.disks.workers import Readers, Writer
from radonfs.format.blocks import Bytes
from radonfs.format.records import PAGE
from radonfs.text import printable

log = logging.getLogger(__name__)

T = TypeVar("T")
Span = tuple[str, int, int]
"""A file's name, an offset and a length."""

_READERS = 2
# A drive that was answering and then says nothing for so long is retrying a sector.
_STUCK_AFTER = 1.0


class NotCreatedError(OSError):
    """There was no room to create the file, which must not pass for its having vanished."""


class DiskQueue:
    """The way to one disk, until it fails: one that comes back gets a new queue.

    Changes run one at a time, in order, and reads overtake them. Callers bound the queues, by
    the bytes that await a commit and by the read-ahead.
    """

    def __init__(self, path: str, runtime: Runtime, watchdog: Watchdog | None = None) -> None:
        self.disk = runtime.open_disk(path)
        self.readable = self.writable = True
        self.gone = self.overdue = self.slow = self._stuck = self._closing = False
        # Whoever finds it unreadable before its pool has been told must not take it for lost.
        self.is_leaving = False
        self.fault = ""
        self.left_at = 0.0
        self.errors = 0
        self.bytes_submitted = self.bytes_written = self.bytes_read = 0
        self.latency = Latency()
        self.clock = runtime.clock
        self.released = threading.Event()
        self.writer = Writer() if runtime.threads else None
        self._readers = Readers(_READERS) if runtime.threads else None
        self._streamer = Readers(1) if runtime.threads else None
        self._glancer = Readers(1) if runtime.threads else None
        self._on_fault: Callable[[DiskQueue], None] | None = None
        self._uncreated: set[str] = set()
        self._lock = threading.Lock()
        self._watchdog = watchdog or Watchdog(runtime.deadline)
        self._watchdog.add(self)

    def enlist(self, on_fault: Callable[["DiskQueue"], None]) -> None:
        """Make it a pool's. Until then, an error is only its caller's business."""
        self._on_fault = on_fault

    @property
    def name(self) -> str:
        return printable(self.disk.path)

    def ask(self, call: Callable[[Disk], T]) -> Job[T]:
        """Start a call that changes nothing."""
        return self._submit(self._readers, call, changes=False)

    def ask_in_turn(self, call: Callable[[Disk], T]) -> Job[T]:
        """Likewise for long reads, which side by side would make a drive seek back and forth."""
        return self._submit(self._streamer, call, changes=False)

    def glance(self, call: Callable[[Disk], T]) -> Job[T]:
        """Start a call that needs no drive, and so must not queue behind those that do."""
        return self._submit(self._glancer, call, changes=False)

    def change(self, call: Callable[[Disk], T]) -> Job[T]:
        """Queue a call that changes the disk."""
        return self._submit(self.writer, call, changes=True)

    def write(
        self, name: str, offset: int, buffers: Sequence[Bytes], *, create: bool = False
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
        def call(disk: Disk) -> None:
            with suppress(FileNotFoundError):  # The disk was away when it was made.
                disk.shrink(name, length)

        return self.change(call)

    def delete(self, name: str) -> Job[None]:
        return self.change(lambda disk: disk.delete(name))

    def hint(self, spans: Iterable[Span]) -> None:
        """Have the kernel read ahead. A read of the same bytes reports any trouble."""

        def call(disk: Disk) -> None:
            for name, offset, length in spans:
                self.latency.expect_hinted(name, length)
                with suppress(OSError):
                    disk.hint(name, offset, length)

        self.ask_in_turn(call)

    def probe(self) -> Job[None]:
        """Read from the medium, which wakes the drive, and shows whether it is dead."""
        return self.ask(_touch_medium)

    def _submit(
        self, workers: Readers | Writer | None, call: Callable[[Disk], T], *, changes: bool
    ) -> Job[T]:
        def run() -> T:
            if not (self.writable if changes else self.readable):
                raise OSError(errno.EIO, self.fault)
            began = time.monotonic()
            try:
                return call(self.disk)
            except OSError as error:
                self.judge(error, changes)
                raise
            finally:
                self._watchdog.note_answer(began)

        job = Job(self, run)
        with self._lock:  # Workers that have been stopped would never take it.
            if workers and (self.writable if changes else self.readable):
                workers.submit(job.run)
                return job
        job.run()
        return job

    def timed(self, read: Callable[[], T], expected: float) -> T:
        """Make a read from within a job, and learn from how long it takes."""
        began = self.clock()
        found = read()
        self.latency.note(began, self.clock(), expected)
        self._stuck = False
        if self.slow or self.latency.last > expected:
            peers = (queue.latency for queue in self._watchdog.queues if queue is not self)
            was, self.slow = self.slow, self.latency.is_slow(peers)
            if self.slow and not was:
                log.warning("disk %s is slow, so reads go around it", self.name)
        return found

    @property
    def avoided(self) -> bool:
        """Tell whether decoding from the other disks beats reading this one."""
        return self.slow or self._stuck or self.overdue or not self.writable

    @property
    def reading_for(self) -> float:
        """Give the age of the oldest unanswered read."""
        lanes, now = filter(None, (self._readers, self._streamer)), time.monotonic()
        return now - min((at for lane in lanes for at in lane.busy_since if at), default=now)

    @property
    def busy_since(self) -> float | None:
        starts = [self.writer.busy_since] if self.writer else []
        for readers in filter(None, (self._readers, self._streamer, self._glancer)):
            starts += readers.busy_since
        return min(filter(None, starts), default=None)

    def attend(self) -> None:
        """Called by whoever has waited a while for the disk."""
        if (silence := self.reading_for) > _STUCK_AFTER:
            # The first read after a silence may be waking the drive, and must not wake others.
            self._stuck = self.latency.is_awake(self.clock() - silence) and (
                self.clock() - self.latency.answered_at > _STUCK_AFTER
            )
        self._watchdog.check()

    def time_out(self, silence: float) -> None:
        fault = f"it gave no answer in {self._watchdog.deadline:g} seconds"
        self.drop(fault, readable=False, ago=silence)

    def judge(self, error: OSError, changes: bool) -> None:
        """Decide what an error says about the disk. Runs on the thread that met it."""
        if error.errno in NO_ROOM or self._on_fault is None:
            return
        try:
            self.disk.check()
            if not changes and not isinstance(error, FileNotFoundError):
                _touch_medium(self.disk)
        except OSError as absence:
            self._drop_for(absence, readable=False)
        else:
            # A bad sector is one block's trouble. A failed write or sync is never retried.
            if changes:
                self.drop(f"a write failed: {error.strerror}", readable=True)

    def check_kernel(self, mounts: list[MountEntry]) -> None:
        """Act on what the kernel knows. This never waits, and wakes nothing."""
        try:
            # A drive that gives cause for doubt is in use, and so awake.
            if self.disk.check_kernel(mounts):
                self.probe()
        except OSError as error:
            self._drop_for(error, readable=not isinstance(error, FileNotFoundError))

    def _drop_for(self, error: OSError, *, readable: bool) -> None:
        if self.readable:
            self.gone = isinstance(error, FileNotFoundError)
        self.drop("it has vanished" if self.gone else str(error.strerror), readable=readable)

    def drop(self, fault: str, *, readable: bool, ago: float = 0) -> None:
        """Stop writing to the disk, and perhaps reading from it, and hold nothing open on it."""
        first = self.writable
        if first or (self.readable and not readable):
            self.fault = fault
            if first:
                self.errors, self.left_at = self.errors + 1, self.clock() - ago
            self.is_leaving = self._on_fault is not None
            self.writable, self.readable = False, readable
            if self._on_fault:
                self._on_fault(self)
            self.is_leaving = False
            self._let_go()

    def _let_go(self) -> None:
        """The files are closed after the queued changes: if one hangs, when it ends."""
        with self._lock:
            if not self._closing:
                self._closing = True
                if self.writer:
                    self.writer.submit(self._close_disk)
                    self.writer.stop()
                else:
                    self._close_disk()
            ending = [] if self.readable else [self._readers, self._streamer, self._glancer]
            if ending:
                self._readers = self._streamer = self._glancer = None
        if ending:
            for readers in filter(None, ending):
                readers.stop()
            self._watchdog.discard(self)

    def _close_disk(self) -> None:
        try:
            self.disk.close()
        except OSError as error:
            log.info("closing %s: %s", self.name, error.strerror)
        self.released.set()

    def abandon(self) -> None:
        """Let go of the disk, without waiting and without calling that a fault."""
        self.fault = self.fault or "it is closed"
        self.readable = self.writable = False
        self._let_go()

    def close(self) -> None:
        close_all([self])


def close_all(queues: Iterable[DiskQueue]) -> None:
    """Finish queued changes and unlock the disks, but for those that hang."""
    closing = [(queue, queue.change(lambda _: None)) for queue in queues]
    for queue, job in closing:
        while queue.writable and not queue.overdue and not job.wait(2 * TICK):
            pass
        queue.abandon()
    until = time.monotonic() + 4 * TICK
    for queue, _ in closing:
        queue.released.wait(max(until - time.monotonic(), 0))


def _touch_medium(disk: Disk) -> None:
    """Raise unless at least one of the files that every disk has can be read."""
    for name in LABELS:
        try:
            disk.read(name, 0, PAGE, fresh=True)
            return
        except OSError:
            continue
    disk.read(ROOTS, 0, PAGE, fresh=True)
