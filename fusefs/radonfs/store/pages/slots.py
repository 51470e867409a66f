"""Chooses the slots that a commit's pages go to.

Appending is quickest, but takes room that a full disk lacks. So the files keep a stock of slots
that no root in use refers to, and a commit can always be written into those.
"""

import errno
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

from radonfs.format.page_map import PageMap
from radonfs.format.records import PAGE, PageFile
from radonfs.store.space.placement import Room

_FILE_SLOTS = 1024
# Files grow with the catalog, since the root lists them all.
_FILES_PER_CATALOG = 32


@dataclass(frozen=True)
class Allotment:
    """Slots of one file, and how many to add to the stock after them."""

    file: PageFile
    slots: list[int]
    padding: int = 0

    @property
    def size(self) -> int:
        return max(self.file.slots, max(self.slots, default=self.file.slots - 1) + 1 + self.padding)


@dataclass(frozen=True)
class Slots:
    """The page files, as the newest root has them. Those that are `closed` are being emptied.

    The stock is to have the `wanted` number of slots.
    """

    files: Mapping[int, PageFile]
    map: PageMap
    rooms: Mapping[int, Room]
    parity: int
    copies: int
    closed: Collection[int]
    wanted: int

    def unused(self, file: PageFile) -> int:
        return file.slots - self.map.live[file.serial]

    def is_sound(self, file: PageFile) -> bool:
        """Tell whether new pages would have all their copies in this file."""
        return file.serial not in self.closed and self._has_its_copies(file)

    def _has_its_copies(self, file: PageFile) -> bool:
        return self.rooms.keys() >= set(file.disks) and len(file.disks) >= self._least_copies

    def can_spare(self, file: PageFile) -> bool:
        """Tell whether a dead file may go. Others may take its room before the stock is made up."""
        if file.serial in self.closed and not self._has_its_copies(file):
            return True
        return self.stock - file.slots * self.is_sound(file) >= self.wanted

    @property
    def stock(self) -> int:
        return sum(self.unused(file) for file in self.files.values() if self.is_sound(file))

    @property
    def _least_copies(self) -> int:
        return max(min(self.parity + 1, len(self.rooms)), 1)

    def allot(
        self,
        count: int,
        open_serial: int,
        new_file: Callable[[tuple[int, ...]], PageFile],
        usable: Collection[PageFile],
    ) -> list[Allotment]:
        """Give `count` slots, or raise ENOSPC. Only `usable` files can be written in place."""

        def append(count: int, measure: Callable[[Room], int], least: int) -> list[Allotment]:
            return self._append(count, measure, least, self.files.get(open_serial), new_file)

        sound = [file for file in usable if self.is_sound(file)]
        stock, least = sum(map(self.unused, sound)), self._least_copies
        all_copies = max(min(self.copies, len(self.rooms)), 1)
        if found := append(count, lambda room: room.for_users, all_copies):
            return found
        # The reserve is for compaction, unless the stock has to be made up.
        if stock < max(count, self.wanted) and (
            found := append(count, lambda room: room.for_width, all_copies)
            or append(count, lambda room: room.for_moves, least)
        ):
            return found
        if stock >= count:
            return self._reuse(count, sound)
        if found := append(count, lambda room: room.free, least):
            return found
        reused = self._reuse(count, [*sound, *(file for file in usable if file not in sound)])
        if not (rest := count - sum(len(each.slots) for each in reused)):
            return reused
        if found := append(rest, lambda room: room.free, least):
            return [*reused, *found]
        raise OSError(errno.ENOSPC, "too few disks have room for the catalog")

    def _append(
        self,
        count: int,
        measure: Callable[[Room], int],
        least: int,
        open_file: PageFile | None,
        new_file: Callable[[tuple[int, ...]], PageFile],
    ) -> list[Allotment]:
        rooms, need = self.rooms, (count + 2) * PAGE
        roomy = sorted(
            (s for s in rooms if measure(rooms[s]) >= need), key=lambda s: -rooms[s].free
        )
        disks = tuple(roomy[: self.copies])
        if len(disks) < least:
            return []
        fitting = [
            f for f in self.files.values() if self.is_sound(f) and set(f.disks) <= set(roomy)
        ]
        if open_file and open_file in fitting and self._takes_more(open_file, len(disks)):
            file = open_file
        elif fitting and any(rooms[serial].by_inodes <= 0 for serial in disks):
            file = fitting[-1]
        else:
            file = new_file(disks)
        affordable = min(rooms[serial].for_moves - need for serial in file.disks) // PAGE
        padding = max(min(self.wanted - self.stock, affordable), 0)
        return [Allotment(file, list(range(file.slots, file.slots + count)), padding)]

    def _takes_more(self, file: PageFile, copies: int) -> bool:
        limit = min(_FILE_SLOTS, *(self.rooms[s].allowance.shard // PAGE for s in file.disks))
        limit = max(limit, self.map.size(0) // _FILES_PER_CATALOG)
        return len(file.disks) >= copies and file.slots < limit

    def _reuse(self, count: int, files: list[PageFile]) -> list[Allotment]:
        """The fullest files go first, so that the emptiest may die."""
        found = []
        for file in sorted(
            files, key=lambda f: (not self.is_sound(f), -len(f.disks), -self.map.live[f.serial])
        ):
            if count and self.unused(file) > 0:
                taken = {entry.slot for _, _, entry in self.map.entries(file.serial)}
                slots = [slot for slot in range(file.slots) if slot not in taken][:count]
                found.append(Allotment(file, slots))
                count -= len(slots)
        return found
