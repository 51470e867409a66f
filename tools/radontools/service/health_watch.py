"""Watches a mounted pool's health, and has each change logged and told."""

import logging
import threading
import time

from radonfs.errors import RadonError
from radonfs.pool.health import look, status
from radonfs.pool.pool import Pool
from radonfs.pool.status import Status
from radontools.service.alerts import Alert, AlertSender, Known, news

log = logging.getLogger(__name__)

SETTLE_SECONDS = 1.0
RETRY_SECONDS = 600.0
_KEPT = 10


class HealthWatch:
    """Has a thread of its own, so that a slow alert command holds nothing up."""

    def __init__(self, pool: Pool, sender: AlertSender) -> None:
        self._pool, self._sender = pool, sender
        self._told = sender.recall()
        self._seen = self._told or Known(scrub=pool.store.root.last_scrub)
        # An alert that failed is tried again in full, even if the pool has recovered by then.
        self._undelivered: list[Alert] = []
        self._retry_at = 0.0
        self._stirred, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._watch, name="health", daemon=True)

    def __enter__(self) -> None:
        self._pool.store.troubled.connect(self._stirred.set)
        self._pool.store.committed.connect(self._stirred.set)
        self._stirred.set()
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._stirred.set()
        self._thread.join()

    def _watch(self) -> None:
        last = False
        while not last:
            self._stirred.wait(RETRY_SECONDS if self._undelivered else None)
            self._stopping.wait(SETTLE_SECONDS / 2)
            self._stirred.clear()
            last = self._stopping.is_set()
            try:
                self._look()
                self._tell()
            except Exception:
                log.exception("the pool's health could not be judged")

    def _known(self, found: Status) -> tuple[Known, Status]:
        return Known.of(
            found, meant_read_only=self._pool.protected, was_full=self._seen.full
        ), found

    def _look(self) -> None:
        now, found = self._known(status(self._pool))
        if news(self._seen, now, found):
            # One failure shows in steps, such as bad blocks and then a missing disk.
            self._stopping.wait(SETTLE_SECONDS)
            now, found = self._known(look(self._pool))
        if alert := news(self._seen, now, found):
            quiet = alert.state == "healthy" and alert.event == "state" and not now.read_only
            log.log(logging.INFO if quiet else logging.WARNING, "%s", alert.summary)
            self._undelivered = [*self._undelivered[-_KEPT:], alert]
            self._retry_at = 0.0
        self._seen = now

    def _tell(self) -> None:
        if time.monotonic() < self._retry_at:
            return
        try:
            while self._undelivered:
                self._sender.deliver(self._undelivered[0])
                del self._undelivered[0]
        except RadonError as error:
            log.error("%s", error)
            self._retry_at = time.monotonic() + RETRY_SECONDS
            return
        if self._told != self._seen:
            self._told = self._seen
            self._sender.note(self._seen)
