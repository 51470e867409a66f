"""Returns the live tree to a snapshot: deletes what differs, and restores what is then missing.

Those are ordinary changes, so later snapshots stay as they are. The catalog notes that a rollback
is under way, and the next writable open finishes one that was interrupted.
"""

from collections.abc import Iterator
from functools import partial

from radonfs.catalog.entries import Entry
from radonfs.catalog.history import NONE, Snapshot
from radonfs.catalog.inodes import ROOT, Inode
from radonfs.catalog.numbers import frozen
from radonfs.errors import RadonError
from radonfs.snapshots.restore import Restore
from radonfs.snapshots.tree import Pulse, children, is_alike, is_folder, is_untouched
from radonfs.text import plural, printable
from radonfs.volume.volume import Volume


def roll_back(volume: Volume, snapshot: Snapshot, pulse: Pulse) -> None:
    """Nothing else may use the volume meanwhile."""
    store = volume.nodes.store

    def note(epoch: int) -> None:
        store.admission.admit_deletion()
        store.change(partial(store.index.history.set, rollback=epoch))
        store.commit()

    note(snapshot.epoch)
    try:
        top = volume.nodes.get(frozen(ROOT, snapshot.epoch))
        _prune(volume, top, pulse)
        restore = Restore(volume, pulse, lambda folder, name: None, exact=True)
        left_out = restore.run([Entry(0, b"", top)]).left_out
        faults = [f"{plural(len(left_out), 'name')} left out, as {why}" for _, why in left_out[:1]]
    except OSError as error:
        faults = [str(error.strerror)]
    # Even after a failure, or a later open would finish it over files that are newer by then.
    note(NONE)
    for fault in faults:
        raise RadonError(
            f"the rollback to '{printable(snapshot.name)}' is incomplete ({fault}), and the "
            "snapshot is intact; see `radonfs status`, make room, and roll back again"
        )


def _prune(volume: Volume, top: Inode, pulse: Pulse) -> None:
    names, live_top = volume.names, volume.nodes.get(ROOT)
    # For each open folder: its name, itself, what the snapshot has in its place, and its entries.
    levels: list[tuple[bytes, Inode, Inode | None, Iterator[Entry]]]
    levels = [(b"", live_top, top, children(volume, live_top))]
    while levels:
        name, folder, old_folder, entries = levels[-1]
        for entry in entries:
            pulse()
            old = names.find(old_folder.number, entry.name) if old_folder else None
            if is_folder(live := entry.inode):
                kept = old if old and is_folder(old) else None
                levels.append((entry.name, live, kept, children(volume, live)))
                break
            if not (old and _may_stay(volume, old, live)):
                names.remove(folder.number, entry.name)
        else:
            levels.pop()
            if not old_folder:
                names.remove(levels[-1][1].number, name, folder=True)


def _may_stay(volume: Volume, old: Inode, live: Inode) -> bool:
    return is_untouched(old, live) or (old.links == live.links == 1 and is_alike(volume, old, live))
