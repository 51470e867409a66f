"""A cache's folder in memory, which outlives crashes and goes wrong in every way."""

import errno
from random import Random


class UnreliableFolder:
    """It has chance of its own, and takes none from the drives."""

    def __init__(self, seed, counts):
        self._random, self._counts = Random(seed), counts
        self._files, self._older = {}, {}

    def _mishap(self):
        random = self._random
        match random.randrange(150):
            case 0:
                raise OSError(random.choice([errno.EIO, errno.ENOSPC]), "the cache fails")
            case 1:
                self._files = {}
            case 2:
                self._files, self._older = self._older, dict(self._files)
            case 3 | 4 | 5 if self._files:
                name, other = random.choices(list(self._files), k=2)
                content = self._files[name]
                at = random.randrange(len(content) + 1)
                flipped = content[:at] + random.randbytes(1) + content[at + 1 :]
                self._files[name] = random.choice([flipped, content[:at], self._files[other]])

    def scan(self):
        self._mishap()
        return [(name, len(content)) for name, content in self._files.items()]

    def read(self, names):
        self._mishap()
        self._counts["copies read from the cache"] += len(self._files.keys() & names)
        return [self._files.get(name) for name in names]

    def write(self, name, content):
        self._mishap()
        if name in self._files:
            raise FileExistsError(errno.EEXIST, "the copy exists")
        self._files[name] = content

    def delete(self, name):
        self._mishap()
        self._files.pop(name, None)
