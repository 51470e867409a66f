"""What the pool may hold after a crash: any state that it has had since the last fsync."""

import errno

from radonfs.catalog.inodes import ROOT

PROBE = 1024


class Model:
    """A state maps each name to an inode number and its bytes."""

    def __init__(self):
        self.states = [{}]
        self.refused = set()
        self.rivals = []

    @property
    def now(self):
        return self.states[-1]

    def propose(self, changes):
        """Note a change before it is tried, since a crash may keep it. None deletes a name."""
        self.states.append({name: file for name, file in (self.now | changes).items() if file})

    def withdraw(self):
        self.states.pop()

    def acknowledge(self, state=None):
        before, self.states = self.states[0], [self.now if state is None else state]
        if self.now != before:
            self.rivals = []

    def fork(self, state):
        """Until a forced pool changes, an absent drive may bring back a later commit."""
        self.states, self.rivals = [state], self.rivals + self.states

    def match(self, volume):
        """Give the possible state that the volume is in, reading all of it."""
        entries = volume.names.entries(ROOT, 0, volume.names.newest_cookie() + (1 << 40), 1000)
        found = {entry.name: self._read(volume, entry.inode) for entry in entries}
        for state in reversed(self.rivals + self.states):
            if state.keys() == found.keys() and all(
                self._agrees(found[name], state[name][1]) for name in state
            ):
                return {name: (found[name][0], state[name][1]) for name in state}
        sizes = [{name: len(file[1]) for name, file in state.items()} for state in self.states]
        raise AssertionError(f"the pool holds {sorted(found)}, in none of the states {sizes}")

    def _read(self, volume, inode):
        number = inode.number
        if number not in self.refused:
            return number, bytes(volume.files.read(number, 0, inode.size + 1))
        pieces = {}
        for offset in range(0, inode.size, PROBE):
            try:
                pieces[offset] = bytes(volume.files.read(number, offset, PROBE))
            except OSError as error:
                assert error.errno == errno.EIO
        return number, pieces

    def _agrees(self, found, content):
        """A file that met ENOSPC may be short or give EIO, but never a wrong byte."""
        if isinstance(found[1], bytes):
            return found[1] == content
        # Writing on past its lost end leaves a hole there.
        return all(
            all(byte in (0, right) for byte, right in zip(piece, content[offset:], strict=False))
            for offset, piece in found[1].items()
            if not content.startswith(piece, offset)
        )
