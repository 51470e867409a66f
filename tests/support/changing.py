"""A pool on simulated drives, opened anew for each request as an unmounted one is."""

import errno
import re
import stat
from contextlib import contextmanager
from itertools import combinations
from random import Random

import pytest

from radonfs.catalog.inodes import ROOT
from radonfs.control.dispatch import execute
from radonfs.control.requests import Look, Scrub
from radonfs.errors import RadonError
from radonfs.pool.progress import StoppedError
from radonfs.text import parse_size
from radonfs.upkeep.opening import create_pool, load_pool
from radonfs.volume.names import Owner
from tests.support.simulator.drives import Machine, PowerCut

MIB = 1 << 20
_NOISE = Random(1).randbytes(2 * MIB)


class ChangingPool:
    """`sizes` are in MiB. `paths` are the drives that get named, and `files` what must be there."""

    def __init__(self, sizes, seed=0, **settings):
        self.machine = Machine(Random(seed))
        self.paths = [self.machine.add_drive(size * MIB) for size in sizes]
        self.files = {}
        self._made = 0
        create_pool(self.paths, runtime=self.machine.runtime(), **settings)

    def open(self, paths=None):
        return load_pool(paths or self.paths, self.machine.runtime())

    @contextmanager
    def writing(self):
        with self.open() as pool:
            pool.start_writing(force=True)
            yield pool

    def ask(self, request, report=lambda task: None):
        with self.open() as pool:
            return execute(pool, request, report)

    def status(self):
        return self.ask(Look()).status

    def drive(self, index):
        return self.machine.drives[self.paths[index]]

    def spare(self, size, *, named=True):
        """Give a new drive's path, as a request takes it."""
        path = self.machine.add_drive(size * MIB)
        self.paths += [path] if named else []
        return path.encode()

    def lose(self, *indexes):
        self.paths = [path for index, path in enumerate(self.paths) if index not in indexes]

    def fill(self, size=None, piece=MIB // 4):
        """Write `size` MiB, or until the pool is full. Gives the bytes written."""
        written = 0
        with self.writing() as pool:
            while size is None or written < size * MIB:
                self._made += 1
                name, start = b"%d" % self._made, self._made * 4099 % MIB
                content = memoryview(_NOISE)[start : start + piece]
                try:
                    inode = pool.volume.names.make(ROOT, name, stat.S_IFREG | 0o600, Owner(0, 0))
                    pool.volume.files.write(inode.number, 0, bytes(content))
                    pool.store.place_gathered()
                except OSError as error:
                    assert error.errno == errno.ENOSPC and size is None
                    break
                self.files[name] = (inode.number, content)
                written += piece
        return written

    def delete(self, size):
        """Delete files from all over the pool, until `size` bytes have gone."""
        names = self.machine.random.sample(list(self.files), len(self.files))
        self.delete_named(*names[: -(-size // len(self.files[names[0]][1]))])

    def delete_named(self, *names):
        with self.writing() as pool:
            for name in names:
                pool.volume.names.remove(ROOT, name)
                del self.files[name]

    def unreadable(self, paths=None):
        """Give the names of the files that cannot be read. No file may be wrong."""
        names = set()
        with self.open(paths) as pool:
            for name, (number, content) in self.files.items():
                try:
                    found = pool.volume.files.read(number, 0, len(content) + 1)
                except OSError:
                    names.add(name)
                else:
                    assert bytes(found) == bytes(content)
        return names

    def check(self, parity, tries=3):
        """The pool is healthy and whole, and reads with any `parity` of its disks gone."""
        outcome = self.ask(Scrub(check=True))
        status = outcome.status
        assert (status.state, status.can_lose, status.unfinished) == ("healthy", parity, ())
        assert outcome.damaged_blocks == 0
        paths = [disk.path.decode() for disk in status.disks]
        for _ in range(tries):
            assert not self.unreadable(self.machine.random.sample(paths, len(paths) - parity))

    def check_every_loss(self, parity):
        for kept in combinations(self.paths, len(self.paths) - parity):
            assert not self.unreadable(list(kept))

    def refusal(self, request):
        """Give the message with which a request is refused. Not a byte may change."""
        before = self.contents()
        with pytest.raises(RadonError) as caught:
            self.ask(request)
        assert self.contents() == before, caught.value
        return str(caught.value)

    def contents(self):
        drives = self.machine.drives.values()
        return [{name: bytes(file.data) for name, file in d.files.items()} for d in drives]

    def interrupt(self, request, reports):
        """Stop a request as Ctrl-C does, at its so-manyth report."""

        def report(task):
            nonlocal reports
            reports -= 1
            task.stopped = reports <= 0

        with pytest.raises(StoppedError):
            self.ask(request, report)

    def crash(self, request, calls):
        """Cut the power after so many changes to the drives. False if the request ended first."""
        pool, crashed = self.open(), False
        self.machine.countdown = calls
        try:
            execute(pool, request)
        except PowerCut:
            crashed = True
        finally:
            pool.abandon()
            self.machine.restart(lose_power=crashed)
        return crashed

    def rot(self, index, segment):
        """Spoil the first block of the segment's shard on a drive."""
        name = dict(segment.files())[index + 1]
        self.machine.drives[f"/drive{index + 1}"].files[name].data[100] ^= 1

    def first_segment(self):
        with self.open() as pool:
            return pool.store.segments.between()[0]


def lacking(message):
    """Give the size that a refusal says is lacking."""
    return parse_size(re.search(r"lack room for about ([\d.]+ \w+)", message)[1])
