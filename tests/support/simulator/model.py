"""What the pool may hold after a crash: any state that it has had since the last fsync."""

import stat

import numpy as np

from radonfs.catalog.inodes import ROOT
from radonfs.catalog.numbers import frozen, thawed

SNAPSHOT = -1


def files_of(volume, snapshot=None):
    top = frozen(ROOT, snapshot.epoch) if snapshot else ROOT
    entries = volume.names.entries(top, 0, volume.names.newest_cookie() + (1 << 40), 1000)
    return {
        entry.name: (
            thawed(inode.number)[0],
            bytes(volume.files.read(inode.number, 0, inode.size + 1)),
        )
        for entry in entries
        if stat.S_ISREG((inode := entry.inode).mode)
    }


class Model:
    """A state maps each name to an inode number and its bytes, or to SNAPSHOT and a state.

    `refused` has the files whose writes met ENOSPC late, each with all that it held since the
    last close.
    """

    def __init__(self):
        self.states = [{}]
        self.refused = {}
        self.rivals = []
        self._accepted = 0

    @property
    def now(self):
        return self.states[-1]

    def propose(self, changes):
        """Note a change before it is tried, since a crash may keep it. None deletes a name."""
        self.states.append({name: file for name, file in (self.now | changes).items() if file})

    def pass_through(self, name, content):
        """Note what a file holds on the way to the change that was proposed last."""
        self.states.insert(-1, self.now | {name: (self.now[name][0], content)})

    def withdraw(self):
        self.states.pop()

    def accept(self):
        self._accepted = len(self.states) - 1

    def refuse(self, number):
        files = (file for state in self.states[self._accepted :] for file in state.values())
        self.refused[number] = {content for own, content in files if own == number}

    def acknowledge(self, state=None):
        before, self.states = self.states[0], [self.now if state is None else state]
        self.accept()
        if self.now != before:
            self.rivals = []

    def fork(self, state):
        """Until a forced pool changes, an absent drive may bring back a later commit."""
        self.states, self.rivals = [state], self.rivals + self.states
        self.accept()

    def match(self, volume):
        """Give the possible state that the volume is in, reading all of it."""
        snapshots = volume.nodes.store.index.history.kept.snapshots.values()
        found = files_of(volume) | {s.name: (SNAPSHOT, files_of(volume, s)) for s in snapshots}
        for state in reversed(self.rivals + self.states):
            if self.all_agree(found, state):
                return found
        sizes = [{name: len(file[1]) for name, file in state.items()} for state in self.states]
        raise AssertionError(f"the pool holds {sorted(found)}, in none of the states {sizes}")

    def all_agree(self, found, state):
        return state.keys() == found.keys() and all(
            self.agrees(*found[name], state[name][1]) for name in state
        )

    def agrees(self, number, found, content):
        """Where a write was refused, a file has what it had there before, and is no shorter."""
        if number == SNAPSHOT:
            return self.all_agree(found, content)
        if found == content or not (versions := self.refused.get(number)):
            return found == content
        had = np.zeros(len(found), bool)
        for version in versions:
            padded = version[: len(found)].ljust(len(found), b"\0")
            had |= np.frombuffer(padded, np.uint8) == np.frombuffer(found, np.uint8)
        return had.all() and min(map(len, versions)) <= len(found) <= max(map(len, versions))
