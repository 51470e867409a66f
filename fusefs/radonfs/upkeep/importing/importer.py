"""The `import` command: takes the files in an order that keeps room on every drive."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing

from radonfs.errors import RadonError
from radonfs.pool.pool import Pool
from radonfs.pool.progress import Task
from radonfs.store.space.placement import KIB, MIB, UNLIMITED
from radonfs.text import format_size, plural, printable
from radonfs.upkeep.change.reshape import widen
from radonfs.upkeep.importing.batch import Batch, Tally
from radonfs.upkeep.importing.copier import Copier, find
from radonfs.upkeep.importing.folders import Folders
from radonfs.upkeep.importing.original import Original
from radonfs.upkeep.importing.room import free_afterwards
from radonfs.upkeep.importing.source import LeftError, OpenFolders, Place, Source, stored_size
from radonfs.upkeep.importing.survey import Item, Survey, split_destination, survey
from radonfs.upkeep.move.evacuate import finish_move
from radonfs.upkeep.settle.thorough import settle

_LEAST_BATCH, _MOST_BATCH = 256 * KIB, 1024 * MIB
_BATCH_FILES, _BATCH_SECONDS = 10_000, 5.0


def look_ahead(
    pool: Pool, task: Task, opened: OpenFolders, paths: Sequence[bytes], to: bytes, *, move: bool
) -> tuple[Survey, int]:
    """Give what there is to import and the room that will be left, or refuse. Changes nothing."""
    store, parts = pool.store, split_destination(to)
    task.yields = False
    store.admission.refresh()
    if reason := not store.started and (pool.other_holder() or pool.obstacle()):
        raise RadonError(reason)
    if move and store.space.policy().parity < store.root.parity:
        raise RadonError(
            "too few disks are present to give the copies their parity, so nothing was moved; "
            "bring the others back, or run `radonfs rebuild` first"
        )
    found = survey(pool, task, opened, paths, parts)
    return found, free_afterwards(pool, found, move=move)


def import_folders(
    pool: Pool, task: Task, paths: Sequence[bytes], to: bytes, notes: list[str], *, move: bool
) -> Tally:
    with ExitStack() as stack:
        opened = stack.enter_context(closing(OpenFolders()))
        found, _ = look_ahead(pool, task, opened, paths, to, move=move)
        pool.start_writing()
        task.total, tally = found.bytes_to_read, Tally(found.left)
        copier = stack.enter_context(closing(Copier(pool, task)))
        batch, folders = Batch(pool, task, tally, move=move), Folders(pool, opened, copier, tally)
        stack.callback(batch.abandon)
        folders.make(task, found.folders, split_destination(to))
        _Importer(pool, task, opened, copier, batch, tally, move=move).run(found)
        if move:
            pool.store.commit()
            folders.remove_emptied(found)
    pool.store.commit()
    if pool.store.root.layout == "whole":
        task.total = task.done
        settle(pool, task)
    elif move and not pool.disks.broken():
        task.total = task.done
        widen(pool, task, spare=0)
    if folders.unlike:
        notes.append(
            f"the pool had {plural(folders.unlike, 'folder')} already with another owner or mode, "
            "which it keeps"
        )
    notes += [
        f"the xattr {printable(name)} belongs to its filesystem, and was left off "
        + plural(count, "file")
        for name, count in copier.unkept.items()
    ]
    return tally


class _Importer:
    """A stripe takes room on every drive, and a move frees it on one. So the fullest goes next."""

    def __init__(
        self,
        pool: Pool,
        task: Task,
        opened: OpenFolders,
        copier: Copier,
        batch: Batch,
        tally: Tally,
        *,
        move: bool,
    ) -> None:
        self._pool, self._store, self._task, self._opened = pool, pool.store, task, opened
        self._copier, self._batch, self._tally, self._move = copier, batch, tally, move
        self._put_off: list[Item] = []

    def run(self, found: Survey) -> None:
        queues = {source: self._items(found, source) for source in found.sources}
        while queues:
            source = self._fullest(queues) if self._move else next(iter(queues))
            if not self._take_some(queues[source]):
                del queues[source]
        while waiting := sorted(self._put_off, key=lambda item: item.size):
            self._put_off = []
            self._make_room()
            items = iter(waiting)
            while self._take_some(items):
                pass
            if len(self._put_off) == len(waiting):
                break
        free = format_size(self._store.admission.free_bytes())
        for item in self._put_off:
            self._tally.leave(item.places, f"it does not fit in the {free} that the pool has free")

    def _items(self, found: Survey, source: Source) -> Iterator[Item]:
        """The largest go first, since the disks' reserves grow as the pool does."""
        for item in sorted(found.early, key=lambda item: -item.size):
            places = [place for place in item.places if place.folder.number]
            if places and places[0].folder.source == source:
                yield Item(places, item.size)
        for folder in found.folders:
            if folder.source == source and folder.number:
                try:
                    entries = self._opened.entries(folder)
                except OSError as error:
                    self._tally.left.append((folder.path, str(LeftError.of("read", error))))
                    continue
                for name, is_folder in entries:
                    if not is_folder and name not in folder.taken:
                        yield Item([Place(folder, name)])

    def _fullest(self, sources: Iterable[Source]) -> Source:
        """A source that is on none of the pool's drives frees no room, and so can wait."""
        self._store.admission.refresh()
        free, media = Counter[str](), self._pool.disks.media
        for serial, room in self._store.space.rooms().items():
            free[media[serial].filesystem] += room.for_users
        return min(sources, key=lambda source: free.get(source.filesystem, UNLIMITED))

    def _take_some(self, items: Iterator[Item]) -> bool:
        """Import one batch, so small that no drive fills before its turn. False after the last."""
        admission, clock = self._store.admission, time.monotonic
        admission.refresh()
        free = admission.free_bytes()
        share = free // (2 * len(self._pool.disks.targets()) or 1) if self._move else free
        left, until = min(max(share, _LEAST_BATCH), _MOST_BATCH), clock() + _BATCH_SECONDS
        more = False
        for count, item in enumerate(items, 1):
            left -= self._take(item, sure=min(left, free))
            if more := left <= 0 or count >= _BATCH_FILES or clock() > until:
                break
        self._batch.finish()
        finish_move(self._pool, self._task, self._task.done)
        return more

    def _take(self, item: Item, sure: int) -> int:
        """Give the bytes that were dealt with. So many are `sure` to fit."""
        task, done, admission = self._task, self._task.done, self._store.admission
        try:
            original = Original(self._opened, item.places, exclusive=self._move)
            item.size, found = stored_size(original.info), find(self._pool, item.places)
            fits = bool(found) or item.size <= sure
            if not fits:
                self._batch.finish()
                admission.refresh()
                fits = item.size <= admission.free_bytes()
            if not (copy := self._copier.copy(original, found) if fits else None):
                self._put_off.append(item)
                task.done = done
                return sure
            self._batch.copies.append(copy)
        except LeftError as error:
            self._tally.leave(item.places, error)
        task.done = done + item.size
        task.advance(0)
        return item.size

    def _make_room(self) -> None:
        self._store.admission.settle()
        if not self._pool.disks.broken():
            widen(self._pool, self._task, spare=0)
