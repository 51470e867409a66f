"""Looks after the files of catalog pages: checks, repairs, moves and compacts them."""

import logging
from itertools import groupby

from radonfs.disks.disk_queue import failures
from radonfs.format.page_map import Entry
from radonfs.format.records import PAGE, PageFile
from radonfs.pool import redundancy
from radonfs.store.commit import Committer
from radonfs.store.pages.pager import is_intact, read_slots
from radonfs.store.store import Store
from radonfs.upkeep.scrub.findings import Findings

log = logging.getLogger(__name__)

_STEP = 256
_MOST_FILES = 64

Place = tuple[int, int, Entry]


def _steps(store: Store, committer: Committer, file: PageFile) -> list[list[Place]]:
    """Give the file's live pages and nodes, in groups of neighbouring slots."""
    with committer.lock, store.lock:
        places = sorted(store.pager.map.entries(file.serial), key=lambda place: place[2].slot)
    return [list(group) for _, group in groupby(places, lambda place: place[2].slot // _STEP)]


def _read_copy(
    store: Store, file: PageFile, serial: int, places: list[Place], *, fresh: bool
) -> list[bytes | None]:
    """Give what one disk holds of these pages, None where it is damaged."""
    queue = store.disks.readable(serial)
    if not queue:
        return [None] * len(places)
    first = places[0][2].slot
    job = read_slots(queue, file, first, places[-1][2].slot + 1 - first, fresh)
    if error := job.failure():
        if len(places) == 1 or isinstance(error, FileNotFoundError):
            return [None] * len(places)
        return [_read_copy(store, file, serial, [place], fresh=fresh)[0] for place in places]
    raw, entries = job.result(), [entry for _, _, entry in places]
    pages = [raw[(entry.slot - first) * PAGE :][:PAGE] for entry in entries]
    return [p if is_intact(p, entry) else None for p, entry in zip(pages, entries, strict=True)]


def check_pages(store: Store, committer: Committer, file: PageFile, *, repair: bool) -> Findings:
    """Verify every copy of a file's live pages, and perhaps restore the bad ones."""
    findings = Findings()
    for places in _steps(store, committer, file):
        copies = {s: _read_copy(store, file, s, places, fresh=True) for s in file.disks}
        if file.serial not in store.pager.files:
            break
        best = [next(filter(None, found), None) for found in zip(*copies.values(), strict=True)]
        findings.catalog_lost |= None in best
        for serial, pages in copies.items():
            if not (queue := store.disks.readable(serial)):
                continue
            bad = [index for index, page in enumerate(pages) if page is None]
            findings.checked_bytes += len(pages) * PAGE
            findings.note_damage(queue, len(bad))
            good = {index: page for index in bad if (page := best[index])}
            if repair and good and queue.writable:
                jobs = [
                    queue.write(file.name, places[index][2].slot * PAGE, [page], create=True)
                    for index, page in good.items()
                ]
                if not failures([*jobs, queue.sync(file.name, new=True)]):
                    copies[serial] = _read_copy(store, file, serial, places, fresh=True)
                    findings.repaired_blocks += sum(copies[serial][i] is not None for i in good)
        at_hand = [copies[serial] for serial in copies if store.disks.readable(serial)]
        for found in zip(*at_hand, strict=True):
            findings.note_margin(len(found) - found.count(None) - 1 if None in found else None)
    return findings


def evacuate(store: Store, committer: Committer, file: PageFile) -> bool:
    """Write a file's live pages anew, on the disks that take new data. False if some are lost."""
    with store.lock:
        store.pager.seal(file.serial)
    whole = True
    for places in _steps(store, committer, file):
        pages: list[bytes | None] = [None] * len(places)
        for serial in file.disks:
            if None in pages:
                copy = _read_copy(store, file, serial, places, fresh=False)
                pages = [page or other for page, other in zip(pages, copy, strict=True)]
        with store.lock:
            for (level, index, entry), page in zip(places, pages, strict=True):
                if page or level:
                    store.pager.relocate(level, index, entry, page or b"")
                elif store.pager.map.get(level, index) == entry:
                    whole = False
        committer.commit()
    return whole


def spread_pages(store: Store, committer: Committer) -> None:
    """Give the catalog all the copies that it should have, none on a disk that is leaving."""
    for file in list(store.pager.files.values()):
        targets = store.disks.targets()
        members = store.disks.members
        leaving = any(serial not in members or members[serial].leaving for serial in file.disks)
        with store.lock:
            roomy = sum(room.for_moves > 0 for room in store.space.rooms().values())
        copies = redundancy.of_page_file(file, targets.keys()) + 1
        if leaving or copies < min(store.root.parity + 2, roomy):
            evacuate(store, committer, file)


def compact_pages(store: Store, committer: Committer, *, idle: bool, most: int) -> bool:
    """Empty the deadest files, moving about `most` pages. Tells whether it did any."""
    pager, moved = store.pager, 0
    while moved < most:
        with store.lock:
            files, live = list(pager.files.values()), pager.map.live
            alive = sum(live[file.serial] for file in files)
            dead = sum(file.slots for file in files) - alive
            if len(store.disks.targets()) <= store.root.parity and len(files) <= _MOST_FILES:
                break
            rooms = store.space.rooms().values()
            # On the smallest disks, dead pages would otherwise take all that a commit may use.
            slack = min([64, *(room.allowance.commit // PAGE // 4 for room in rooms)])
            if dead > (alive // 3 + slack if idle else alive + 1024):
                file = min(files, key=lambda file: live[file.serial] / max(file.slots, 1))
            elif len(files) > _MOST_FILES:
                file = min(files, key=lambda file: live[file.serial])
            else:
                break
            size = live[file.serial]
            free = sorted((room.free for room in rooms), reverse=True)
            if not free or min(free[: store.root.parity + 1]) < 2 * size * PAGE:
                break
        if not evacuate(store, committer, file):
            log.error("part of the catalog is unreadable; run `radonfs scrub`")
            break
        moved += size + 1
    return moved > 0
