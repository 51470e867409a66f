"""Deletes, a batch at a time, the past rows that no snapshot sees any more."""

from msgspec.structs import replace

from radonfs.catalog.database import Database
from radonfs.catalog.extents import Extent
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
        for row in (rows := database.rows(sql, died, older, most)):
            if table == "past_extents":
                extents.drop_past(replace(Extent(*row[1:]), died=died))
            else:
                database.delete(table, *row)
        if not (most := most - len(rows)):
            break
        after = died
    history.now = replace(history.now, cursor=(done, after))
