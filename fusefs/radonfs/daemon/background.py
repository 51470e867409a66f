"""The background work of a mounted pool: timely commits, watching the disks, and upkeep."""

import errno
import logging
import threading
import time
from collections.abc import Callable
from contextlib import closing

from radonfs.control.dispatch import resume
from radonfs.disks.mountinfo import MountWatch
from radonfs.errors import RadonError
from radonfs.pool.pool import Pool
from radonfs.pool.progress import StoppedError, Task
from radonfs.upkeep.move.stray_files import sweep
from radonfs.upkeep.tidy import tidy

log = logging.getLogger(__name__)

COMMIT_INTERVAL = 2.0
_TIDY_INTERVAL = 1.0
_POLL_INTERVAL = 0.2
_KERNEL_INTERVAL = 5.0
_SCHEDULE_INTERVAL = 1.0


class Background:
    """While nothing changes, its threads do no I/O, so that the drives of an idle pool sleep."""

    def __init__(self, pool: Pool) -> None:
        self._pool, self._store = pool, pool.store
        self._changed, self._due = threading.Event(), threading.Event()
        self._untidy, self._stopping = threading.Event(), threading.Event()
        self._task = Task("upkeep", activity=lambda: pool.volume.files.requests)
        self._changed_at = 0.0
        self._own: set[int | None] = set()
        # Only a crash leaves files behind that no returning disk's catching up would find.
        self._swept = not pool.newest.holder
        loops = (self._commit_loop, self._tidy_loop, self._watch_disks, self._resume)
        self._threads = [
            threading.Thread(target=loop, daemon=True) for loop in (*loops, self._follow_schedule)
        ]

    def __enter__(self) -> "Background":
        self._store.changed.connect(self._note_change)
        self._store.committed.connect(self._untidy.set)
        self._store.troubled.connect(self._note_trouble)
        self._pool.disks.patient = True
        for thread in self._threads:
            thread.start()
        self._own = {thread.ident for thread in self._threads}
        self._note_trouble()
        return self

    def __exit__(self, *_: object) -> None:
        self._task.stopped, self._pool.disks.patient = True, False
        for event in (self._stopping, self._changed, self._due, self._untidy):
            event.set()
        for thread in self._threads:
            thread.join()

    def _note_change(self) -> None:
        if threading.get_ident() not in self._own:
            self._changed_at = time.monotonic()
        if not self._changed.is_set():
            self._changed.set()
        if not self._due.is_set() and self._store.admission.commit_is_due:
            self._due.set()

    def _note_trouble(self) -> None:
        self._changed.set()
        self._untidy.set()

    def _commit_loop(self) -> None:
        pool = self._pool
        while not self._stopping.is_set() and self._changed.wait():
            self._due.wait(COMMIT_INTERVAL)
            self._changed.clear()
            if self._stopping.is_set():
                return
            try:
                if pool.writable:
                    self._store.commit()
            except OSError as error:
                log.error("a commit failed: %s", error.strerror)
                if error.errno == errno.ENOSPC:
                    self._changed.set()
                    self._stopping.wait(COMMIT_INTERVAL)
            if not self._store.admission.commit_is_due or not pool.writable:
                self._due.clear()

    def _tidy_loop(self) -> None:
        more = False
        while not self._stopping.is_set() and (more or self._untidy.wait()):
            self._untidy.clear()
            if self._stopping.wait(_TIDY_INTERVAL / 50 if more else _TIDY_INTERVAL):
                return
            more = self._pool.writable and not self._pool.disks.waiting and _attempt(self._tidy)

    def _tidy(self) -> bool:
        idle = time.monotonic() - self._changed_at >= _TIDY_INTERVAL
        if not self._swept:
            sweep(self._pool)
            self._swept = True
        if not idle:
            self._untidy.set()
        return tidy(self._pool, self._task, idle=idle)

    def _watch_disks(self) -> None:
        disks, checked_at = self._pool.disks, time.monotonic()
        with closing(MountWatch()) as mounts:
            while not self._stopping.wait(_POLL_INTERVAL):
                _attempt(lambda: disks.poll(mounts_changed=mounts.has_changed()))
                if time.monotonic() - checked_at > _KERNEL_INTERVAL:
                    checked_at = time.monotonic()
                    _attempt(disks.check_kernel)

    def _follow_schedule(self) -> None:
        pool = self._pool
        while not self._stopping.is_set():
            if pool.writable and not pool.disks.waiting:
                _attempt(pool.schedule.attend)
            self._stopping.wait(_SCHEDULE_INTERVAL)

    def _resume(self) -> None:
        def report(task: Task) -> None:
            task.stopped |= self._stopping.is_set()

        _attempt(lambda: resume(self._pool, report))


def _attempt(work: Callable[[], bool | None]) -> bool:
    try:
        return bool(work())
    except StoppedError:
        pass
    except (OSError, RadonError) as error:
        log.error("background work has to wait: %s", getattr(error, "strerror", error))
    except Exception:
        log.exception("background work met a bug")
    return False
