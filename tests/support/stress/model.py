"""What each file in one folder holds, and what it may hold after a crash or a refusal."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class File:
    content: bytes = b""
    mode: int = 0o644

    def written(self, offset, data):
        old = self.content.ljust(offset, b"\0")
        return File(old[:offset] + data + old[offset + len(data) :], self.mode)

    def truncated(self, size):
        return File(self.content[:size].ljust(size, b"\0"), self.mode)

    def __repr__(self):
        return f"<{len(self.content)} bytes ending {self.content[-4:].hex()}, mode {self.mode:o}>"


@dataclass(frozen=True)
class Write:
    """The kernel may send a write as several requests, so a crash may leave just its start."""

    before: File
    offset: int
    data: bytes

    def may_leave(self, found):
        there = found.content[self.offset : self.offset + len(self.data)]
        agreed = first_difference(there, self.data)
        return agreed > 0 and found == self.before.written(self.offset, self.data[:agreed])


def first_difference(one, other):
    size = min(len(one), len(other))
    differing = np.flatnonzero(_array(one)[:size] != _array(other)[:size])
    return int(differing[0]) if len(differing) else size


def _array(content):
    return np.frombuffer(content, np.uint8)


@dataclass
class History:
    """The states of one name since it was last synced, with None for no file."""

    states: list = field(default_factory=lambda: [None])
    writes: list = field(default_factory=list)
    refused: bool = False

    @property
    def now(self):
        return self.states[-1]

    def allows(self, found):
        if found in self.states:
            return True
        return found is not None and (
            any(write.may_leave(found) for write in self.writes)
            or (self.refused and self._allows_each_byte(found))
        )

    def _allows_each_byte(self, found):
        """Past the end of an earlier state, the old value of a byte is that of a hole."""
        files, size = [state for state in self.states if state], len(found.content)
        sizes = [len(file.content) for file in files]
        if found.mode not in {file.mode for file in files} or not min(sizes) <= size <= max(sizes):
            return False
        known = np.zeros(size, bool)
        for file in files:
            known |= _array(found.content) == _array(file.truncated(size).content)
        return bool(known.all())


class Model:
    """Hears of each change before it is tried, since a crash may come before the answer."""

    def __init__(self):
        self.names = defaultdict(History)
        # A rename leaves both names free to be in an older state, yet must not lose a synced file.
        self._kept = []

    def present(self):
        return sorted(name for name, history in self.names.items() if history.now)

    def change(self, name, state):
        self.names[name].states.append(state)

    def write(self, name, offset, data):
        history = self.names[name]
        history.writes.append(Write(history.now, offset, data))
        self.change(name, history.now.written(offset, data))

    def delete(self, name):
        self._kept = [trail for trail in self._kept if trail[-1] != name]
        self.change(name, None)

    def rename(self, old, new):
        source, target = self.names[old], self.names[new]
        self._kept = [
            [*trail, new] if trail[-1] == old else trail for trail in self._kept if trail[-1] != new
        ]
        target.states += filter(None, source.states)
        target.writes += source.writes
        target.refused |= source.refused
        self.change(old, None)

    def refuse(self, *names):
        """After ENOSPC, and until a sync succeeds, each byte may be in any of its states."""
        for name in names:
            self.names[name].refused = True
        self._kept = [trail for trail in self._kept if trail[-1] not in names or len(trail) == 1]

    def sync(self, name):
        state = self.names[name].now
        self.names[name] = History([state])
        self._kept = [trail for trail in self._kept if trail[-1] != name]
        if state:
            self._kept.append([name])

    def observe(self, name, found):
        """Check a file as the running mount shows it."""
        history = self.names[name]
        if found != history.now:
            assert history.refused and history.allows(found), _mismatch(name, found, history.now)
            self.change(name, found)

    def recover(self, found):
        """Check the files, by name, that a mount shows after a crash, and go on from them."""
        for name in sorted(found.keys() | self.names.keys()):
            history = self.names[name]
            assert history.allows(found.get(name)), (
                f"after a crash {name} is {found.get(name)}, "
                f"but since its last fsync it has only been {history.states}"
            )
        for trail in self._kept:
            assert found.keys() & trail, (
                f"after a crash a synced file has none of the names {trail}"
            )
        self.names = defaultdict(History, {name: History([file]) for name, file in found.items()})
        self._kept = [[name] for name in found]


def _mismatch(name, found, wanted):
    words = f"{name} is {found}, not {wanted}"
    if found and wanted and found.content != wanted.content:
        words += f"; they differ from byte {first_difference(found.content, wanted.content)}"
    return words
