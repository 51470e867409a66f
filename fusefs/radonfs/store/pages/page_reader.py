"""Reads a page of the catalog from whichever of its copies is intact and answers."""

import errno
import logging
import threading
from collections.abc import Callable, Iterable

from xxhash import xxh3_64_intdigest

from radonfs.disks.disk_queue import DiskQueue, Span
from radonfs.disks.disk_set import DiskSet
from radonfs.disks.job import TICK, Job
from radonfs.format.page_map import Entry
from radonfs.format.records import PAGE, PageFile
from radonfs.signals import Signal
from radonfs.waiting import wait_for

log = logging.getLogger(__name__)

KEPT = 2048
# After so long a drive is asleep or in trouble, and the other copies are asked all at once.
_PATIENCE = 0.25


def read_slots(queue: DiskQueue, file: PageFile, slot: int, count: int, fresh: bool) -> Job[bytes]:
    return queue.ask(lambda d: bytes(d.read(file.name, slot * PAGE, count * PAGE, fresh=fresh)))


def is_intact(page: bytes, entry: Entry) -> bool:
    return len(page) == PAGE and xxh3_64_intdigest(page) == entry.checksum


class PageReader:
    """`damaged` has the serials of the files in which a bad copy was met."""

    def __init__(self, disks: DiskSet, troubled: Signal) -> None:
        self._disks, self._troubled = disks, troubled
        self.damaged: set[int] = set()
        self._fetched: dict[Entry, bytes] = {}
        self._lock = threading.Lock()

    def read(self, file: PageFile, entry: Entry, is_current: Callable[[], bool]) -> bytes:
        """A commit may move the page while it is awaited, after which it `is_current` no more."""
        while not (page := self._fetched.get(entry) or self._peek(file, entry)):
            wait_for(lambda: self._fetch(file, entry, is_current))
        return page

    def hint(self, pages: Iterable[tuple[PageFile, Entry]]) -> None:
        """Asked for many pages at once, a drive takes them in the order that suits it."""
        spans: dict[DiskQueue, list[Span]] = {}
        for file, entry in pages:
            for queue in self._copies(file)[:1]:
                spans.setdefault(queue, []).append((file.name, entry.slot * PAGE, PAGE))
        for queue, own in spans.items():
            if len(own) > 1:
                queue.hint(own)

    def read_copy(
        self, file: PageFile, serial: int, entries: list[Entry], fresh: bool
    ) -> list[bytes | None]:
        if not (entries and (queue := self._disks.readable(serial))):
            return [None] * len(entries)
        first = entries[0].slot
        job = read_slots(queue, file, first, entries[-1].slot + 1 - first, fresh)
        if error := job.failure():
            if len(entries) == 1 or isinstance(error, FileNotFoundError):
                return [None] * len(entries)
            return [self.read_copy(file, serial, [entry], fresh)[0] for entry in entries]
        raw = job.result()
        pages = [raw[(e.slot - first) * PAGE : (e.slot - first + 1) * PAGE] for e in entries]
        return [p if is_intact(p, entry) else None for p, entry in zip(pages, entries, strict=True)]

    def _copies(self, file: PageFile) -> list[DiskQueue]:
        return list(filter(None, map(self._disks.readable, file.disks)))

    def _peek(self, file: PageFile, entry: Entry) -> bytes | None:
        """Handing a read to a thread costs many times what a page in the kernel's cache does."""
        for queue in self._copies(file):
            if is_intact(page := bytes(queue.disk.peek(file.name, entry.slot * PAGE, PAGE)), entry):
                return page
            if len(page) == PAGE:
                self._note_damage(queue, file)
        return None

    def keep(self, entry: Entry, page: bytes) -> None:
        with self._lock:
            self._fetched[entry] = page
            if len(self._fetched) > KEPT:
                del self._fetched[next(iter(self._fetched))]

    def _fetch(self, file: PageFile, entry: Entry, is_current: Callable[[], bool]) -> None:
        while True:
            changes = self._disks.changes
            if page := self._first_intact(file, entry, is_current):
                self.keep(entry, page)
                return
            if not is_current():
                return
            if not self._disks.await_return(file.disks, changes):
                raise OSError(errno.EIO, "no copy of a catalog page is readable")

    def _first_intact(
        self, file: PageFile, entry: Entry, is_current: Callable[[], bool]
    ) -> bytes | None:
        untried = sorted(self._copies(file), key=lambda q: (q.avoided, q.reading_for > _PATIENCE))
        jobs: list[Job[bytes]] = []
        while jobs or untried:
            if not jobs:
                jobs.append(read_slots(untried.pop(0), file, entry.slot, 1, fresh=False))
            if not jobs[0].wait(_PATIENCE if untried else TICK + TICK / 2):
                jobs += [read_slots(queue, file, entry.slot, 1, fresh=False) for queue in untried]
                untried = []
            for job in [job for job in jobs if job.wait(0)]:
                jobs.remove(job)
                if is_intact(page := job.outcome()[0] or b"", entry):
                    return page
                if is_current():
                    self._note_damage(job.queue, file)
        return None

    def _note_damage(self, queue: DiskQueue, file: PageFile) -> None:
        if self._disks.is_to_blame(queue) and file.serial not in self.damaged:
            log.warning("disk %s has a bad catalog page", queue.name)
            queue.errors += 1
            self.damaged.add(file.serial)
            self._troubled.send()
