"""A pool on simulated drives that holds folders of files, for the tests of layouts."""

import stat
from random import Random

from radonfs.catalog.inodes import ROOT
from radonfs.pool.progress import Task
from radonfs.upkeep.tidy import tidy
from radonfs.volume.names import Owner
from radonfs.volume.whereabouts import disks_of
from tests.support.changing import MIB, ChangingPool
from tests.support.unmounted import check_sums

KIB = 1 << 10
_NOISE = Random(2).randbytes(16 * MIB)


class Library(ChangingPool):
    """The names in `files` are paths."""

    def put(self, pool, path, size):
        names, owner, (folder, _, name) = pool.volume.names, Owner(0, 0), path.partition(b"/")
        parent = names.find(ROOT, folder) or names.make(ROOT, folder, stat.S_IFDIR | 0o700, owner)
        number = names.make(parent.number, name, stat.S_IFREG | 0o600, owner).number
        start = self.machine.random.randrange(len(_NOISE) - size)
        content = memoryview(_NOISE)[start : start + size]
        for offset in range(0, size, MIB // 4):
            pool.volume.files.write(number, offset, bytes(content[offset : offset + MIB // 4]))
        pool.volume.files.flush(number)
        self.files[path] = (number, content)

    def stock(self, total, per_folder=8, sizes=(3 * KIB, 50 * KIB, 300 * KIB, 900 * KIB)):
        """Write files until they hold `total` bytes."""
        with self.writing() as pool:
            while total > 0:
                count = len(self.files)
                size = self.machine.random.choice(sizes) + self.machine.random.randrange(999)
                self.put(pool, b"%d/%d" % (count // per_folder, count), size)
                total -= size

    def remove(self, pool, path):
        folder, _, name = path.partition(b"/")
        pool.volume.names.remove(pool.volume.names.lookup(ROOT, folder).number, name)
        del self.files[path]

    @staticmethod
    def rest(pool):
        """Do all that a mounted pool does when it is left alone."""
        pool.store.commit()
        for _ in range(5000):
            if not tidy(pool, Task(), idle=True):
                check_sums(pool)
                return
        raise AssertionError("the upkeep never ends")

    def homes(self):
        with self.open() as pool:
            return {path: disks_of(pool.store, file[0]) for path, file in self.files.items()}

    def stored(self):
        """Give the bytes in all shard files."""
        files = (file for drive in self.machine.drives.values() for file in drive.files.items())
        return sum(len(file.data) for name, file in files if ".shard" in name)

    def written(self, call):
        """Give the bytes of new shard files that a call leaves on the drives."""
        before = {name for drive in self.machine.drives.values() for name in drive.files}
        made = {}

        def note(drive, _, name):
            if name not in before and ".shard" in name and name in drive.files:
                made[drive.number, name] = len(drive.files[name].data)

        self.machine.before_call = note
        call()
        return sum(made.values())

    def check_settled(self, parity=2):
        homes = self.homes()
        assert self.status().unsettled_bytes == 0
        assert {len(disks) for disks in homes.values()} == {1}
        self.check(parity, tries=2)
        return homes
