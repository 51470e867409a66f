"""Brings back from a snapshot what is missing at or under a path."""

import errno
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

from radonfs.catalog.entries import Entry
from radonfs.catalog.inodes import ROOT, Inode
from radonfs.catalog.numbers import thawed
from radonfs.snapshots.revival import Revival
from radonfs.snapshots.tree import Pulse, children, is_alike, is_folder
from radonfs.volume.volume import Volume

Announce = Callable[[int, bytes], None]
"""Hears of a folder whose attributes have changed, and of the name that is new in it, if any."""

# These befall one name. Any other error would befall all that follow.
_REASONS = {
    errno.ENOSPC: "the pool has no room for it",
    errno.EIO: "it cannot be read in full",
    errno.EEXIST: "something has just taken its name",
    errno.ENOENT: "its folder has just been deleted",
    errno.EMLINK: "the file has too many links",
}


@dataclass
class Restored:
    """`differing` are the paths at which something else was left, and `left_out` has reasons."""

    names: int = 0
    copied_bytes: int = 0
    differing: list[bytes] = field(default_factory=list)
    left_out: list[tuple[bytes, str]] = field(default_factory=list)


@dataclass(frozen=True)
class _Level:
    path: bytes
    old: Inode
    live: int
    is_new: bool
    entries: Iterator[Entry]


class Restore:
    """Only one may run at a time. With `exact`, folders that exist get their old attributes too."""

    def __init__(self, volume: Volume, pulse: Pulse, announce: Announce, *, exact: bool) -> None:
        self._volume, self._pulse, self._announce, self._exact = volume, pulse, announce, exact
        self._revival, self._result = Revival(volume, pulse), Restored()
        self._linked: dict[int, int] = {}

    def run(self, chain: list[Entry]) -> Restored:
        """Restore the last of `chain` and all under it; of the others, only themselves."""

        def level(path: bytes, old: Inode, live: int, is_new: bool) -> _Level:
            below = chain[len(levels) + 1 :][:1]
            return _Level(path, old, live, is_new, iter(below or children(self._volume, old)))

        # Nothing is taken over from a snapshot that could yet be undone.
        self._volume.nodes.store.commit()
        levels: list[_Level] = []
        levels.append(level(b"", chain[0].inode, ROOT, False))
        while levels:
            here = levels[-1]
            for entry in here.entries:
                self._pulse()
                path, before = os.path.join(here.path, entry.name), self._result.names
                if folder := self._attempt(path, partial(self._bring, here.live, entry, path)):
                    levels.append(level(path, entry.inode, folder, self._result.names > before))
                    break
            else:
                if levels.pop().is_new or self._exact:
                    self._attempt(here.path, partial(self._revival.dress, here.old, here.live))
                    self._announce(here.live, b"")
        self._volume.nodes.store.commit()
        self._result.copied_bytes = self._revival.copied_bytes
        return self._result

    def _attempt(self, path: bytes, step: Callable[[], int | None]) -> int | None:
        try:
            return step()
        except OSError as error:
            if error.errno not in _REASONS or self._volume.nodes.store.read_only:
                raise
            self._result.left_out.append((path, _REASONS[error.errno]))
            return None

    def _bring(self, parent: int, entry: Entry, path: bytes) -> int | None:
        """Give the live folder to go on in, if the entry is one."""
        old, live = entry.inode, self._volume.names.find(parent, entry.name)
        if not live:
            live = self._link(old, parent, entry.name) or self._revival.revive(
                old, parent, entry.name
            )
            self._result.names += 1
            self._announce(parent, entry.name)
            if old.links > 1 and not is_folder(old):
                self._linked[old.number] = live.number
        elif is_folder(old) and not is_folder(live):
            self._result.left_out.append((path, "something that is no folder has its name"))
            return None
        elif not is_folder(old) and not is_alike(self._volume, old, live):
            self._result.differing.append(path)
        return live.number if is_folder(old) else None

    def _link(self, old: Inode, parent: int, name: bytes) -> Inode | None:
        """Make a hard link one again, if another of its names is there with nothing changed."""
        if old.links < 2 or is_folder(old):
            return None
        store, made = self._volume.nodes.store, self._linked.get(old.number)
        live = store.view(partial(store.index.inodes.get, made or thawed(old.number)[0]))
        if not live or not live.links or not (made or is_alike(self._volume, old, live)):
            return None
        linked = self._volume.names.link(live.number, parent, name)
        self._announce(live.number, b"")
        return linked
