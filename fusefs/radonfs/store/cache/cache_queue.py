"""Makes all calls on the cache's folder, on threads of its own, so that a hang holds only those."""

import logging
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial

from radonfs.disks.disk import NO_ROOM
from radonfs.disks.workers import Readers, Writer
from radonfs.store.cache.eviction import Contents
from radonfs.store.cache.folder import Folder
from radonfs.store.cache.keys import is_page, shard_of

log = logging.getLogger(__name__)

# A cache that is silent for so long is passed over, until it answers.
DEADLINE = 2.0
_READERS = 3
_MOST_PENDING = 64 << 20
_FREED_WHEN_FULL = 4


class Lookup:
    """Reads on their way. What is `found` has not been checked."""

    def __init__(self) -> None:
        self.found: dict[str, bytes] = {}
        self._gate = threading.Lock()
        self._gate.acquire()

    def finish(self) -> None:
        self._gate.release()

    def wait(self, patience: float) -> bool:
        if done := self._gate.acquire(timeout=patience):
            self._gate.release()
        return done


class CacheQueue:
    """Any thread may call it, and only `drain` waits. It raises no error of the folder's.

    `trouble` is why the last write failed, if it did. `gaps` goes up whenever copies may have
    gone missing. Without `threads`, each call on the folder is made at once.
    """

    def __init__(self, folder: Folder, size: int, *, threads: bool) -> None:
        self._folder, self._size = folder, size
        self.trouble: str | None = None
        self.gaps, self.last_read = 0, 0.0
        self._changed = threading.Condition()
        self._contents, self._scanned, self._size_is_known = Contents(size), False, False
        self._scan_due, self._working, self._stopped = True, False, False
        # None stands for a deletion.
        self._pending = OrderedDict[str, bytes | None]()
        self._pending_bytes = 0
        self._dead_shards: set[str] = set()
        self._answered_at = 0.0
        self._logged: set[int | None] = set()
        self._readers = Readers(_READERS) if threads else None
        self._writer = Writer() if threads else None
        with self._changed:
            self._ring()

    def has(self, key: str) -> bool:
        with self._changed:
            return bool(self._pending.get(key, key in self._contents))

    def may_have(self, key: str) -> bool:
        """A large cache takes a while to list, and is of use meanwhile."""
        return self.has(key) or not (self._scanned or key in self._pending)

    def pages(self) -> set[str]:
        with self._changed:
            return set(self._contents.pages)

    @property
    def room_for_pages(self) -> int:
        return self._contents.room_for_pages

    @property
    def is_hung(self) -> bool:
        began = self._readers.busy_since if self._readers else []
        return any(at and time.monotonic() - at >= DEADLINE / 2 for at in began)

    def get(self, keys: Sequence[str]) -> Lookup:
        lookup = Lookup()
        if self._readers:
            self._readers.submit(partial(self._read, keys, lookup))
        else:
            self._read(keys, lookup)
        return lookup

    def _read(self, keys: Sequence[str], lookup: Lookup) -> None:
        began = time.monotonic()
        with self._changed:
            found = {key: content for key in keys if (content := self._pending.get(key))}
        stored = [key for key in keys if key not in found]
        try:
            contents = self._folder.read(stored) if stored else []
        except OSError as error:
            self._log(error)
            contents = [b""] * len(stored)
        with self._changed:
            for key, content in zip(stored, contents, strict=True):
                if content is not None:
                    found[key] = content
                    self._contents.touch(key)
                elif key in self._contents and key not in self._pending:
                    # Somebody is deleting files, and will hardly stop at one.
                    self._contents.remove(key)
                    self._scan_due = True
                    self._ring()
        lookup.found, self.last_read = found, time.monotonic() - began
        lookup.finish()

    def put(self, key: str, content: bytes) -> None:
        """It is dropped if the folder is too far behind."""
        with self._changed:
            if self._pending_bytes + len(content) > _MOST_PENDING:
                self.gaps += 1
            elif not self.has(key):
                self._pending[key] = content
                self._pending_bytes += len(content)
                self._ring()

    def discard(self, keys: Iterable[str]) -> None:
        with self._changed:
            for key in keys:
                self._pending_bytes -= len(self._pending.pop(key, None) or b"")
                if key in self._contents:
                    self._pending[key] = None
            self._ring()

    def discard_shards(self, names: Collection[str]) -> None:
        with self._changed:
            self._dead_shards.update(names)
            self._ring()

    def drain(self, patience: float) -> bool:
        """Wait until all is written. False if `patience` ends first, or the folder hangs."""
        until = time.monotonic() + patience
        with self._changed:
            while self._working:
                # Listing is one call, however long it takes.
                limit = min(until, self._answered_at + DEADLINE) if self._scanned else until
                if (left := limit - time.monotonic()) <= 0:
                    return False
                self._changed.wait(min(left, DEADLINE))
        return True

    def stop(self) -> None:
        self._stopped = True
        if self._readers and self._writer:
            self._readers.stop()
            self._writer.stop()

    def _ring(self) -> None:
        if not (self._working or self._stopped):
            self._working, self._answered_at = True, time.monotonic()
            if self._writer:
                self._writer.submit(self._work)
            else:
                self._work()

    def _work(self) -> None:
        while step := self._next_step():
            try:
                step()
            except OSError as error:
                self.trouble, self.gaps = error.strerror or str(error), self.gaps + 1
                self._log(error)

    def _next_step(self) -> Callable[[], None] | None:
        with self._changed:
            self._answered_at = time.monotonic()
            if not self._stopped:
                if self._scan_due:
                    return self._scan
                if self._pending:
                    return partial(self._store, *next(iter(self._pending.items())))
                if self._dead_shards:
                    return self._drop_dead_blocks
            self._working = False
            self._changed.notify_all()
            return None

    def _log(self, error: OSError) -> None:
        if error.errno not in self._logged:
            self._logged.add(error.errno)
            log.warning("the cache fails, so drives may wake more often: %s", error.strerror)

    def _scan(self) -> None:
        contents, self._size_is_known = Contents(self._size), False
        try:
            contents, self._size_is_known = Contents(self._size, self._folder.scan()), True
        finally:
            with self._changed:
                if not self._size_is_known:
                    self._pending.clear()
                    self._pending_bytes = 0
                self._contents, self._scanned, self._scan_due = contents, True, False
                self._answered_at, self.gaps = time.monotonic(), self.gaps + 1
        self._make_room(0, pages_too=True)

    def _store(self, key: str, content: bytes | None) -> None:
        try:
            if not self._size_is_known:
                self._scan()
            if key in self._contents:
                self._delete(key)
            if content and self._make_room(len(content), pages_too=is_page(key)):
                self._write(key, content)
        finally:
            with self._changed:
                if key in self._pending:
                    if self._pending[key] is content:
                        self._pending_bytes -= len(self._pending.pop(key) or b"")
                elif key in self._contents:  # It was discarded while it was being written.
                    self._pending[key] = None

    def _write(self, key: str, content: bytes) -> None:
        try:
            self._folder.write(key, content)
        except OSError as error:
            if error.errno in NO_ROOM:
                for _ in range(_FREED_WHEN_FULL):
                    self._evict(pages_too=False)
            elif isinstance(error, FileNotFoundError | FileExistsError):
                self._scan()
                self._delete(key)
                if not self._make_room(len(content), pages_too=is_page(key)):
                    return
            else:
                raise
            self._folder.write(key, content)
        with self._changed:
            self._contents.add(key, len(content))
            self.trouble = None

    def _make_room(self, length: int, *, pages_too: bool) -> bool:
        while not self._contents.fits(length):
            if self._stopped or not self._evict(pages_too=pages_too):
                return False
        return True

    def _evict(self, *, pages_too: bool) -> bool:
        with self._changed:
            victim = self._contents.victim(pages_too=pages_too)
        if victim:
            self._delete(victim)
        return bool(victim)

    def _delete(self, key: str) -> None:
        self._folder.delete(key)
        with self._changed:
            self._contents.remove(key)
            self._answered_at = time.monotonic()

    def _drop_dead_blocks(self) -> None:
        with self._changed:
            dead, self._dead_shards = self._dead_shards, set()
            keys = list(self._contents.blocks)
        self.discard([key for key in keys if shard_of(key) in dead])
