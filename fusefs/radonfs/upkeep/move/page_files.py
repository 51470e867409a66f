"""Empties files of catalog pages: to copy them to other disks, or to win their dead slots back."""

import logging
from itertools import groupby

from radonfs.format.records import PAGE, PageFile
from radonfs.pool import redundancy
from radonfs.pool.pool import Pool
from radonfs.store.catalog_pages import Place

log = logging.getLogger(__name__)

_STEP = 256
_MOST_FILES = 64


def steps(pool: Pool, file: PageFile) -> list[list[Place]]:
    """Give the file's live pages and nodes, in groups of neighbouring slots."""
    with pool.store.commits_paused():
        places = pool.store.pages.places(file)
    return [list(group) for _, group in groupby(places, lambda place: place[2].slot // _STEP)]


def evacuate(pool: Pool, file: PageFile) -> bool:
    """Write a file's live pages anew, on the disks that take new data. False if some are lost."""
    store, whole = pool.store, True
    with store.pages.emptying(file):
        for places in steps(pool, file):
            pages: list[bytes | None] = [None] * len(places)
            for serial in file.disks:
                if None in pages:
                    copy = store.pages.read_copy(file, serial, places, fresh=False)
                    pages = [page or other for page, other in zip(pages, copy, strict=True)]
            pairs = list(zip(places, pages, strict=True))
            whole &= not store.pages.still_live(p for p, page in pairs if not (page or p[0]))
            found = [(place, page or b"") for place, page in pairs if page or place[0]]
            while found:
                store.admission.admit_deletion()
                step = store.admission.step
                store.pages.relocate(found[:step])
                del found[:step]
        store.commit()
    return whole


def spread_pages(pool: Pool) -> None:
    """Give the catalog all the copies that it should have, none on a disk that is leaving."""
    store = pool.store
    store.space.measure_new_disks()
    for file in store.pages.files():
        members, rooms = pool.disks.members, store.space.rooms()
        leaving = any(serial not in members or members[serial].leaving for serial in file.disks)
        roomy = sum(room.for_moves > file.slots * PAGE for room in rooms.values())
        copies = redundancy.of_page_file(file, rooms.keys()) + 1
        if store.pages.file(file.serial) and (
            leaving or copies < min(store.root.catalog_copies, roomy)
        ):
            evacuate(pool, file)


def compact_pages(pool: Pool, *, idle: bool, most: int) -> bool:
    """Empty the deadest files, moving about `most` pages. Tells whether it did any."""
    moved = 0
    while moved < most and (found := _worth_emptying(pool, idle)):
        if not evacuate(pool, found[0]):
            log.error("part of the catalog is unreadable; run `radonfs scrub`")
            break
        if pool.store.pages.file(found[0].serial):
            break
        moved += found[1] + 1
    return moved > 0


def _worth_emptying(pool: Pool, idle: bool) -> tuple[PageFile, int] | None:
    """Give a file with its live slots. The stock that deletions rely on must stay whole."""
    store, parity = pool.store, pool.store.root.parity
    files, stock, rooms = store.pages.files(), store.pages.stock(), store.space.rooms().values()
    alive = sum(files.values())
    surplus = sum(file.slots for file in files) - alive - stock.wanted
    # On the smallest disks, dead pages would otherwise take all that a commit may use.
    slack = min([64, *(room.allowance.commit // PAGE // 4 for room in rooms)])
    if len(files) > _MOST_FILES:
        file = min(files, key=files.__getitem__)
    elif len(rooms) > parity and surplus > (alive // 3 + slack if idle else alive + 1024):
        # What the stock needs of a file's unused slots would only be written again.
        gains = {
            file: min(
                file.slots - live, stock.slots - stock.wanted if file in stock.files else surplus
            )
            for file, live in files.items()
        }
        file = max(files, key=lambda file: gains[file] / max(gains[file] + files[file], 1))
        # The nodes above the pages are written anew as well, and leave dead slots of their own.
        if gains[file] <= min(files[file], stock.nodes):
            return None
    else:
        return None
    free = sorted((room.for_moves for room in rooms), reverse=True)
    room = min(free[: parity + 1], default=0) // PAGE
    fits = stock.slots - file.slots >= stock.wanted or room >= 2 * files[file] + stock.wanted
    return (file, files[file]) if fits else None
