"""Keeps the catalog's pages in the pool: copy-on-write, checksummed, and on several disks."""

import errno
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import groupby

from msgspec.structs import replace
from xxhash import xxh3_64_intdigest

from radonfs.disks.disk_queue import DiskQueue
from radonfs.disks.disk_set import DiskSet
from radonfs.disks.job import Job
from radonfs.format.page_map import FANOUT, Entry, PageMap, level_sizes, parse_entries, trim_level
from radonfs.format.records import PAGE, SNAPSHOTS_FEATURE, CatalogRoot, PageFile, Sums
from radonfs.store.pages.page_reader import PageReader
from radonfs.store.pages.slots import Allotment, Slots
from radonfs.store.space.placement import Room
from radonfs.store.state import State


@dataclass(frozen=True)
class PageWrite:
    """One commit's pages on their way to the disks, and the files as they were before."""

    before: dict[int, PageFile]
    pages: dict[int, bytes]
    nodes: set[tuple[int, int]]
    jobs: dict[PageFile, list[Job[None]]]
    growth: int


class Pager:
    """Call with the store's lock held. `files` is replaced rather than changed.

    `spare` counts the slots that the next commit could reuse, and `closed` the files that are
    being emptied.
    """

    def __init__(self, root: CatalogRoot, disks: DiskSet, state: State) -> None:
        self._disks, self._state = disks, state
        self.reader = PageReader(disks, state.troubled)
        self.pages, self.spare = root.pages, 0
        self.files = {file.serial: file for file in root.files}
        self.map = PageMap([bytearray(root.top)])
        self.closed: set[int] = set()
        self.dirty: dict[int, bytes] = {}
        self._dirty_nodes: set[tuple[int, int]] = set()
        self._writing: PageWrite | None = None
        self._open = 0
        self._next_serial = max(self.files, default=0) + 1

    def load(self) -> None:
        """Read the map's nodes. This waits for the disks."""
        levels = [bytearray(self.map.top)]
        for size in reversed(level_sizes(self.pages)[:-1]):
            entries = parse_entries(levels[0])
            # Every node is stored once, which ties the map's size to what the disks hold.
            if len({(entry.file, entry.slot) for entry in entries if entry.file}) < len(entries):
                raise OSError(errno.EIO, "the catalog's page map is inconsistent")
            self.reader.hint((self._file(entry), entry) for entry in entries)
            nodes = (self.reader.read(self._file(entry), entry, lambda: True) for entry in entries)
            levels.insert(0, trim_level(bytearray().join(nodes), size))
        self.map = PageMap(levels)
        self.settle()

    def _file(self, entry: Entry) -> PageFile:
        if file := self.files.get(entry.file):
            return file
        raise OSError(errno.EIO, "the catalog's page map names an unknown file")

    @property
    def changed(self) -> bool:
        emptied = (serial for serial in self.closed if self.map.live[serial] <= 0)
        return bool(self.dirty or self._dirty_nodes) or any(s in self.files for s in emptied)

    @property
    def pending(self) -> int:
        """Give about the most slots that a commit needs, if the one under way is repeated."""
        pages = len(self.dirty) + (len(self._writing.pages) if self._writing else 0)
        return pages + min(pages, self.map.nodes)

    def stored(self, serial: int) -> int:
        return PAGE * sum(file.slots for file in self.files.values() if serial in file.disks)

    def read(self, number: int) -> bytes:
        page = self.dirty.get(number) or (self._writing and self._writing.pages.get(number))
        if page:
            return page
        if not (entry := self.map.get(0, number)).file:
            return bytes(PAGE)

        def is_current() -> bool:
            with self._state.lock:
                return self.map.get(0, number) == entry

        from_disks = partial(self.reader.read, self._file(entry), entry, is_current)
        cache = self._state.cache
        return cache.page(number, entry, from_disks) if cache else from_disks()

    def write(self, number: int, page: bytes) -> None:
        self.dirty[number] = page
        self.pages = max(self.pages, number + 1)

    def truncate(self, pages: int) -> None:
        self.pages = pages
        self.dirty = {number: page for number, page in self.dirty.items() if number < pages}

    def relocate(self, level: int, index: int, entry: Entry, content: bytes) -> None:
        """Have the next commit write a page or node again, unless it has moved meanwhile."""
        if self.map.get(level, index) != entry:
            return
        if level:
            self._dirty_nodes.add((level, index))
        elif index < self.pages:
            self.dirty.setdefault(index, content)

    def slots(self, rooms: dict[int, Room]) -> Slots:
        root, wanted = self._state.root, self.wanted_stock(rooms)
        return Slots(
            self.files, self.map, rooms, root.parity, root.catalog_copies, self.closed, wanted
        )

    def wanted_stock(self, rooms: dict[int, Room]) -> int:
        """With snapshots a deletion adds rows, which get as many slots again."""
        pages = min((room.allowance.spare_pages for room in rooms.values()), default=0)
        return pages << (SNAPSHOTS_FEATURE in self._state.root.features)

    def _places(self) -> list[tuple[int, int]]:
        """Give the level and index of all that is to be written, the lowest first."""
        sizes = level_sizes(self.pages)
        wanted = {*self._dirty_nodes, *self.map.resize(self.pages), *((0, n) for n in self.dirty)}
        self.map.undo()
        places: list[tuple[int, int]] = []
        for level, size in enumerate(sizes):
            indexes = sorted(index for at, index in wanted if at == level and index < size)
            places += [(level, index) for index in indexes]
            wanted.update((level + 1, index // FANOUT) for index in indexes)
        return places

    def _new_file(self, disks: tuple[int, ...]) -> PageFile:
        self._open, self._next_serial = self._next_serial, self._next_serial + 1
        return PageFile(self._open, self._state.runtime.new_id(), disks, 0)

    def start_write(self, rooms: dict[int, Room], refusing: Collection[int] = ()) -> PageWrite:
        """Send the changed pages, and the nodes above them, to slots that no root in use needs.

        The files in `refusing` have had no room even for overwriting.
        """
        places, working = self._places(), self._disks.working()
        if self._disks.waiting:
            raise OSError(errno.ENOSPC, "too few disks are present")
        rooms = {serial: room for serial, room in rooms.items() if serial in working}
        usable = [
            f for s, f in self.files.items() if s not in refusing and working.keys() & f.disks
        ]
        allotments = self.slots(rooms).allot(len(places), self._open, self._new_file, usable)
        self.map.resize(self.pages)
        before, remaining = self.files, iter(places)
        jobs: dict[PageFile, list[Job[None]]] = {}
        for allotment in allotments:
            file = before.get(allotment.file.serial, allotment.file)
            jobs.setdefault(file, []).extend(self._fill(allotment, remaining, working))
        growth = sum(each.size - each.file.slots for each in allotments)
        self._writing = PageWrite(before, self.dirty, self._dirty_nodes, jobs, growth)
        self.dirty, self._dirty_nodes = {}, set()
        self._drop_dead_files(rooms)
        return self._writing

    def _fill(
        self, allotment: Allotment, places: Iterator[tuple[int, int]], working: dict[int, DiskQueue]
    ) -> list[Job[None]]:
        file, generation = allotment.file, self._state.root.generation
        contents: dict[int, bytes] = {}
        for slot, (level, index) in zip(allotment.slots, places, strict=False):
            contents[slot] = self.map.node(level, index) if level else self.dirty[index]
            entry = Entry(file.serial, slot, xxh3_64_intdigest(contents[slot]))
            if not level and (cache := self._state.cache):
                cache.replace_page(index, self.map.get(0, index), entry, contents[slot])
            self.map.set(level, index, entry)
        # Random, so that a compressing filesystem gives them real room.
        padding = self._state.runtime.random_bytes(PAGE) if allotment.padding else b""
        contents |= dict.fromkeys(
            range(allotment.size - allotment.padding, allotment.size), padding
        )
        if not contents:
            return []
        written = replace(file, slots=allotment.size, written=generation + 1)
        self.files = {**self.files, file.serial: written}
        runs = [
            (slots[0], [b"".join(contents[slot] for slot in slots)])
            for _, group in groupby(enumerate(contents), lambda pair: pair[1] - pair[0])
            for slots in [[slot for _, slot in group]]
        ]
        jobs = []
        for serial in file.disks:
            if queue := working.get(serial):
                # A disk that is catching up may lack the file.
                new = not file.slots or self._disks.members[serial].stale
                jobs += [queue.write(file.name, at * PAGE, run, create=new) for at, run in runs]
                jobs.append(queue.sync(file.name, new=new))
            else:
                self._disks.mark_stale(serial, self._state.root.frontier, generation)
        return jobs

    def _drop_dead_files(self, rooms: dict[int, Room]) -> None:
        dead = [file for serial, file in self.files.items() if self.map.live[serial] <= 0]
        for file in sorted(dead, key=lambda file: -file.slots):
            if self.slots(rooms).can_spare(file):
                self.files = {s: other for s, other in self.files.items() if s != file.serial}

    def settle(self) -> list[tuple[int, str]]:
        """Note that the write is durable. Gives the files that its root no longer needs."""
        write, self._writing = self._writing, None
        self.map.keep()
        working = self._disks.working().keys()
        usable = [file for file in self.files.values() if working & set(file.disks)]
        self.spare = sum(file.slots - self.map.live[file.serial] for file in usable)
        known = {f.serial: f for f in (*write.before.values(), *write.jobs)} if write else {}
        dropped = [file for serial, file in known.items() if serial not in self.files]
        return [(serial, file.name) for file in dropped for serial in file.disks]

    def rewind(self) -> list[Job[None]]:
        """Take the write back, so that the next one repeats it elsewhere."""
        write, self._writing = self._writing, None
        if not write:
            return []
        self.map.undo()
        kept = {number: page for number, page in write.pages.items() if number < self.pages}
        self.dirty = kept | self.dirty
        self._dirty_nodes |= write.nodes
        self.files, self._open = write.before, 0
        return [
            queue.shrink(file.name, file.slots * PAGE) if file.slots else queue.delete(file.name)
            for file, jobs in write.jobs.items()
            for queue in dict.fromkeys(job.queue for job in jobs)
        ]

    def root(self, sums: Sums | None) -> CatalogRoot:
        return CatalogRoot(self.pages, self.map.top, tuple(self.files.values()), sums)
