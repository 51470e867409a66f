"""A thread that plays other programs, which use up the drives' bytes and inodes for a while."""

import itertools
import os
from contextlib import suppress


class Filler:
    def __init__(self, site, random):
        self._site, self._random = site, random
        self._numbers = itertools.count()

    def run(self):
        site, random = self._site, self._random
        while not site.ending.wait(random.uniform(0.3, 2)):
            what, take = random.choice([("bytes", self._take_bytes), ("inodes", self._take_inodes)])
            drives = random.sample(site.drives, random.choice([1, 3, len(site.drives)]))
            site.count(f"fault {what} used up")
            # It comes back for what the pool frees meanwhile.
            for _ in range(random.randint(1, 5)):
                self._on_each(drives, take)
                site.ending.wait(0.4)
            self._on_each(drives, _give_back)
        self.finish()

    def finish(self):
        self._on_each(self._site.drives, _give_back)

    def _on_each(self, drives, act):
        for drive in drives:
            with suppress(OSError):  # The drive is full, or has a fault.
                top = os.open(drive.path, os.O_RDONLY)
                try:
                    # An unplugged drive's bare mount point is on the host's own filesystem.
                    if os.fstat(top).st_dev != drive.path.parent.stat().st_dev:
                        act(top)
                finally:
                    os.close(top)

    def _create(self, top):
        return os.open(f"other{next(self._numbers)}", os.O_WRONLY | os.O_CREAT, dir_fd=top)

    def _take_bytes(self, top):
        file, room = self._create(top), os.fstatvfs(top)
        try:
            os.posix_fallocate(file, 0, room.f_bfree * room.f_frsize)
        finally:
            os.close(file)

    def _take_inodes(self, top):
        while True:
            os.close(self._create(top))


def _give_back(top):
    for name in os.listdir(top):
        if name.startswith("other"):
            os.unlink(name, dir_fd=top)
