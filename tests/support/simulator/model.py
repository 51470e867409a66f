"""What the pool may hold after a crash: any state that it has had since the last fsync."""

import stat

import numpy as np

from radonfs.catalog.inodes import ROOT


class Model:
    """A state maps each name to an inode number and its bytes.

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
        entries = volume.names.entries(ROOT, 0, volume.names.newest_cookie() + (1 << 40), 1000)
        found = {
            entry.name: (inode.number, bytes(volume.files.read(inode.number, 0, inode.size + 1)))
            for entry in entries
            if stat.S_ISREG((inode := entry.inode).mode)
        }
        for state in reversed(self.rivals + self.states):
            if state.keys() == found.keys() and all(
                self.agrees(*found[name], state[name][1]) for name in state
            ):
                return found
        sizes = [{name: len(file[1]) for name, file in state.items()} for state in self.states]
        raise AssertionError(f"the pool holds {sorted(found)}, in none of the states {sizes}")

    def agrees(self, number, found, content):
        """Where a write was refused, a file has what it had there before, and is no shorter."""
        if found == content or not (versions := self.refused.get(number)):
            return found == content
        had = np.zeros(len(found), bool)
        for version in versions:
            padded = version[: len(found)].ljust(len(found), b"\0")
            had |= np.frombuffer(padded, np.uint8) == np.frombuffer(found, np.uint8)
        return had.all() and min(map(len, versions)) <= len(found) <= max(map(len, versions))
