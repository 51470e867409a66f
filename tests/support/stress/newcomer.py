"""Moves files into the pool from outside, and checks that each is in one place or the other."""

from tests.support.real import files_under
from tests.support.sources import write_files


class Newcomer:
    def __init__(self, site, random):
        self._site, self._random = site, random
        self._source, self._files, self._rounds = site.mountpoint.with_name("outside"), {}, 0

    def move_some(self):
        self._rounds += 1
        if self._rounds <= 20:
            sizes = self._random.choices([0, 100, 5000, 200_000], k=8)
            self._files |= write_files(self._source, sizes, self._rounds)
        self._site.command("import", "--move", "--from", str(self._source), "--to", "moved in")

    def check(self):
        inside, outside = map(files_under, (self._site.mountpoint / "moved in", self._source))
        assert inside.items() <= self._files.items() and inside | outside == self._files
