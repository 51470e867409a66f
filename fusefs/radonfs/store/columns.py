"""The store as settling sees it: the columns, their groups, and the ways to change them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from msgspec.structs import replace

from radonfs.disks.disk_set import DiskSet
from radonfs.format.group import Column, Group
from radonfs.format.records import ColumnRange
from radonfs.format.segment import Segment
from radonfs.store.data.segment_table import SegmentTable
from radonfs.store.data.segment_walk import walk, wasteful
from radonfs.store.data.writer import SegmentWriter
from radonfs.store.obsolete_files import ObsoleteFiles, StoredFile
from radonfs.store.state import State

# Enough for centuries of settling at the speed of a drive.
_ADDRESSES = 1 << 59


@dataclass
class Building:
    """The files of a group that is being made, and its start once it has been adopted."""

    files: list[StoredFile] = field(default_factory=list)
    adopted: int | None = None


class Columns:
    """They are written beside the commits, and so have a range of addresses to themselves."""

    def __init__(
        self,
        state: State,
        disks: DiskSet,
        table: SegmentTable,
        writer: SegmentWriter,
        obsolete: ObsoleteFiles,
    ) -> None:
        self._state, self._lock, self._disks = state, state.lock, disks
        self._table, self._writer, self._obsolete = table, writer, obsolete

    @property
    def addresses(self) -> tuple[int, int]:
        found = self._state.root.columns
        return (found.start, found.end) if found else (0, 0)

    def reserve_addresses(self) -> bool:
        """Tell whether there are some. That takes a moment when no write awaits a commit."""
        with self._lock:
            writer, found = self._writer, self._state.root.columns
            if not (found and found.end <= writer.buffer.start):
                if writer.buffer or self._state.gathered.rows or writer.pinned_from is not None:
                    return False
                # After a fall back to an older catalog, what is left of the range is skipped anew.
                first = writer.buffer.start
                found = found or ColumnRange(first, first, first + _ADDRESSES)
                writer.leap(found.end)
                self._state.amend(columns=replace(found, next=max(found.next, first)))
            return True

    def allot(self, size: int) -> int:
        with self._lock:
            found = self._state.root.columns
            assert found is not None
            self._state.root = replace(
                self._state.root, columns=replace(found, next=found.next + size)
            )
            return found.next

    def new_id(self) -> bytes:
        with self._lock:
            return self._writer.new_id()

    def settled(self) -> dict[int, int]:
        """Give the live bytes in each disk's columns."""
        with self._lock:
            totals = self._table.sums.totals.items()
            return {
                kind.shape.disks[0]: each.live for kind, each in totals if kind.form == "column"
            }

    def unsettled_bytes(self) -> int:
        with self._lock:
            waiting = self._writer.buffer.end - self._table.frontier + self._state.gathered.size
            totals = self._table.sums.totals.items()
            return waiting + sum(each.live for kind, each in totals if kind.form == "striped")

    def striped(self, start: int) -> Iterator[tuple[Segment, int]]:
        """Give the committed segments from an address on that are neither columns nor groups."""
        (first, last), end = self.addresses, self._writer.buffer.start
        for low, high in ((start, first), (max(start, last), end)):
            for segment, live in walk(self._state, self._table, low, high):
                yield (segment if segment.end <= end else segment.cut(end)), live

    def wasteful(self) -> list[tuple[Column, int]]:
        return [
            (s, live) for s, live in wasteful(self._state, self._table) if isinstance(s, Column)
        ]

    def group_at(self, start: int) -> tuple[Group, list[int]] | None:
        """Give a group with the live bytes of each of its columns."""

        def find() -> tuple[Group, list[int]] | None:
            group = self._table.get(start)
            return (
                (group, list(map(self._table.live, group.columns)))
                if isinstance(group, Group)
                else None
            )

        return self._state.view(find)

    @contextmanager
    def building(self) -> Iterator[Building]:
        """Keep the files that are noted, and then their group though nothing points to it."""
        building = Building()
        try:
            yield building
        finally:
            with self._lock:
                if building.adopted is None:
                    self._obsolete.delete(building.files)
                else:
                    self._table.pinned.discard(building.adopted)
                    self._table.changed.add(building.adopted)
                self._obsolete.release(building.files)

    def note_files(self, building: Building, files: Iterable[StoredFile]) -> None:
        """Call this before they are written."""
        with self._lock:
            building.files += files
            self._obsolete.protect(building.files)

    def adopt(self, building: Building, group: Group, old: Sequence[Group]) -> bool:
        """Put a group in the place of others, unless they or the disks have changed meanwhile."""
        table, kept = self._table, {column.start for column in group.columns}
        dropped = [column for each in old for column in each.columns if column.start not in kept]

        def adopt() -> bool:
            self._state.check_writable()
            table.hold([*old, *group.columns, *dropped])
            if (
                not all(table.holds(each) and not table.is_dying(each) for each in old)
                or any(map(table.live, dropped))
                or not self._disks.targets().keys() >= set(group.shape.disks)
            ):
                return False
            live = sum(table.live(column) for each in old for column in each.columns)
            for each in (*old, *dropped):
                table.remove(each)
            for column in group.columns:
                table.put(column)
            table.put(group, live)
            table.pinned.add(group.start)
            building.adopted = group.start
            former = {file for each in old for file in each.files()}
            self._obsolete.condemned += sorted(former - set(group.files()))
            self._state.amend()
            return True

        return self._state.view(adopt)
