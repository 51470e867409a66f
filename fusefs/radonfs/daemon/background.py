"""The background work of a mounted pool: timely commits, healing, and winning space back."""

import errno
import logging
import threading
import time

from radonfs.pool.pool import Pool
from radonfs.pool.progress import StoppedError, Task
from radonfs.upkeep.scrub.catalog_pages import check_pages, compact_pages
from radonfs.upkeep.scrub.scrub import scrub_segment
from radonfs.upkeep.scrub.stray_files import sweep

log = logging.getLogger(__name__)

COMMIT_INTERVAL = 2.0
_TIDY_INTERVAL = 1.0
_PAGES_PER_ROUND = 1024


def heal(pool: Pool, task: Task) -> None:
    """Repair the segments and page files in which reads have met damage."""
    store = pool.store
    for start in sorted(store.reader.damaged):
        segment = store.table.get(start)
        if not segment:
            store.reader.damaged.discard(start)
        elif not segment.flaws and (
            repaired := scrub_segment(pool, segment, task, repair=True).repaired_blocks
        ):
            log.warning("repaired %d bad blocks that a read had met", repaired)
    for serial in sorted(store.pager.damaged):
        if file := store.pager.files.get(serial):
            findings = check_pages(store, pool.committer, file, repair=True)
            if findings.damaged_blocks > findings.repaired_blocks:
                continue
        store.pager.damaged.discard(serial)


def tidy(pool: Pool, task: Task, *, idle: bool) -> bool:
    """Do one round of upkeep. Tells whether there may be more to do."""
    store = pool.store
    heal(pool, task)
    store.space.restore_ballast()
    busy = pool.compactor.compact(task, idle=idle)
    if idle:
        with store.lock:
            store.check_writable()
            busy |= pool.catalog.database.shrink(_PAGES_PER_ROUND // 4)
    if busy:
        pool.committer.commit()
    return compact_pages(store, pool.committer, idle=idle, most=_PAGES_PER_ROUND) or busy


class Background:
    """Two threads, both asleep while nothing changes, so that an idle pool does no I/O."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._changed, self._due = threading.Event(), threading.Event()
        self._untidy, self._stopping = threading.Event(), threading.Event()
        self._task = Task("upkeep")
        self._changed_at = 0.0
        self._swept: set[object] = set()
        self._threads = [
            threading.Thread(target=self._commit_loop, name="commit", daemon=True),
            threading.Thread(target=self._tidy_loop, name="tidy", daemon=True),
        ]

    def __enter__(self) -> "Background":
        pool = self._pool
        pool.catalog.on_change = self._note_change
        pool.committer.on_commit = self._untidy.set
        pool.store.on_trouble = self._note_trouble
        for thread in self._threads:
            thread.start()
        self._note_trouble()
        return self

    def __exit__(self, *_: object) -> None:
        self._task.stopped = True
        for event in (self._stopping, self._changed, self._due, self._untidy):
            event.set()
        for thread in self._threads:
            thread.join()

    def _note_change(self) -> None:
        if threading.current_thread() not in self._threads:
            self._changed_at = time.monotonic()
        if not self._changed.is_set():
            self._changed.set()
        if not self._due.is_set() and self._pool.admission.commit_is_due:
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
                    pool.committer.commit()
            except OSError as error:
                log.error("a commit failed: %s", error.strerror)
                if error.errno == errno.ENOSPC:
                    self._changed.set()
                    self._stopping.wait(COMMIT_INTERVAL)
            if not pool.admission.commit_is_due or not pool.writable:
                self._due.clear()

    def _tidy_loop(self) -> None:
        pool, more = self._pool, False
        while not self._stopping.is_set() and (more or self._untidy.wait()):
            self._untidy.clear()
            if self._stopping.wait(_TIDY_INTERVAL / 50 if more else _TIDY_INTERVAL):
                return
            idle, more = time.monotonic() - self._changed_at >= _TIDY_INTERVAL, False
            try:
                for watcher in pool.watchers:
                    watcher()
                if pool.writable:
                    self._sweep_new_disks()
                    more = tidy(pool, self._task, idle=idle)
                    if not idle:
                        self._untidy.set()
            except StoppedError:
                return
            except OSError as error:
                log.error("background upkeep has to wait: %s", error.strerror)
            except Exception:
                log.exception("background upkeep failed")

    def _sweep_new_disks(self) -> None:
        queues = set(self._pool.store.disks.working().values())
        if not queues <= self._swept:
            sweep(self._pool)
            self._swept = {*queues}
