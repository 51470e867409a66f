"""Deletes, a batch at a time, the past rows that no snapshot sees any more."""

from msgspec.structs import replace

from radonfs.catalog.database import Database
from radonfs.catalog.extents import LOST, Extent
from radonfs.catalog.history import History
from radonfs.catalog.past_extents import AllExtents
from radonfs.catalog.past_schema import PAST_KEYS

# Extents go first, as they hold the room.
_TABLES = sorted(PAST_KEYS, key=lambda table: table != "past_extents")
_SEARCHES = 64


def purge_some(database: Database, history: History, extents: AllExtents, most: int) -> None:
    """Those rows were born after the snapshot before a deleted one, and died by the next."""
    if not history.now.deleted:
        return
    epoch, (done, after) = history.now.deleted[0], history.now.cursor
    older, newer = history.now.neighbours(epoch)
    for _ in range(_SEARCHES):
        table = _TABLES[done]
        sql = f"SELECT min(died) FROM {table} WHERE died > ? AND died <= ?"
        if (died := database.value(sql, max(after, epoch), newer)) is None:
            done, after = done + 1, 0
            if done == len(_TABLES):
                database.delete("snapshots", epoch)
                history.now = replace(history.now, deleted=history.now.deleted[1:], cursor=(0, 0))
                return
            continue
        columns = "*" if table == "past_extents" else ", ".join(PAST_KEYS[table])
        sql = f"SELECT {columns} FROM {table} WHERE died = ? AND born > ? LIMIT ?"
        if not (rows := database.rows(sql, died, older, most)):
            after = died
        elif table == "past_extents":
            most -= _drop(extents, [replace(Extent(*row[1:]), died=died) for row in rows], most)
        else:
            most -= len(rows)
            for key in rows:
                database.delete(table, *key)
        if most <= 0:
            break
    history.now = replace(history.now, cursor=(done, after))


def _drop(extents: AllExtents, unseen: list[Extent], most: int) -> int:
    """Give the rows that were changed. An alias ends the batch, as it may change the rest."""
    for count, extent in enumerate(unseen):
        if extent.address < LOST:
            return count + extents.release_alias(extent, most)
        extents.drop_past(extent)
    return len(unseen)
