"""Takes pages and blocks to the cache, and believes none that fails the pool's checksums."""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from xxhash import xxh3_64_intdigest

from radonfs.format.blocks import Block, trailer, verify
from radonfs.format.page_map import Entry
from radonfs.format.segment import Segment, Stripe
from radonfs.store.cache.cache_queue import DEADLINE, CacheQueue
from radonfs.store.cache.keys import block_key, page_key
from radonfs.waiting import WouldWaitError, this_thread, wait_for

T = TypeVar("T")
BlockPlace = tuple[Segment, Stripe, int]
"""A block's segment, stripe and shard."""

_PAGES_KEPT, _BLOCKS_KEPT = 1024, 64


class Copies:
    """May be used from any thread. One that must not wait gives a quick cache its `patience`."""

    def __init__(self, queue: CacheQueue, patience: float) -> None:
        self.queue, self._patience = queue, patience
        # What was fetched for a step that then starts over. An empty page stands for a miss.
        self._pages: dict[str, bytes] = {}
        # Neighbouring files share blocks.
        self._blocks: dict[str, Block] = {}
        self._lock = threading.Lock()

    def _remember(self, recent: dict[str, T], key: str, value: T, most: int) -> None:
        with self._lock:
            recent[key] = value
            if len(recent) > most:
                del recent[next(iter(recent))]

    def page(self, number: int, entry: Entry, from_disks: Callable[[], bytes]) -> bytes:
        key, queue = page_key(number, entry), self.queue
        if key not in self._pages and queue.may_have(key) and not queue.is_hung:
            wait_for(partial(self._fetch_page, key, entry))
        if not (page := self._pages.get(key)):
            page = from_disks()
            queue.put(key, page)
            with self._lock:
                self._pages.pop(key, None)
        return page

    def _fetch_page(self, key: str, entry: Entry) -> None:
        lookup = self.queue.get([key])
        lookup.wait(DEADLINE)
        page = lookup.found.get(key)
        if page is not None and xxh3_64_intdigest(page) != entry.checksum:
            self.queue.discard([key])
            page = None
        self._remember(self._pages, key, page or b"", _PAGES_KEPT)

    def replace_page(self, number: int, old: Entry, new: Entry, page: bytes) -> None:
        if old.checksum != new.checksum:
            self.queue.discard([page_key(number, old)])
        self.queue.put(page_key(number, new), page)

    def blocks(self, places: Sequence[BlockPlace]) -> list[Block] | None:
        """Give all of these, or None."""
        queue, keys = self.queue, [block_key(*place) for place in places]
        if not all(map(queue.may_have, keys)):
            return None
        found = {key: block for key in keys if (block := self._blocks.get(key))}
        if absent := {k: place for k, place in zip(keys, places, strict=True) if k not in found}:
            for key, raw in self._fetch(list(absent)).items():
                if block := verify(*absent[key], memoryview(raw)):
                    found[key] = block
                    self._remember(self._blocks, key, block, _BLOCKS_KEPT)
                else:
                    queue.discard([key])
        return [found[key] for key in keys] if found.keys() >= set(keys) else None

    def _fetch(self, keys: list[str]) -> dict[str, bytes]:
        queue = self.queue
        if queue.is_hung:
            return {}
        if this_thread.may_wait:
            (lookup := queue.get(keys)).wait(DEADLINE)
        elif queue.last_read > self._patience or not (lookup := queue.get(keys)).wait(
            self._patience
        ):
            raise WouldWaitError(partial(self._fetch, keys))
        return lookup.found

    def has_block(self, place: BlockPlace) -> bool:
        return self.queue.has(block_key(*place))

    def keep_block(self, place: BlockPlace, block: Block) -> None:
        if not self.has_block(place):
            # Something may now have to go, and only reads that reach the queue count as a use.
            with self._lock:
                self._blocks.clear()
            self.queue.put(block_key(*place), b"".join((block.payload, trailer(*place, block))))
