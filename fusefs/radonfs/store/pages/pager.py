"""Keeps the catalog's pages in the pool: copy-on-write, checksummed, and on several disks."""

import errno
import logging
from collections.abc import Callable
from dataclasses import dataclass

from msgspec.structs import replace
from xxhash import xxh3_64_intdigest

from radonfs.disks.disk_queue import DiskQueue, Job
from radonfs.disks.disk_set import DiskSet
from radonfs.disks.runtime import Runtime
from radonfs.format.page_map import FANOUT, Entry, PageMap, level_sizes, parse_entries, trim_level
from radonfs.format.records import PAGE, CatalogRoot, PageFile
from radonfs.store.space.free_space import Room

log = logging.getLogger(__name__)

_FILE_SLOTS = 1024
# Files grow with the catalog, since the root lists them all.
_FILES_PER_CATALOG = 32


@dataclass(frozen=True)
class PageWrite:
    """One commit's pages on their way to the disks, and their file as it was before."""

    file: PageFile
    pages: dict[int, bytes]
    nodes: set[tuple[int, int]]
    jobs: list[Job[None]]


def read_slots(queue: DiskQueue, file: PageFile, slot: int, count: int, fresh: bool) -> Job[bytes]:
    return queue.ask(lambda disk: disk.read(file.name, slot * PAGE, count * PAGE, fresh=fresh))


def is_intact(page: bytes, entry: Entry) -> bool:
    return len(page) == PAGE and xxh3_64_intdigest(page) == entry.checksum


class Pager:
    """Call with the store's lock held, except for `fetch`."""

    def __init__(
        self, root: CatalogRoot, roster: DiskSet, runtime: Runtime, on_damage: Callable[[], None]
    ) -> None:
        self._disks, self._runtime, self._on_damage = roster, runtime, on_damage
        self.pages = root.pages
        self.files = {file.serial: file for file in root.files}
        self.damaged: set[int] = set()
        self.dirty: dict[int, bytes] = {}
        self._dirty_nodes: set[tuple[int, int]] = set()
        self._writing: PageWrite | None = None
        self._open = 0
        self._next_serial = max(self.files, default=0) + 1
        self.map = self._load(root)

    def _load(self, root: CatalogRoot) -> PageMap:
        levels = [bytearray(root.top)]
        for size in reversed(level_sizes(root.pages)[:-1]):
            entries = parse_entries(levels[0])
            # Every node is stored once, which ties the map's size to what the disks hold.
            if len({(entry.file, entry.slot) for entry in entries if entry.file}) < len(entries):
                raise OSError(errno.EIO, "the catalog's page map is inconsistent")
            levels.insert(0, trim_level(bytearray().join(map(self.fetch, entries)), size))
        return PageMap(levels)

    @property
    def changed(self) -> bool:
        return bool(self.dirty or self._dirty_nodes)

    def stored(self, serial: int) -> int:
        return PAGE * sum(file.slots for file in self.files.values() if serial in file.disks)

    def read(self, number: int) -> bytes:
        page = self.dirty.get(number) or (self._writing and self._writing.pages.get(number))
        if page:
            return page
        entry = self.map.get(0, number)
        return self.fetch(entry) if entry.file else bytes(PAGE)

    def write(self, number: int, page: bytes) -> None:
        self.dirty[number] = page
        self.pages = max(self.pages, number + 1)

    def truncate(self, pages: int) -> None:
        self.pages = pages
        self.dirty = {number: page for number, page in self.dirty.items() if number < pages}

    def fetch(self, entry: Entry) -> bytes:
        """Read a page or node from the first copy that is intact."""
        file = self.files.get(entry.file)
        for queue in filter(None, map(self._disks.readable, file.disks if file else ())):
            assert file is not None
            # Handing a read to a thread costs many times what a cached page does.
            if is_intact(page := queue.disk.peek(file.name, entry.slot * PAGE, PAGE), entry):
                return page
            job = read_slots(queue, file, entry.slot, 1, fresh=False)
            if not job.failure() and is_intact(job.result(), entry):
                return job.result()
            if queue.readable and entry.file in self.files and entry.file not in self.damaged:
                log.warning("disk %s has a bad catalog page", queue.name)
                queue.errors += 1
                self.damaged.add(entry.file)
                self._on_damage()
        raise OSError(errno.EIO, "no copy of a catalog page is readable")

    def relocate(self, level: int, index: int, entry: Entry, content: bytes) -> None:
        """Have the next commit write a page or node again, unless it has moved meanwhile."""
        if self.map.get(level, index) != entry:
            return
        if level:
            self._dirty_nodes.add((level, index))
        elif index < self.pages:
            self.dirty.setdefault(index, content)

    def seal(self, serial: int | None = None) -> None:
        """Make the next commit start a new file, if the open one is that named."""
        if serial in (None, self._open):
            self._open = 0

    def _target(self, rooms: dict[int, Room], parity: int) -> PageFile:
        need = (len(self.dirty) + len(self._dirty_nodes) + 8) * PAGE
        roomy = sorted((s for s in rooms if rooms[s].free >= need), key=lambda s: -rooms[s].free)
        disks = tuple(roomy[: parity + 2])
        if not disks or len(disks) < min(parity + 1, len(rooms)):
            raise OSError(errno.ENOSPC, "too few disks have room for the catalog")
        if (file := self.files.get(self._open)) and set(file.disks) <= set(roomy):
            limit = min(_FILE_SLOTS, *(rooms[s].allowance.shard // PAGE for s in file.disks))
            limit = max(limit, self.pages // _FILES_PER_CATALOG)
            if len(file.disks) >= len(disks) and file.slots < limit:
                return file
        self._open, self._next_serial = self._next_serial, self._next_serial + 1
        return PageFile(self._open, self._runtime.new_id(), disks, 0)

    def start_write(self, rooms: dict[int, Room], parity: int) -> PageWrite:
        """Send the changed pages, and the nodes above them, to fresh slots."""
        file = self._target(rooms, parity)
        pages, self.dirty = self.dirty, {}
        nodes, self._dirty_nodes = {*self._dirty_nodes, *self.map.resize(self.pages)}, set()
        contents: list[bytes] = []
        for level in range(self.map.height):
            indexes = [index for at, index in nodes if at == level] if level else list(pages)
            for index in sorted(index for index in indexes if index < self.map.size(level)):
                content = self.map.node(level, index) if level else pages[index]
                slot = file.slots + len(contents)
                self.map.set(level, index, Entry(file.serial, slot, xxh3_64_intdigest(content)))
                contents.append(content)
                nodes.add((level + 1, index // FANOUT))
        self.files = {**self.files, file.serial: replace(file, slots=file.slots + len(contents))}
        joined = [b"".join(contents)]
        jobs = [
            self._disks.queues[serial].write(
                file.name, file.slots * PAGE, joined, create=not file.slots
            )
            for serial in file.disks
        ]
        self._writing = PageWrite(file, pages, nodes, jobs)
        return self._writing

    def settle(self) -> None:
        """Note that the write is durable."""
        self._writing = None

    def rewind(self) -> list[Job[None]]:
        """Take the write back, so that the next one repeats it in a new file."""
        write, self._writing = self._writing, None
        if not write:
            return []
        self.seal()
        kept = {number: page for number, page in write.pages.items() if number < self.pages}
        self.dirty = kept | self.dirty
        self._dirty_nodes |= write.nodes
        file = write.file
        self.files = {**self.files, file.serial: file}
        return [
            job.queue.shrink(file.name, file.slots * PAGE)
            if file.slots
            else job.queue.delete(file.name)
            for job in write.jobs
        ]

    def drop_dead_files(self) -> list[PageFile]:
        dead = [file for serial, file in self.files.items() if self.map.live[serial] <= 0]
        if dead:
            self.files = {s: file for s, file in self.files.items() if file not in dead}
        return dead

    def root(self) -> CatalogRoot:
        return CatalogRoot(self.pages, self.map.top, tuple(self.files.values()))
